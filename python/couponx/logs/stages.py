"""From typed logs to sorted ones, in one part or many, with what the parts must agree on."""

from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.covariates import Levels, levels_of
from couponx.logs.labels import label_codes, positions_in
from couponx.logs.profiles import Histories, Pool, Span
from couponx.logs.screening import LIST_SEPARATOR, Screened, screen
from couponx.logs.sorted_logs import DatesOnly, SortedLogs, sort_logs
from couponx.logs.tables import Logs, LogTable, arrow
from couponx.reading.options import LogOptions
from couponx.support.frozen import FrozenMap
from couponx.support.parts import Parts, Whole


@dataclass(frozen=True)
class Sorted:
    logs: SortedLogs
    screened: Screened
    histories: Histories


@dataclass(frozen=True)
class Shared:
    """What the parts of one log must agree on before each builds its records."""

    span: Span
    pool: Pool
    levels: Levels


def sort_whole(logs: Logs, options: LogOptions, threads: int) -> tuple[Sorted, Shared]:
    parts, shared = sort_parts(Whole(logs), options, threads)
    return parts.gather(lambda part: part)[0], shared


def sort_parts(
    logs: Parts[Logs], options: LogOptions, threads: int
) -> tuple[Parts[Sorted], Shared]:
    """Each part is read as it would be within the whole log."""
    dates, found = zip(*logs.gather(_column_facts), strict=True)
    dates_only = DatesOnly(*map(all, zip(*dates, strict=True)))
    levels = FrozenMap((n, tuple(sorted({x for part in found for x in part[n]}))) for n in found[0])
    elsewhere = []
    if len(found) > 1:
        strays = _union(logs.gather(_stray_coupon_ids))
        elsewhere = [_union(logs.gather(partial(_issued_among, strays)))]
    parts = logs.map(partial(_sorted, options, dates_only, elsewhere, threads))
    span = Span.merge(parts.gather(_span))
    return parts, Shared(span, sum(parts.gather(partial(_pool, span)), Pool()), levels)


def _column_facts(logs: Logs) -> tuple[DatesOnly, Levels]:
    return DatesOnly.of(logs), levels_of(table.frame for table in logs.tables)


def _stray_coupon_ids(logs: Logs) -> pa.Array:
    """The ids that the part's orders name, alone or in a list, and its coupons lack."""
    named, issued = _coupon_ids(logs.orders), label_codes([_coupon_ids(logs.coupons)])[1]
    strays = named.filter(positions_in(named, issued) < 0)
    listed = pc.split_pattern_regex(strays, LIST_SEPARATOR.pattern).flatten()
    return pc.utf8_lower(_union([strays, listed]))


def _issued_among(strays: pa.Array, logs: Logs) -> pa.Array:
    """They tell another traveler's coupon from one that was never issued."""
    issued = _coupon_ids(logs.coupons)
    return issued.filter(pc.is_in(pc.utf8_lower(issued), strays))


def _coupon_ids(table: LogTable) -> pa.Array:
    return arrow(table.frame["coupon_id"]).drop_null().combine_chunks().cast(pa.large_string())


def _union(ids: list[pa.Array]) -> pa.Array:
    return pc.unique(pa.concat_arrays(ids))


def _sorted(
    options: LogOptions, dates_only: DatesOnly, elsewhere: list[pa.Array], threads: int, logs: Logs
) -> Sorted:
    others = [ids for ids in elsewhere if len(ids)]
    ordered = sort_logs(logs, threads=threads, dates_only=dates_only, other_coupon_ids=others)
    screened = screen(ordered, options)
    return Sorted(ordered, screened, Histories.of(ordered, screened.is_trip, screened.placed))


def _span(part: Sorted) -> Span:
    return part.histories.span


def _pool(span: Span, part: Sorted) -> Pool:
    return part.histories.pool(span)
