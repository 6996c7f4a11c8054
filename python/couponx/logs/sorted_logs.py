"""Logs in replay order, with numbers for ids and calendar days for times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from couponx._core import replay as core
from couponx.logs.coupon_rules import DEFAULTS, NONE_NAMED, Named, Scope, category_codes
from couponx.logs.covariates import PREFIX
from couponx.logs.labels import label_codes, label_order
from couponx.logs.typed import Logs, LogTable, arrow, micros
from couponx.reading.table import is_text
from couponx.reading.zones import DAY, NO_TIME, begin_days, instants_of, wall_clock
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.concurrency import both
from couponx.support.errors import InputError

__all__ = [
    "DatesOnly",
    "SortedCoupons",
    "SortedLogs",
    "SortedOrders",
    "micros",
    "offsets",
    "ranks",
    "repeats",
    "sort_logs",
    "starts",
]

# Each traveler's copy of a public code takes about 200 bytes.
_MOST_PUBLIC_COPIES = 100_000_000


class DatesOnly(NamedTuple):
    """Whether the order times and the expiries all fall at midnight. True of a whole log if it
    is true of each of its parts."""

    orders: bool
    expiries: bool

    @classmethod
    def of(cls, logs: Logs) -> "DatesOnly":
        def at_midnight(column: pd.Series) -> bool:
            instants = micros(column)
            return all(
                begin_days(part[part != NO_TIME], logs.zone).all()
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
        category: Its position in `SortedLogs.categories`, or -1.
    """

    position: Ints
    traveler: Ints
    instant: Ints
    day: Ints
    fare: Floats
    continues: Flags
    category: Ints

    def sorted(self, marked: Flags) -> Flags:
        """Flags of the table's rows in this order. They move much faster than its numbers do."""
        return marked.take(self.position) if marked.any() else marked


