"""`couponx replicate`."""

import argparse

from couponx import InputError
from couponx.cli.arguments import Commands, add_command
from couponx.cli.fitting import add_prepare_arguments, choices_of
from couponx.cli.unused_options import refuse_options
from couponx.reporting import replicate


def register(commands: Commands) -> None:
    summary = "write the paper's examples and tables, from your logs or synthetic ones"
    parser = add_command(commands, "replicate", summary)
    add_prepare_arguments(parser)
    for table in parser._get_positional_actions():
        table.nargs, table.required = "?", False
    add = parser.add_argument
    add("--out", metavar="FOLDER", default="replication", help="where (default: replication)")
    add("--seed", type=int, default=0, metavar="N", help="for the simulation and synthetic logs")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.orders is None:
        refuse_options(args, "without logs", add_prepare_arguments, allowed=("--threads",))
    elif args.coupons is None:
        raise InputError(f"{args.orders} is the only table; give orders and coupons, or neither.")
    if args.covariate:
        raise InputError("--covariate has no effect on the paper's specs; leave it out.")
    choices = None if args.orders is None else choices_of(args)
    files = replicate(args.out, choices, seed=args.seed, threads=args.threads)
    logs = "synthetic logs" if choices is None else f"your {len(choices):,} records"
    print(f"Wrote {len(files)} files, with estimates from {logs}. Start at {files[-1]}.")
    if not any(file.suffix == ".png" for file in files):
        print("For the figures, install the plot extra with `pip install 'couponx[plot]'`.")
