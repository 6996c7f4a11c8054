"""`couponx report`."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import couponx
from couponx import Choices, DataWarning, Fit, InputError, Spec
from couponx.backtesting.result import Backtest
from couponx.backtesting.running import backtest
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.fitting import (
    add_fit_arguments,
    add_prepare_arguments,
    choices_of,
    choices_to_fit,
    fit_keywords,
)
from couponx.cli.log_arguments import log_keywords
from couponx.cli.outputs import check_outputs
from couponx.cli.unused_options import refuse_options
from couponx.market.result import Market
from couponx.planning.allocation import Goal
from couponx.planning.offers import checked_offers
from couponx.reporting.page import page_parts, render
from couponx.simulation.synthetic import is_synthetic
from couponx.support import checks, limits
from couponx.support.extras import require
from couponx.support.files import write_text
from couponx.trials.arms import CONTROL

T = TypeVar("T")

_DAYS = 14


def register(commands: Commands) -> None:
    parser = add_command(commands, "report", "write an HTML page that says whether coupons paid")
    add_prepare_arguments(parser)
    add_spec_arguments(parser)
    add_fit_arguments(parser)
    add = parser.add_argument
    add("--out", metavar="FILE", default="report.html", help="the page (default: report.html)")
    add("--fit", metavar="FILE", help="a saved fit of choices to use, instead of fitting")
    add("--title", metavar="TEXT", default="Coupon report", help="the page's heading")
    add("--margin", type=float, help="the profit on a trip before discounts, for a verdict")
    add("--sensitivity", type=float, metavar="BETA", help="for the bounds on a coupon's value")
    add("--no-market", action="store_true", help="leave out the market model, which is slowest")
    _add_market_arguments(parser)
    add("--arms", metavar="FILE", help="the arms of a randomised trial in these logs")
    _add_trial_arguments(parser)
    _add_plan_arguments(parser)
    parser.set_defaults(run=run)


def _add_market_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("market").add_argument
    add("--market", metavar="FILE", help="a saved market to use, instead of fitting")
    add("--classes", type=int, metavar="N", help="classes of traveler (default: the logs decide)")
    add("--by", metavar="COLUMN", help="the column of the coupons that names an offer")
    add("--backtest-days", type=int, metavar="N", help="days to hold out (default: 14), or 0")
    add("--offers", metavar="FILE", help="also plan a campaign from these offers, as in `design`")


def _add_trial_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("trial").add_argument
    add("--trial-days", type=int, default=_DAYS, metavar="N", help="how long it ran (default: 14)")
    add("--control", default=CONTROL, metavar="ARM", help="the arm to compare with")


def _add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("plan").add_argument
    add("--budget", type=float, help="the most that the expected discount may be")
    add("--days", type=int, default=30, help="how many days the campaign runs (default: 30)")


def run(args: argparse.Namespace) -> None:
    _check_before_fitting(args)
    saved = None if args.market is None else _saved(args.market, Market, "market")
    choices, fitted = _choices_and_fit(args)
    spec = spec_of(args, tuple(args.covariate or ())) if fitted is None else fitted.spec
    offers = args.offers and checked_offers(args.offers, (saved.spec if saved else spec).covariates)
    trial = market = tested = plan = None
    reasons: dict[str, str] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # The first reading of the logs gave it.
        if args.arms:
            window = {"days": args.trial_days, "control": args.control}
            trial = couponx.analyze_trial(
                args.orders, args.coupons, args.arms, **window, **_reading(args)
            )
        if not args.no_market:
            market, tested = _market_and_backtest(args, spec, saved, reasons, needed=not fitted)
    if market and offers:
        plan = market.design(offers, budget=args.budget, days=args.days, margin=args.margin)
    parts = page_parts(
        choices, fitted, market, trial, tested, plan, args.margin, args.by, args.sensitivity
    )
    title = f"{args.title} (synthetic logs)" if is_synthetic(args.orders) else args.title
    write_text(args.out, render(title, parts | reasons))
    print(f"Wrote {args.out}.")
    found = [text for part in (fitted, market, trial) if part for text in part.warnings]
    found += [*(parts["backtest"]["warnings"] if tested else ()), *reasons.values()]
    for text in dict.fromkeys(found):
        print(f"Warning: {text}")


def _check_before_fitting(args: argparse.Namespace) -> None:
    require("matplotlib", "jinja2")
    check_outputs(args, args.out)
    for given, reason, group in (
        (args.no_market, "with --no-market", _add_market_arguments),
        (not args.arms, "without --arms", _add_trial_arguments),
        (not args.offers, "without --offers", _add_plan_arguments),
    ):
        if given:
            refuse_options(args, reason, group)
    if args.offers and args.budget is None:
        raise InputError("--offers needs a budget; give --budget.")
    Goal.checked(args.budget or 0, args.margin, 0.95)
    checks.whole("--backtest-days", args.backtest_days or 0, 0, limits.MAX_DAYS)


def _choices_and_fit(args: argparse.Namespace) -> tuple[Choices, Fit | None]:
    """There is no fit where checkout applies every coupon."""
    if args.fit is not None:
        refuse_options(args, "with --fit", add_spec_arguments, add_fit_arguments)
        fitted = _saved(args.fit, Fit, "fit")
        return choices_of(args, *fitted.spec.covariates), fitted
    spec, options = spec_of(args, tuple(args.covariate or ())), fit_keywords(args)
    choices = choices_to_fit(args)
    if not len(choices) and (args.arms or not args.no_market):
        return choices, None
    return choices, couponx.fit(choices, spec, **options)


def _market_and_backtest(
    args: argparse.Namespace,
    spec: Spec,
    saved: Market | None,
    reasons: dict[str, str],
    needed: bool,
) -> tuple[Market | None, Backtest | None]:
    """A part that nobody asked for by name, and that the logs cannot give, is left out."""

    def attempt(work: Callable[[], T], asked: bool, key: str, lead: str) -> T | None:
        try:
            return work()
        except InputError as error:
            if asked:
                raise
            reasons[key] = f"{lead}: {error}"
            return None

    orders, coupons, travelers = args.orders, args.coupons, args.travelers
    options = {"spec": saved.spec if saved else spec, **_reading(args)}
    trial = {"trial": args.arms, "trial_days": args.trial_days, "control": args.control}
    market = saved or attempt(
        lambda: couponx.fit_market(
            orders, coupons, travelers, classes=args.classes, **trial, **options
        ),
        needed
        or any(x is not None for x in (args.offers, args.classes, args.by, args.backtest_days)),
        "why_not",
        "The market model could not be fitted",
    )
    if market is None or args.backtest_days == 0:
        return market, None
    days, classes = args.backtest_days or _DAYS, args.classes or len(market.classes)
    return market, attempt(
        lambda: backtest(
            orders, coupons, travelers, days=days, by=args.by, classes=classes, **options
        ),
        args.backtest_days is not None,
        "why_no_backtest",
        "There is no backtest",
    )


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    return {"threads": args.threads, **log_keywords(args)}


def _saved(path: str, kind: type[T], noun: str) -> T:
    saved = couponx.load(path)
    if not isinstance(saved, kind):
        held = "choices" if isinstance(saved, Choices) else f"a {type(saved).__name__.lower()}"
        raise InputError(
            f"{path} holds {held}, not a {noun}; make one with `couponx {noun} --out`."
        )
    return saved
