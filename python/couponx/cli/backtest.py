"""`couponx backtest`."""

import argparse

from couponx.backtesting.running import backtest
from couponx.cli.arguments import Commands, add_command, add_spec_arguments, spec_of
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.cli.outputs import check_outputs
from couponx.cli.pictures import check_picture, save_picture
from couponx.support.files import write_csv


def register(commands: Commands) -> None:
    parser = add_command(commands, "backtest", "fit without the last days, and forecast them")
    add_log_arguments(parser)
    add = parser.add_argument_group("backtest").add_argument
    add("--days", type=int, default=14, help="how many days to hold out (default: 14)")
    add("--by", metavar="COLUMN", help="the column of the coupons that names an offer")
    add("--classes", type=int, metavar="N", help="classes of traveler (default: the logs decide)")
    add("--out", metavar="FILE", help="also save the table by day, as CSV")
    add("--plot", metavar="FILE", help="also draw the trips by day: PNG, PDF or SVG")
    add_spec_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    check_outputs(args, args.out, args.plot)
    check_picture(args.plot)
    result = backtest(
        args.orders,
        args.coupons,
        args.travelers,
        days=args.days,
        by=args.by,
        spec=spec_of(args, tuple(args.covariate or ())),
        classes=args.classes,
        threads=args.threads,
        **log_keywords(args),
    )
    print(result)
    if args.out:
        write_csv(args.out, result.by_day.reset_index())
        print(f"Wrote {args.out}.")
    save_picture(args.plot, result.plot)
