"""`couponx market`, and the arguments of every command that fits a market."""

import argparse
from typing import TYPE_CHECKING, Any

import couponx
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.cli.outputs import check_outputs
from couponx.support import formats
from couponx.support.errors import InputError

if TYPE_CHECKING:
    from couponx.market.result import Market


def register(commands: Commands) -> None:
    parser = add_command(commands, "market", "fit one model to trips and coupon choices")
    add_log_arguments(parser)
    add_spec_arguments(parser)
    add = add_market_arguments(parser)
    add("--exact-subsets", type=int, metavar="N", help="approximate wallets with more (512)")
    add("--by", metavar="COLUMN", help="say what past coupons added, by this column of theirs")
    add("--out", metavar="FILE", help="also save the market, as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    check_outputs(args, args.out)
    market = market_of(args)
    print(market)
    if args.out:
        market.save(args.out)
        print(f"\nWrote {args.out}.")
    table = market.attribution(args.by).drop(columns=["cost_anyway"])
    cells = table.map(lambda x: f"{x:,.0f}").assign(
        cost_per_extra_trip=table["cost_per_extra_trip"].map(lambda x: formats.number(x, 2))
    )
    print("\nWhat the coupons in the logs added:")
    print(formats.as_text(cells.reset_index(names=args.by or "")))


def add_market_arguments(parser: argparse.ArgumentParser) -> Any:
    """Gives the `add_argument` of their group."""
    add = parser.add_argument_group("market").add_argument
    add("--classes", type=int, metavar="N", help="classes of traveler (default: the logs decide)")
    add(
        "--trial", metavar="FILE", help="the arms of a trial in these logs, to anchor the effect to"
    )
    add("--trial-days", type=int, default=14, metavar="N", help="how long it ran (default 14)")
    add("--control", default="control", metavar="ARM", help="the name of its control arm")
    return add


def market_of(args: argparse.Namespace) -> "Market":
    limit = {} if args.exact_subsets is None else {"exact_subsets": args.exact_subsets}
    return couponx.fit_market(
        args.orders,
        args.coupons,
        args.travelers,
        spec=spec_of(args, tuple(args.covariate or ())),
        classes=args.classes,
        trial=args.trial,
        trial_days=args.trial_days,
        control=args.control,
        threads=args.threads,
        **limit,
        **log_keywords(args),
    )


def saved_market(path: str) -> "Market":
    saved = couponx.load(path)
    if not isinstance(saved, couponx.Market):
        raise InputError(f"{path} is not a market; give a file from `couponx market --out`.")
    return saved
