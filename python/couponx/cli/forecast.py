"""`couponx forecast`."""

import argparse

import pandas as pd

from couponx.cli.arguments import Commands, add_command
from couponx.cli.market import saved_market
from couponx.cli.outputs import check_outputs
from couponx.domain.wallet import Wallet
from couponx.planning.offers import checked_offers
from couponx.support.files import write_csv
from couponx.support.printing import aligned, counted, shown, summary, warning_lines


def register(commands: Commands) -> None:
    parser = add_command(commands, "forecast", "say what each offer would add if everyone got it")
    add = parser.add_argument
    add("market", help="a file from `couponx market --out`")
    add("offers", help="a table of offers, as `couponx design` takes it")
    add("--days", type=int, default=30, help="how many days to forecast (default 30)")
    add("--empty-wallets", action="store_true", help="set aside the coupons that people still hold")
    add("--out", metavar="FILE", help="also save each traveler's forecasts, as CSV")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    check_outputs(args, args.out)
    market, held = saved_market(args.market), Wallet() if args.empty_wallets else None
    forecasts = {
        name: market.forecast(wallet, days=args.days, wallets=held)
        for name, wallet in checked_offers(args.offers, market.spec.covariates).items()
    }
    cells = [["offer", "extra trips", "95% lower", "95% upper", "cost", "95% lower", "95% upper"]]
    for name, its in forecasts.items():
        numbers = its.extra_trips, *its.extra_trips_interval, its.cost, *its.cost_interval
        cells.append([str(name), *map(shown, numbers)])
    who = counted(len(market.travelers), "traveler")
    warnings = dict.fromkeys(text for its in forecasts.values() for text in its.warnings)
    title = f"Forecast for {who} over {counted(args.days, 'day')}"
    print(summary([title], aligned(cells), warning_lines(warnings)))
    if args.out:
        tables = {name: its.by_traveler for name, its in forecasts.items()}
        write_csv(args.out, pd.concat(tables, names=["offer"]).reset_index())
        print(f"\nWrote {args.out}.")
