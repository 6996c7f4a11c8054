"""`couponx design`."""

import argparse

import couponx
from couponx import Fit, InputError, Model, Spec
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.fitting import add_prepare_arguments, choices_of
from couponx.cli.log_arguments import log_keywords
from couponx.cli.outputs import check_outputs
from couponx.planning.offers import checked_offers
from couponx.sensitivity.result import Sensitivity
from couponx.simulation.running import checked_days
from couponx.support import checks
from couponx.support.extras import require
from couponx.support.files import as_path, atomic_path

_PICTURES = (".png", ".pdf", ".svg")


def register(commands: Commands) -> None:
    parser = add_command(commands, "design", "choose who gets which offer within a budget")
    add_prepare_arguments(parser)
    parser.add_argument(
        "offers",
        help="a table of offer, face_value and valid_days or days_left, and optionally count, "
        "min_spend, percent and seen",
    )
    add = parser.add_argument_group("campaign").add_argument
    add("--budget", type=float, required=True, help="the most that the expected discount may be")
    add("--days", type=int, default=30, help="how many days the campaign runs (default 30)")
    add("--margin", type=float, help="the profit on a trip; maximises profit instead of trips")
    add("--sensitivity", type=float, help="use this in place of the estimate from the logs")
    add("--fit", metavar="FILE", help="use a saved fit in place of fitting the logs")
    add("--out", metavar="FILE", default="assignment.csv", help="default: assignment.csv")
    add("--plot", metavar="FILE", help="also draw extra trips against budget: PNG, PDF or SVG")
    add_spec_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    _check_before_fitting(args)
    saved = None if args.fit is None else _saved_model(args)
    spec = spec_of(args, tuple(args.covariate or ())) if saved is None else saved.spec
    offers = checked_offers(args.offers, spec.covariates)
    if (fit := saved) is None:
        fit = couponx.fit(choices_of(args), spec)
        print(f"{fit}\n")
    sensitivity, travelers = args.sensitivity, args.travelers
    if sensitivity is None or travelers is None:
        estimate = _estimate(args, fit)
        print(f"{estimate}\n")
        sensitivity, travelers = (
            estimate if sensitivity is None else sensitivity,
            estimate.travelers,
        )
    plan = couponx.design_campaign(
        fit,
        travelers,
        offers,
        budget=args.budget,
        sensitivity=sensitivity,
        days=args.days,
        margin=args.margin,
        memory=args.memory,
        threads=args.threads,
    )
    print(plan)
    plan.to_csv(args.out)
    print(f"\nWrote {args.out}.")
    if args.plot:
        with atomic_path(args.plot) as temporary:
            plan.plot().savefig(temporary, dpi=200)
        print(f"Wrote {args.plot}.")


def _check_before_fitting(args: argparse.Namespace) -> None:
    if args.budget != float("inf"):
        checks.number("--budget", args.budget, 0)
    checked_days(args.days)
    check_outputs(args, args.out, args.plot)
    if args.plot:
        checks.one_of("the ending of --plot", as_path(args.plot).suffix.lower(), _PICTURES)
        require("matplotlib")


def _saved_model(args: argparse.Namespace) -> Fit | Model:
    if spec_of(args) != Spec():
        raise InputError(f"{args.fit} already fixes the model's switches; leave them out.")
    saved = couponx.load(args.fit)
    if not isinstance(saved, Fit | Model):
        raise InputError(f"{args.fit} is not a fit; give a file from `couponx fit --out`.")
    return saved


def _estimate(args: argparse.Namespace, fit: Fit | Model) -> Sensitivity:
    limit = {} if args.exact_subsets is None else {"exact_subsets": args.exact_subsets}
    return couponx.fit_sensitivity(
        args.orders,
        args.coupons,
        fit,
        travelers=args.travelers,
        threads=args.threads,
        **limit,
        **log_keywords(args),
    )
