"""`couponx design`."""

import argparse
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import couponx
from couponx import Fit, InputError, Model, Spec, Wallet
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.fitting import add_prepare_arguments, choices_of
from couponx.cli.log_arguments import log_keywords
from couponx.cli.market import add_market_arguments, market_of, saved_market
from couponx.cli.outputs import check_outputs
from couponx.cli.pictures import check_picture, save_picture
from couponx.planning.offers import checked_offers
from couponx.simulation.running import checked_days
from couponx.support import checks

if TYPE_CHECKING:
    from couponx import Plan, Sensitivity

# Each of these gives an input that only one of the two models can use.
_FOR_STEADY = ("steady", "fit", "sensitivity", "travelers", "max_subsets")
_FOR_MARKET = ("market", "classes", "trial")


def register(commands: Commands) -> None:
    parser = add_command(commands, "design", "choose who gets which offer within a budget")
    add_prepare_arguments(parser)
    parser.add_argument(
        "offers",
        help="a table of offer, face_value and valid_days or days_left, and optionally count, "
        "min_spend, percent, seen, applies_to, uses and auto_apply",
    )
    add = parser.add_argument_group("campaign").add_argument
    add("--budget", type=float, required=True, help="the most that the expected discount may be")
    add("--days", type=int, default=30, help="how many days the campaign runs (default 30)")
    add("--margin", type=float, help="the profit on a trip; maximises profit instead of trips")
    add("--out", metavar="FILE", default="assignment.csv", help="default: assignment.csv")
    add("--plot", metavar="FILE", help="also draw extra trips against budget: PNG, PDF or SVG")
    add = add_market_arguments(parser)
    add("--market", metavar="FILE", help="use a saved market in place of fitting the logs")
    add = parser.add_argument_group(
        "steady demand, which --travelers and --max-subsets also choose"
    ).add_argument
    add("--steady", action="store_true", default=None, help="take each traveler's demand as steady")
    add("--sensitivity", type=float, help="use this in place of the estimate from the logs")
    add("--fit", metavar="FILE", help="use a saved fit in place of fitting the logs")
    add_spec_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.budget != float("inf"):
        checks.number("--budget", args.budget, 0)
    checked_days(args.days)
    check_outputs(args, args.out, args.plot)
    check_picture(args.plot)
    steady, market = _given(args, _FOR_STEADY), _given(args, _FOR_MARKET)
    # A table of travelers may hold only covariates, which a market takes too.
    if market and (clashing := [flag for flag in steady if flag != "--travelers"]):
        raise InputError(
            f"{clashing[0]} is for steady demand and {market[0]} is for a market; give one of them."
        )
    plan = _steady_plan(args) if steady and not market else _market_plan(args)
    print(plan)
    if steady and not market:
        print(f"Demand is taken as steady, because of {steady[0]}.")
    plan.to_csv(args.out)
    print(f"\nWrote {args.out}.")
    save_picture(args.plot, plan.plot)


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(args, name) is not None]


def _offers(args: argparse.Namespace, saved: Spec | None) -> Mapping[Hashable, Wallet]:
    """They are read before the fit, so that a mistake in them costs no time."""
    if saved is not None and spec_of(args) != Spec():
        raise InputError(
            f"{args.fit or args.market} already fixes the model's switches; leave them out."
        )
    return checked_offers(args.offers, saved.covariates if saved else args.covariate or ())


def _market_plan(args: argparse.Namespace) -> "Plan":
    if args.market and len(flags := _given(args, _FOR_MARKET)) > 1:
        raise InputError(f"{args.market} is already fitted; leave out {flags[1]}.")
    market = saved_market(args.market) if args.market else None
    offers = _offers(args, market.spec if market else None)
    if args.memory is not None:
        print("--memory bounds only the tables of --steady. A market takes what it needs.\n")
    if market is None:
        market = market_of(args)
        print(f"{market}\n")
    return market.design(offers, budget=args.budget, days=args.days, margin=args.margin)


def _steady_plan(args: argparse.Namespace) -> "Plan":
    fit = None if args.fit is None else couponx.load(args.fit)
    if fit is not None and not isinstance(fit, Fit | Model):
        raise InputError(f"{args.fit} is not a fit; give a file from `couponx fit --out`.")
    offers = _offers(args, fit.spec if fit else None)
    if fit is None:
        fit = couponx.fit(choices_of(args), spec_of(args, tuple(args.covariate or ())))
        print(f"{fit}\n")
    sensitivity, travelers = args.sensitivity, args.travelers
    if sensitivity is None or travelers is None:
        estimate = _estimate(args, fit)
        print(f"{estimate}\n")
        sensitivity = estimate if sensitivity is None else sensitivity
        travelers = estimate.travelers
    return couponx.design_campaign(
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


def _estimate(args: argparse.Namespace, fit: Fit | Model) -> "Sensitivity":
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
