"""From typed logs to sorted ones, in one part or many, with what the parts must agree on."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter, itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.accounting import merged_by_traveler
from couponx.logs.coupon_rules import NONE_NAMED, Named, category_codes
from couponx.logs.covariates import Levels, levels_of
from couponx.logs.guests import guest_ids
from couponx.logs.labels import label_codes, positions_in
from couponx.logs.line_items import count_lines, with_one_amount_each
from couponx.logs.profiles import Histories, Pool, Span
from couponx.logs.report import Report
from couponx.logs.screening import Screened, listed_ids, screen
from couponx.logs.sorted_logs import DatesOnly, SortedLogs, sort_logs
from couponx.logs.tidying import Census, require_few_unusable, tidy
from couponx.logs.typed import Logs, LogTable, arrow
from couponx.reading.options import LogOptions
from couponx.support.arrays import Ints
from couponx.support.frozen import FrozenMap
from couponx.support.parts import Parts, Whole

Tidy = tuple[Logs, Report]


@dataclass(frozen=True)
class Sorted:
    """`set_aside` accounts for the rows that are not in `logs`."""

    logs: SortedLogs
    screened: Screened
    histories: Histories
    set_aside: Report


@dataclass(frozen=True)
class Shared:
    """What the parts of one log must agree on before each builds its records.

    Attributes:
        span: That of the trips within the period, and `logged` that of all orders.
    """

    span: Span
    pool: Pool
    levels: Levels
    logged: Span


def sort_whole(logs: Logs, options: LogOptions, threads: int) -> tuple[Sorted, Shared]:
    parts, shared = sort_parts(Whole(logs), options, threads)
    return parts.gather(lambda part: part)[0], shared


def sort_parts(
    logs: Parts[Logs], options: LogOptions, threads: int
) -> tuple[Parts[Sorted], Shared]:
    """Each part is tidied and sorted as it would be within the whole log."""
    census = Census.merge(logs.gather(Census.of))
    tidied = logs.map(partial(tidy, census, guest_ids(census.placeholders, logs), options))
    dates, found, sizes = zip(*tidied.gather(_column_facts), strict=True)
    set_aside = merged_by_traveler(tidied.gather(itemgetter(1)))
    rows = {"orders": sum(sizes) + set_aside.orders, "coupons": census.coupons}
    tidied.gather(partial(_require_few_unusable, set_aside, rows))
    dates_only = DatesOnly(*map(all, zip(*dates, strict=True)))
    levels = FrozenMap((n, tuple(sorted({x for part in found for x in part[n]}))) for n in found[0])
    elsewhere, named = [], NONE_NAMED
    if len(found) > 1:
        strays = _union(tidied.gather(_stray_coupon_ids))
        elsewhere = [_union(tidied.gather(partial(_issued_among, strays)))]
        named = Named.merge(tidied.gather(_named))
    ordered = tidied.map(partial(_sorted, dates_only, elsewhere, named, threads))
    lines = np.sum(ordered.gather(partial(_lines, options)), axis=0)
    parts = ordered.map(partial(_screened, options, lines))
    span, logged = map(Span.merge, zip(*parts.gather(_spans), strict=True))
    pool = Pool.of(parts.map(attrgetter("histories")), span)
    return parts, Shared(span, pool, levels, logged)


def _column_facts(part: Tidy) -> tuple[DatesOnly, Levels, int]:
    logs = part[0]
    levels = levels_of(table.frame for table in logs.tables)
    return DatesOnly.of(logs), levels, len(logs.orders.frame)


def _named(part: Tidy) -> Named:
    return Named(*category_codes(part[0].orders.frame, part[0].coupons.frame)[:2])


def _require_few_unusable(set_aside: Report, rows: dict[str, int], part: Tidy) -> None:
    require_few_unusable(set_aside, rows, part[0])


def _stray_coupon_ids(part: Tidy) -> pa.Array:
    """The ids that the part's orders name, alone or in a list, and its coupons lack."""
    named, issued = _coupon_ids(part[0].orders), label_codes([_coupon_ids(part[0].coupons)])[1]
    strays = named.filter(positions_in(named, issued) < 0)
    return pc.unique(pc.utf8_lower(listed_ids(strays)))


def _issued_among(strays: pa.Array, part: Tidy) -> pa.Array:
    """They tell another traveler's coupon from one that was never issued."""
    issued = _coupon_ids(part[0].coupons)
    return issued.filter(pc.is_in(pc.utf8_lower(issued), strays))


def _coupon_ids(table: LogTable) -> pa.Array:
    return arrow(table.frame["coupon_id"]).drop_null().combine_chunks().cast(pa.large_string())


def _union(ids: list[pa.Array]) -> pa.Array:
    return pc.unique(pa.concat_arrays(ids))


def _sorted(
    dates_only: DatesOnly, elsewhere: list[pa.Array], named: Named, threads: int, part: Tidy
) -> tuple[SortedLogs, Report]:
    others = [ids for ids in elsewhere if len(ids)]
    return sort_logs(
        part[0], threads=threads, dates_only=dates_only, other_coupon_ids=others, named=named
    ), part[1]


def _lines(options: LogOptions, part: tuple[SortedLogs, Report]) -> Ints:
    return count_lines(part[0], options)


def _screened(options: LogOptions, lines: Ints, part: tuple[SortedLogs, Report]) -> Sorted:
    logs = with_one_amount_each(lines, options, part[0])
    screened = screen(logs, options)
    return Sorted(logs, screened, Histories.of(logs, screened.is_trip, screened.placed), part[1])


def _spans(part: Sorted) -> tuple[Span, Span]:
    return part.histories.span, Span.of(part.logs.orders.day)
