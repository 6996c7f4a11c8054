"""`couponx split`."""

import argparse

from couponx.cli.arguments import Commands, add_command
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.cli.outputs import check_outputs
from couponx.reading.options import LogOptions
from couponx.support.errors import InputError
from couponx.support.files import write_csv
from couponx.support.threads import resolve_threads
from couponx.trials.holdout import advice
from couponx.trials.saved_plan import split_saved_plan


def register(commands: Commands) -> None:
    parser = add_command(commands, "split", "hold out a random share of a plan, to test it")
    add_log_arguments(parser)
    parser.add_argument("assignment", help="the file that `couponx design` wrote")
    add = parser.add_argument_group("trial").add_argument
    add("--holdout", type=float, default=0.1, help="the share that gets no offer (default: 0.1)")
    add("--days", type=int, required=True, help="how many days the plan was made for")
    add("--start", metavar="TIME", help="when the offers go out (default: the day after the logs)")
    add("--seed", type=int, default=0, metavar="N", help="use a new one for each trial")
    add("--out", metavar="FILE", default="arms.csv", help="the arms (default: arms.csv)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.travelers:
        raise InputError("a split needs no profiles; leave out --travelers.")
    check_outputs(args, args.out)
    arms, power = split_saved_plan(
        args.orders,
        args.coupons,
        args.assignment,
        LogOptions.from_keywords(log_keywords(args)),
        holdout=args.holdout,
        seed=args.seed,
        start=args.start,
        days=args.days,
        threads=resolve_threads(args.threads),
    )
    write_csv(args.out, arms)
    print(f"Warning: {text}" if (text := advice(power)) else power)
    print(f"Wrote {args.out}, with a start on {arms['start_time'].iloc[0]}.")
