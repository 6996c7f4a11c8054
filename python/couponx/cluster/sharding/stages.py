"""The steps that take a shard from its rows to its choices. Each runs on a worker."""

from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.choices.preparation import TableLimits, solve_records
from couponx.choices.shard import Shard
from couponx.cluster.sharding.shuffling import SHARD
from couponx.cluster.workers import Held
from couponx.logs.building import Shared, build_shard
from couponx.logs.covariates import Levels, levels_of
from couponx.logs.labels import label_codes
from couponx.logs.profiles import Histories, Pool, Span
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.screening import LIST_SEPARATOR, Screened, screen
from couponx.logs.sorted_logs import DatesOnly, SortedLogs, sort_logs
from couponx.logs.tables import Logs, LogTable, arrow, distinct_travelers
from couponx.reading.options import LogOptions


@dataclass(frozen=True)
class Sorted:
    logs: SortedLogs
    screened: Screened
    histories: Histories


@dataclass(frozen=True)
class Replayed:
    records: Records
    report: Report


def assemble(outline: Logs, *frames: pd.DataFrame) -> Held[Logs]:
    orders, coupons, *listed = (
        replace(table, frame=frame.drop(columns=SHARD))
        for table, frame in zip(outline.tables, frames, strict=True)
    )
    travelers = distinct_travelers(listed[0]) if listed else None
    return Held(replace(outline, orders=orders, coupons=coupons, travelers=travelers))


def whole_column_facts(logs: Held[Logs]) -> tuple[DatesOnly, Levels]:
    return DatesOnly.of(logs.value), levels_of(table.frame for table in logs.value.tables)


def stray_coupon_ids(logs: Held[Logs]) -> pa.Array:
    """The ids that the shard's orders name, alone or in a list, and its coupons lack."""
    named = _coupon_ids(logs.value.orders)
    codes, _ = label_codes([issued := _coupon_ids(logs.value.coupons), named])
    lacking = codes[len(issued) :] > codes[: len(issued)].max(initial=-1)
    strays = named.filter(lacking).cast(pa.large_string())
    return union(strays, pc.split_pattern_regex(strays, LIST_SEPARATOR.pattern).flatten())


def issued_among(strays: pa.Array, logs: Held[Logs]) -> pa.Array:
    issued = _coupon_ids(logs.value.coupons)
    return (
        issued.filter(pc.is_in(issued.cast(strays.type), strays))
        if len(strays)
        else pa.array([], issued.type)
    )


def union(*ids: pa.Array) -> pa.Array:
    return pc.unique(pa.concat_arrays(ids))


def sort(
    options: LogOptions, dates_only: DatesOnly, threads: int, logs: Held[Logs], elsewhere: pa.Array
) -> Held[Sorted]:
    """`elsewhere` tells another traveler's coupon from one that was never issued."""
    ordered = sort_logs(
        logs.value, threads=threads, dates_only=dates_only, other_coupon_ids=[elsewhere]
    )
    screened = screen(ordered, options)
    return Held(Sorted(ordered, screened, Histories.of(ordered, screened.is_trip)))


def span_of(shard: Held[Sorted]) -> Span:
    return shard.value.histories.span


def pool_of(span: Span, shard: Held[Sorted]) -> Pool:
    return shard.value.histories.pool(span)


def replay(
    options: LogOptions, shared: Shared, threads: int, shard: Held[Sorted]
) -> Held[Replayed]:
    logs, screened, histories = shard.value.logs, shard.value.screened, shard.value.histories
    return Held(Replayed(*build_shard(logs, screened, histories, shared, options, threads=threads)))


def report_of(shard: Held[Replayed]) -> Report:
    return shard.value.report


def solve(limits: TableLimits, threads: int, shard: Held[Replayed]) -> Held[Shard]:
    return Held(solve_records(shard.value.records, shard.value.report, limits, threads))


def _coupon_ids(table: LogTable) -> pa.Array:
    return arrow(table.frame["coupon_id"]).drop_null().combine_chunks()