@dataclass(frozen=True)
class SortedCoupons:
    """Every row of the coupon table, by traveler and then by start.

    A public code is here once for each traveler.

    Attributes:
        position: Where each is in `Logs.coupons.frame`.
        code: The position of its id in `SortedLogs.coupon_ids`.
        expiry: The last instant at which it is valid. Like `last_day`, core.NEVER for no expiry.
        face_value: NaN for a percentage coupon with no cap, and 0 for a message.
        scope: The position in `SortedLogs.scopes` of the categories to which it applies.
        uses: Infinite if unlimited.
        first_order_only: If so, `expiry` and `last_day` are those of the first order at the latest.
        viewed: The instant of its logged view, or core.NEVER, like `viewed_day`.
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
    scope: Ints
    uses: Floats
    auto_apply: Flags
    public: Flags
    first_order_only: Flags
    viewed: Ints
    viewed_day: Ints


@dataclass(frozen=True)
class SortedLogs:
    """Nothing here but the positions and the codes depends on the order of the input rows.

    Attributes:
        traveler_ids: The sorted ids in the order and coupon tables, which `traveler` indexes.
        categories: The sorted labels that the orders and the coupons name.
        scopes: The sorted sets of those to which a coupon applies. The first, (), stands for all.
    """

    logs: Logs
    dates_only: DatesOnly
    traveler_ids: pa.Array
    coupon_ids: pa.Array
    orders: SortedOrders
    coupons: SortedCoupons
    categories: tuple[str, ...] = ()
    scopes: tuple[Scope, ...] = ((),)

    @property
    def views_logged(self) -> bool:
        return "viewed_time" in self.logs.coupons.frame

    def scope_table(self) -> tuple[Ints, Ints]:
        """Where each scope begins among the codes of their categories, and those codes."""
        code = {label: position for position, label in enumerate(self.categories)}
        codes = [code[label] for scope in self.scopes for label in scope]
        return starts(np.array(list(map(len, self.scopes)))), np.array(codes, dtype=np.int64)


def sort_logs(
    logs: Logs,
    *,
    threads: int,
    dates_only: DatesOnly | None = None,
    other_coupon_ids: Sequence[pa.Array] = (),
    named: Named = NONE_NAMED,
) -> SortedLogs:
    """The logs must be tidy. A part is told of the whole log's dates, ids and categories."""
    dates_only = dates_only or DatesOnly.of(logs)
    orders, coupons = logs.orders.frame, logs.coupons.frame
    (traveler, traveler_ids), (coupon_code, coupon_ids) = both(
        lambda: _sorted_codes(
            [arrow(table["traveler_id"]).drop_null() for table in (orders, coupons)]
        ),
        lambda: label_codes([arrow(coupons["coupon_id"]), *other_coupon_ids]),
        threads,
    )
    sort = _Sorter(len(traveler_ids), max(threads // 2, 1))
    categories, scopes, category, scope = category_codes(orders, coupons, named)
    holder = traveler[len(orders) :]
    placed, held = both(
        lambda: _sorted_orders(logs, traveler[: len(orders)], category, sort),
        lambda: _sorted_coupons(logs, holder, coupon_code, scope, dates_only, sort),
        threads,
    )
    held = _ended_at_first_order(held, placed, len(traveler_ids))
    return SortedLogs(logs, dates_only, traveler_ids, coupon_ids, placed, held, categories, scopes)


def offsets(owner: Ints, owners: int) -> Ints:
    """Where the rows of each owner begin once sorted by owner, and where the last one's end."""
    return starts(np.bincount(owner, minlength=owners))


def starts(counts: NDArray[Any]) -> Ints:
    first = np.zeros(len(counts) + 1, dtype=np.int64)
    # Converting first is faster than letting the sum convert.
    first[1:] = counts
    return np.cumsum(first, out=first)


def repeats(*keys: NDArray[Any]) -> Flags:
    """Whether each row equals the one before it in every key."""
    same = np.zeros(len(keys[0]), dtype=np.bool_)
    same[1:] = reduce(np.logical_and, (key[1:] == key[:-1] for key in keys))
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
    order = label_order(labels) if is_text(labels.type) else np.argsort(np.asarray(labels))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank[codes], labels.take(order)


def _sorted_orders(logs: Logs, traveler: Ints, category: Ints, sort: _Sorter) -> SortedOrders:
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
        # A row with neither an id nor a fare is a further line of the order before it.
        alike = np.where(rows["fare"].isna().to_numpy()[order], repeats(*keys[:2]), repeats(*keys))
        continues[tied] = np.where(named.notna().to_numpy()[order], repeats(*keys[:3]), alike)
    day = wall_clock(instant, logs.zone) // DAY
    fare = frame["fare"].to_numpy()[position]
    category = category[position] if "category" in frame else category
    return SortedOrders(position, traveler, instant, day, fare, continues, category)


def _sorted_coupons(
    logs: Logs, holder: Ints, code: Ints, scope: Ints, dates_only: DatesOnly, sort: _Sorter
) -> SortedCoupons:
    """`holder` has the traveler of each row that names one."""
    frame, zone = logs.coupons.frame, logs.zone
    start, expiry = micros(frame["start_time"]), micros(frame["expire_time"])
    public = frame["traveler_id"].isna().to_numpy()
    terms = {
        name: frame[name].to_numpy()
        for name in ("face_value", "min_spend", "percent", *DEFAULTS)
        if name in frame
    }
    terms |= {"scope": scope} if "applies_to" in frame else {}
    terms |= {"public": public} if public.any() else {}
    terms |= {"viewed": micros(frame["viewed_time"])} if "viewed_time" in frame else {}
    absent = DEFAULTS | {"min_spend": 0.0, "percent": 100.0, "scope": 0, "public": False}
    terms = {n: term for n, term in terms.items() if n not in absent or (term != absent[n]).any()}
    # The bits of floats that are not negative sort as the floats do.
    keys = [t.astype(np.int64) if t.dtype == np.bool_ else t.view(np.int64) for t in terms.values()]
    keys += [frame["valid_days"].to_numpy().view(np.int64)] if "valid_days" in frame else []
    keys = [start, expiry, *keys, *(ranks(frame[n]) for n in frame if str(n).startswith(PREFIX))]
    if public.any():
        rows, holder = _with_public_copies(logs.coupons, public, holder, sort.travelers)
        order = sort(holder, [key[rows] for key in keys])
        position = rows[order]
    else:
        position = order = sort(holder, keys)

    start, expiry = start[position], expiry[position]
    start_day = wall_clock(start, zone) // DAY
    is_date = np.full(len(start), dates_only.expiries)
    if "valid_days" in frame:
        days = frame["valid_days"].to_numpy()[position]
        timed = np.flatnonzero(days < limits.MAX_DAYS_LEFT)
        length = (days[timed] * DAY).astype(np.int64)
        expiry[timed] = instants_of(wall_clock(start[timed], zone) + length, zone)
        is_date[timed] = False
    never = expiry == NO_TIME
    # An expiry at 00:00 among times of day makes the day before the last one.
    last_day = wall_clock(np.where(never, 0, expiry) - ~is_date, zone) // DAY
    if dates_only.expiries or dates_only.orders:
        whole_day = instants_of((last_day + 1) * DAY, zone) - 1
        expiry = np.where(is_date | dates_only.orders, whole_day, expiry)
    if dates_only.orders:
        start = instants_of(start_day * DAY, zone)
    absent |= {"viewed": core.NEVER}
    columns = {name: _filled(len(position), absent[name]) for name in absent.keys() - terms.keys()}
    columns |= {name: term[position] for name, term in terms.items()}
    columns["viewed_day"] = columns["viewed"]
    if "viewed" in terms:
        unseen = columns["viewed"] == NO_TIME
        day = wall_clock(np.where(unseen, 0, columns["viewed"]), zone) // DAY
        columns["viewed_day"] = np.where(unseen, core.NEVER, day)
        columns["viewed"] = np.where(unseen, core.NEVER, columns["viewed"])
    return SortedCoupons(
        position,
        holder[order],
        code[position],
        start,
        np.where(never, core.NEVER, expiry),
        start_day,
        np.where(never, core.NEVER, last_day),
        **columns,
    )


def _filled(size: int, value: float) -> NDArray[Any]:
    # Zeros that are never written take no memory.
    return np.full(size, value) if value else np.zeros(size, type(value))


def _with_public_copies(
    table: LogTable, public: Flags, holder: Ints, travelers: int
) -> tuple[Ints, Ints]:
    """The row and the traveler of every coupon, where each traveler holds every public code."""
    codes = np.flatnonzero(public)
    if len(codes) * travelers > _MOST_PUBLIC_COPIES:
        raise InputError(
            f"{table.origin.place(int(table.frame['row'].iloc[codes[0]]))}: the coupon has no "
            f"traveler, so it is a public code. {len(codes):,} such codes for {travelers:,} "
            f"travelers are past the limit of {_MOST_PUBLIC_COPIES:,} copies. Leave out codes that "
            "were never handed out, or shard the logs."
        )
    return (
        np.concatenate([np.flatnonzero(~public), np.tile(codes, travelers)]),
        np.concatenate([holder, np.repeat(np.arange(travelers), len(codes))]),
    )


def _ended_at_first_order(
    coupons: SortedCoupons, orders: SortedOrders, travelers: int
) -> SortedCoupons:
    if not coupons.first_order_only.any():
        return coupons
    placed = np.flatnonzero(~(orders.fare < 0))
    first = placed[~repeats(orders.traveler[placed])]

    def ended(own: Ints, of_orders: Ints) -> Ints:
        limit = np.full(travelers, core.NEVER)
        limit[orders.traveler[first]] = of_orders[first]
        return np.where(coupons.first_order_only, np.minimum(own, limit[coupons.traveler]), own)

    return replace(
        coupons,
        expiry=ended(coupons.expiry, orders.instant),
        last_day=ended(coupons.last_day, orders.day),
    )
