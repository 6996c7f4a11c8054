"""`couponx fit`."""

import argparse
import json

from couponx import fit
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.fitting import (
    add_fit_arguments,
    add_prepare_arguments,
    choices_to_fit,
    fit_keywords,
)
from couponx.cli.outputs import check_outputs
from couponx.estimation import fit_file
from couponx.estimation.result import fields_of


def register(commands: Commands) -> None:
    parser = add_command(commands, "fit", "fit the model to an order log and a coupon log")
    add_prepare_arguments(parser)
    add_spec_arguments(parser)
    add_fit_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--out", metavar="FILE", help="also save the fit, as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    check_outputs(args, args.out)
    spec = spec_of(args, tuple(args.covariate or ()))
    options = fit_keywords(args)
    choices = choices_to_fit(args)
    fitted = fit(choices, spec, **options)
    if args.json:
        stored = fit_file.as_plain(fields_of(fitted))
        print(json.dumps(stored | {"report": choices.report.to_dict()}, indent=2))
    else:
        report = choices.report
        left_out = ", ".join(f"{count:,} {reason}" for reason, count in report.left_out.items())
        print(f"{report.orders:,} orders; left out: {left_out or 'none'}.\n{fitted}")
    if args.out:
        fitted.save(args.out)
