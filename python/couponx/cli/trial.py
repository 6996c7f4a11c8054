"""`couponx trial`."""

import argparse

from couponx.cli.arguments import Commands, add_command
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.cli.outputs import check_outputs
from couponx.cli.pictures import check_picture, save_picture
from couponx.support.errors import InputError
from couponx.trials.analysis import analyze_trial
from couponx.trials.arms import CONTROL


def register(commands: Commands) -> None:
    parser = add_command(commands, "trial", "measure what each arm of a randomised trial added")
    add_log_arguments(parser)
    parser.add_argument("arms", help="a table of traveler_id, arm, start_time and perhaps share")
    add = parser.add_argument_group("trial").add_argument
    add("--days", type=int, default=14, help="the length of each traveler's window (default: 14)")
    add("--control", default=CONTROL, metavar="ARM", help="the arm to compare with")
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--no-adjust", action="store_true", help="ignore orders from before the start")
    add("--out", metavar="FILE", help="also save the table, as CSV")
    add("--plot", metavar="FILE", help="also draw each arm's extra trips: PNG, PDF or SVG")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.travelers:
        raise InputError("a trial needs no profiles; leave out --travelers.")
    check_outputs(args, args.out, args.plot)
    check_picture(args.plot)
    trial = analyze_trial(
        args.orders,
        args.coupons,
        args.arms,
        days=args.days,
        control=args.control,
        level=args.level,
        adjust=not args.no_adjust,
        threads=args.threads,
        **log_keywords(args),
    )
    print(trial)
    if args.out:
        trial.to_csv(args.out)
        print(f"Wrote {args.out}.")
    save_picture(args.plot, trial.plot)
