"""The arguments of every command that reads logs."""

import argparse

from couponx import InputError
from couponx.reading.options import LogKeywords


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("orders", help="the order table: CSV, Parquet, xlsx or a folder of them")
    parser.add_argument("coupons", help="the coupon table")
    group = parser.add_argument_group("reading the logs")
    add = group.add_argument
    add("--travelers", metavar="FILE", help="a table of profiles, in place of estimated ones")
    add(
        "--column",
        action="append",
        metavar="NAME=YOURS",
        help="where a column is, such as fare=gross or coupons.start_time=sent; status= leaves one "
        "unread; repeatable",
    )
    add("--timezone", metavar="ZONE", help="the zone in which days count, such as Asia/Shanghai")
    add("--strict", action="store_true", help="stop at a fault in the logs rather than count it")
    add(
        "--period",
        metavar="FIRST..LAST",
        help="the dates whose orders become records, such as 2024-01-01..2024-03-31",
    )
    add("--no-shrink", action="store_true", help="estimate profiles by plain averages")
    add("--covariate", action="append", metavar="NAME", help="a covariate of attention; repeatable")
    order = group.add_mutually_exclusive_group()
    for flag, dayfirst, month in (
        ("--dayfirst", True, "February"),
        ("--monthfirst", False, "January"),
    ):
        order.add_argument(
            flag, dest="dayfirst", action="store_const", const=dayfirst, help=f"01/02 is in {month}"
        )
    add(
        "--decimal", metavar="MARK", help="the decimal mark, . or , where the file does not show it"
    )
    add("--encoding", metavar="NAME", help="the encoding of text files, such as gbk")
    add(
        "--campaigns",
        metavar="FILE",
        help="a table of the terms that each campaign's coupons share",
    )
    add(
        "--status",
        action="append",
        metavar="VALUE",
        help="a status of the orders that count; repeatable",
    )
    for flag, meaning in (
        ("--auto-apply", "whether checkout applies every coupon by itself"),
        ("--line-items", "whether the amounts on the rows of one order add up to it"),
    ):
        add(flag, action=argparse.BooleanOptionalAction, help=meaning)
    add("--match-case", action="store_true", help="keep apart ids that differ only by letter case")
    add("--threads", type=int, metavar="N", help="the number of threads (default: all allowed)")


def log_keywords(args: argparse.Namespace) -> LogKeywords:
    return LogKeywords(
        columns=_columns(args.column or []),
        timezone=args.timezone,
        strict=args.strict,
        period=None if args.period is None else _period(args.period),
        shrink=not args.no_shrink,
        covariates=tuple(args.covariate or ()),
        dayfirst=args.dayfirst,
        decimal=args.decimal,
        encoding=args.encoding,
        campaigns=args.campaigns,
        auto_apply=args.auto_apply,
        statuses=args.status,
        line_items=args.line_items,
        match_case=args.match_case,
    )


def _columns(given: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for text in given:
        ours, equals, theirs = (part.strip() for part in text.partition("="))
        if not ours or not equals:
            raise InputError(f"--column is {text!r}; give NAME=YOURS, such as fare=gross.")
        if columns.setdefault(ours, theirs) != theirs:
            raise InputError(f"--column gives {ours} twice; name the table, as in orders.{text}.")
    return columns


def _period(text: str) -> tuple[str | None, str | None]:
    first, dots, last = text.partition("..")
    if not dots:
        raise InputError(
            f"--period is {text!r}; give FIRST..LAST, such as 2024-01-01..2024-03-31. "
            "Either date may be left out."
        )
    return first.strip() or None, last.strip() or None
