"""`couponx report`."""

import argparse

from couponx import Fit, InputError, fit, load
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.fitting import (
    add_fit_arguments,
    add_prepare_arguments,
    choices_of,
    choices_to_fit,
    fit_keywords,
)
from couponx.cli.outputs import check_outputs
from couponx.cli.unused_options import refuse_options
from couponx.reporting import write_report
from couponx.simulation.synthetic import is_synthetic
from couponx.support.extras import require


def register(commands: Commands) -> None:
    parser = add_command(commands, "report", "write an HTML page that explains a fit")
    add_prepare_arguments(parser)
    add_spec_arguments(parser)
    add_fit_arguments(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", default="report.html", help="the page (default: report.html)")
    add("--fit", metavar="FILE", help="a saved fit to use, instead of fitting")
    add("--title", metavar="TEXT", default="Coupon report", help="the page's heading")
    add("--sensitivity", type=float, metavar="BETA", help="for the bounds on a coupon's value")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    require("matplotlib", "jinja2")
    check_outputs(args, args.out)
    if args.fit is None:
        spec, options = spec_of(args, tuple(args.covariate or ())), fit_keywords(args)
        choices = choices_to_fit(args)
        fitted = fit(choices, spec, **options)
    else:
        refuse_options(args, "with --fit", add_spec_arguments, add_fit_arguments)
        fitted = _saved_fit(args.fit)
        choices = choices_of(args, *fitted.spec.covariates)
    title = f"{args.title} (synthetic logs)" if is_synthetic(args.orders) else args.title
    write_report(args.out, choices, fitted, title=title, sensitivity=args.sensitivity)
    print(f"Wrote {args.out}.")
    for warning in fitted.warnings:
        print(f"Warning: {warning}")


def _saved_fit(path: str) -> Fit:
    saved = load(path)
    if not isinstance(saved, Fit):
        raise InputError(f"{path} holds choices, not a fit; make one with `couponx fit --out`.")
    return saved
