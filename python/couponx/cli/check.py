"""`couponx check`."""

import argparse
import json

from couponx.cli.arguments import Commands, add_command
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.logs.building import build_records
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions


def register(commands: Commands) -> None:
    parser = add_command(commands, "check", "read logs and report what becomes of each order")
    add_log_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    options = LogOptions.from_keywords(log_keywords(args))
    logs = read_logs(args.orders, args.coupons, args.travelers, options, threads=args.threads)
    _, report = build_records(logs, options, threads=args.threads)
    print(json.dumps(report.to_dict(), indent=2) if args.json else report)
    report.require_records()
