"""Logs in replay order, with numbers for ids and calendar days for times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from couponx._core import replay as core
from couponx.logs.covariates import covariates_of
from couponx.logs.labels import label_codes, label_order
from couponx.logs.tables import Logs, arrow
from couponx.reading.zones import DAY, NO_TIME, instants_of, wall_clock
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.concurrency import both


class DatesOnly(NamedTuple):
    """Whether the order times and the expiries all fall at midnight. True of a whole log if it
    is true of each of its parts."""

    orders: bool
    expiries: bool

    @classmethod
    def of(cls, logs: Logs) -> "DatesOnly":
        def at_midnight(column: pd.Series) -> bool:
            instants = micros(column)
            return not any(
                (wall_clock(part[part != NO_TIME], logs.zone) % DAY).any()
                for part in (instants[:100], instants)
            )

        orders, coupons = logs.orders.frame, logs.coupons.frame
        return cls(at_midnight(orders["time"]), at_midnight(coupons["expire_time"]))


@dataclass(frozen=True)
class SortedOrders:
    """Every row of the order table, by traveler and then in replay order.

    Attributes:
        position: Where each is in `Logs.orders.frame`.
        continues: Whether the row belongs to the same order as the one before it.
    """

    position: Ints
    traveler: Ints
    instant: Ints
    day: Ints
    fare: Floats
    continues: Flags


@dataclass(frozen=True)
class SortedCoupons:
    """Every row of the coupon table, by traveler and then by start.

    Attributes:
        code: The position of its id in `SortedLogs.coupon_ids`.
        expiry: The last instant at which it is valid. Like `last_day`, core.NEVER for no expiry.
        face_value: NaN for a percentage coupon with no cap.
    """

    position: Ints
    traveler: Ints
    code: Ints
    start: Ints
    expiry: Ints
    start_day: Ints
    last_day: Ints
    face_value: Floats
    min_spend: Floats
    percent: Floats


@dataclass(frozen=True)
class SortedLogs:
    """Nothing here but the positions and the codes depends on the order of the input rows.

    Attributes:
        traveler_ids: The sorted ids in the order and coupon tables, which `traveler` indexes.
    """

    logs: Logs
    dates_only: DatesOnly
    traveler_ids: pa.Array
    coupon_ids: pa.Array
    orders: SortedOrders
    coupons: SortedCoupons


def sort_logs(
    logs: Logs,
    *,
    threads: int,
    dates_only: DatesOnly | None = None,
    other_coupon_ids: Sequence[pa.Array] = (),
) -> SortedLogs:
    """A shard takes `dates_only` from the whole log, and may be told of ids issued elsewhere."""
    dates_only = dates_only or DatesOnly.of(logs)
    orders, coupons = logs.orders.frame, logs.coupons.frame
    (traveler, traveler_ids), (coupon_code, coupon_ids) = both(
        lambda: _sorted_codes([arrow(table["traveler_id"]) for table in (orders, coupons)]),
        lambda: label_codes([arrow(coupons["coupon_id"]), *other_coupon_ids]),
        threads,
    )
    sort = _Sorter(len(traveler_ids), max(threads // 2, 1))
    tables = both(
        lambda: _sorted_orders(logs, traveler[: len(orders)], sort),
        lambda: _sorted_coupons(logs, traveler[len(orders) :], coupon_code, dates_only, sort),
        threads,
    )
    return SortedLogs(logs, dates_only, traveler_ids, coupon_ids, *tables)


def micros(column: pd.Series) -> Ints:
    return column.to_numpy("M8[us]").view(np.int64)


def offsets(owner: Ints, owners: int) -> Ints:
    """Where the rows of each owner begin once sorted by owner, and where the last one's end."""
    return starts(np.bincount(owner, minlength=owners))


def starts(counts: NDArray[Any]) -> Ints:
    first = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=first[1:])
    return first


def repeats(*keys: NDArray[Any]) -> Flags:
    """Whether each row equals the one before it in every key."""
    same = np.zeros(len(keys[0]), dtype=np.bool_)
    same[1:] = np.logical_and.reduce([key[1:] == key[:-1] for key in keys])
    return same


def ranks(column: pd.Series) -> Ints:
    """Whole numbers in the order of the values, equal where they are equal. Nulls come last."""
    if column.dtype == np.float64:
        return np.unique(column.fillna(np.inf), return_inverse=True)[1].astype(np.int64)
    codes, labels = _sorted_codes([arrow(column).drop_null()])
    ranked = np.full(len(column), len(labels))
    ranked[column.notna().to_numpy()] = codes
    return ranked


@dataclass(frozen=True)
class _Sorter:
    travelers: int
    threads: int

    def __call__(self, traveler: Ints, keys: list[Ints]) -> Ints:
        return core.log_order(traveler, self.travelers, keys, self.threads)


def _sorted_codes(columns: list[pa.ChunkedArray]) -> tuple[Ints, pa.Array]:
    codes, labels = label_codes(columns)
    order = label_order(labels)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank[codes], labels.take(order)


def _sorted_orders(logs: Logs, traveler: Ints, sort: _Sorter) -> SortedOrders:
    frame = logs.orders.frame
    instant = micros(frame["time"])
    position = sort(traveler, [instant])
    traveler, instant = traveler[position], instant[position]
    continues = np.zeros(len(frame), dtype=np.bool_)
    # Ties are few, so only they pay for comparing ids.
    tie = repeats(traveler, instant)
    if len(tied := np.flatnonzero(tie | np.roll(tie, -1))):
        rows = frame.take(position[tied])
        contents = rows.columns.drop(["row", "traveler_id", "time", "order_id"], errors="ignore")
        named = rows.get("order_id", pd.Series(np.nan, index=rows.index))
        keys = [instant[tied], ranks(named), *(ranks(rows[name]) for name in contents)]
        order = sort(traveler[tied], keys)
        position[tied] = position[tied][order]
        keys = [traveler[tied], *(key[order] for key in keys)]
        continues[tied] = np.where(
            named.notna().to_numpy()[order], repeats(*keys[:3]), repeats(*keys)
        )
    day = wall_clock(instant, logs.zone) // DAY
    return SortedOrders(
        position, traveler, instant, day, frame["fare"].to_numpy()[position], continues
    )


def _sorted_coupons(
    logs: Logs, traveler: Ints, code: Ints, dates_only: DatesOnly, sort: _Sorter
) -> SortedCoupons:
    frame = logs.coupons.frame
    start, expiry = micros(frame["start_time"]), micros(frame["expire_time"])
    terms = [frame[name].to_numpy() for name in ("face_value", "min_spend", "percent")]
    covariates = [ranks(column) for _, column in covariates_of(frame).items()]
    # The bits of floats that are not negative sort as the floats do.
    position = sort(
        traveler, [start, expiry, *(term.view(np.int64) for term in terms), *covariates]
    )
    start, expiry = start[position], expiry[position]
    never = expiry == NO_TIME
    start_day = wall_clock(start, logs.zone) // DAY
    # An expiry at 00:00 among times of day makes the day before the last one.
    last_day = (
        wall_clock(np.where(never, 0, expiry), logs.zone) - (not dates_only.expiries)
    ) // DAY
    if dates_only.expiries or dates_only.orders:
        expiry = instants_of((last_day + 1) * DAY, logs.zone) - 1
    if dates_only.orders:
        start = instants_of(start_day * DAY, logs.zone)
    return SortedCoupons(
        position,
        traveler[position],
        code[position],
        start,
        np.where(never, core.NEVER, expiry),
        start_day,
        np.where(never, core.NEVER, last_day),
        *(term[position] for term in terms),
    )
