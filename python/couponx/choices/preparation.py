"""From logs to choices."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from couponx.choices.prepared import Choices
from couponx.choices.selection import check_max_subsets
from couponx.choices.shard import Shard, examples, note_approximated, wallet_log
from couponx.choices.value_tables import check_exact_subsets, choose_samples, solve_tables
from couponx.logs.building import build_records
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.tables import Source, read_logs
from couponx.reading.options import LogKeywords, LogOptions
from couponx.support.memory import resolve_budget
from couponx.support.threads import resolve_threads


def prepare(
    orders: Source,
    coupons: Source,
    travelers: Source | None = None,
    *,
    max_subsets: int | None = None,
    exact_subsets: int | None = None,
    memory: float | str | None = None,
    threads: int | None = None,
    **options: Unpack[LogKeywords],
) -> Choices:
    """Replays the logs into wallets, and solves each record's value table.

    Args:
        orders: A file, a folder of files, or a pandas, Polars or Arrow table.
        coupons: The same for the coupons issued.
        travelers: Their profiles. Without it, profiles are estimated from the orders.
        max_subsets: Leaves out wallets with more sub-wallets. The paper uses 64.
        exact_subsets: Approximates wallets with more sub-wallets. By default 4,096.
        memory: The budget for the tables, such as "4GB". By default half of the machine's.
        threads: Also the default for later work on these choices.
        **options: How the logs are read: columns, timezone, strict, period, shrink, covariates,
            dayfirst, decimal and encoding; campaigns (a table of the terms that coupons share),
            auto_apply (whether checkout applies every coupon), statuses (those of the orders
            that count), line_items (whether an order's rows add up) and match_case (keeps apart
            ids that differ only by letter case). See docs/logs.md.

    Returns:
        The choices, for `fit`. Their `report` says what became of every order.
    """
    limits = TableLimits(max_subsets, exact_subsets, memory)
    reading = LogOptions.from_keywords(options)
    records, report = build_records(
        read_logs(orders, coupons, travelers, reading, threads=threads), reading, threads=threads
    )
    choices = Choices(solve_records(records, report, limits, threads))
    choices.report.require_records()
    choices.report.warn()
    return choices


@dataclass(frozen=True)
class TableLimits:
    """The options of `prepare` that bound the tables, checked before any log is read."""

    max_subsets: int | None = None
    exact_subsets: int | None = None
    memory: float | str | None = None

    def __post_init__(self) -> None:
        self.__dict__["max_subsets"] = check_max_subsets(self.max_subsets)
        if self.exact_subsets is not None:
            check_exact_subsets(self.exact_subsets)
        resolve_budget(self.memory)


def solve_records(
    records: Records, report: Report, limits: TableLimits, threads: int | None
) -> Shard:
    wallets = wallet_log(records)
    if limits.max_subsets is not None and (large := wallets.subsets() > limits.max_subsets).any():
        report = report.leaving_out("too_many_subsets", large.sum(), examples(records, large))
        records = records.take(np.flatnonzero(~large))
        wallets = wallet_log(records)
    count = resolve_threads(threads)
    fares = records.orders["fare"].to_numpy(np.float64)
    samples = choose_samples(wallets, limits.exact_subsets, limits.memory, count, fares=fares)
    tables = solve_tables(wallets, samples, fares=fares, threads=count)
    report = note_approximated(report, records, tables)
    return Shard(records, tables, report, threads, built={"wallets": wallets})
