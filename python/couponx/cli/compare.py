"""`couponx compare`."""

import argparse
from dataclasses import replace

from couponx import compare
from couponx.cli.arguments import Commands, add_command
from couponx.cli.fitting import (
    add_fit_arguments,
    add_prepare_arguments,
    choices_to_fit,
    fit_keywords,
)
from couponx.domain.spec import Spec, parse_spec
from couponx.estimation.comparison import paper_specs

_FORMATS = ("text", "csv", "markdown", "latex")


def register(commands: Commands) -> None:
    parser = add_command(commands, "compare", "fit several specs and show them side by side")
    add_prepare_arguments(parser)
    add_fit_arguments(parser)
    parser.add_argument(
        "--spec",
        action="append",
        help="switches joined by +, such as unaware+extra, or baseline; repeatable (default: the "
        "paper's 24). Each --covariate joins every spec that has unaware",
    )
    parser.add_argument("--folds", type=int, metavar="N", help="also score on held-out travelers")
    parser.add_argument("--format", choices=_FORMATS, default="text", help="how to print the table")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    listed = map(parse_spec, args.spec) if args.spec else paper_specs("extra", "scaled", "iid")
    specs = [_with_covariates(spec, args.covariate or []) for spec in listed]
    options = fit_keywords(args)
    choices = choices_to_fit(args, *(name for spec in specs for name in spec.covariates))
    table = compare(choices, specs, folds=args.folds, **options)
    print(table if args.format == "text" else getattr(table, f"to_{args.format}")().rstrip("\n"))


def _with_covariates(spec: Spec, names: list[str]) -> Spec:
    if not spec.unaware:
        return spec
    return replace(spec, covariates=tuple(dict.fromkeys([*spec.covariates, *names])))
