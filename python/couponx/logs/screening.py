"""What each order row says by itself: its faults, and the coupons it claims."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.labels import label_codes, positions_in
from couponx.logs.sorted_logs import SortedLogs, offsets, ranks, repeats
from couponx.logs.tables import arrow
from couponx.reading.options import LogOptions
from couponx.reading.table import flags
from couponx.reading.zones import instants_of
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

UNKNOWN = -1
_NO_COUPON = -2
# A payment may be rounded to the cent where the fare is not.
_ROUNDING = 0.0101
LIST_SEPARATOR = re.compile(r"""[\s,;|+/\[\]{}"']+""")


@dataclass(frozen=True)
class Screened:
    """Flags and claims for each of the sorted orders.

    Attributes:
        reasons: The rows that cannot be records, by reason. The first that applies is reported.
        is_trip: Whether the row counts toward the traveler's profile.
        placed: Whether the row is an order that took place, within the period or not.
        claims: Coupon codes, or UNKNOWN. Row i names claims[first_claim[i]:first_claim[i + 1]].
    """

    reasons: dict[str, Flags]
    is_trip: Flags
    placed: Flags
    first_claim: Ints
    claims: Ints

    @property
    def redeems(self) -> Flags:
        return self.first_claim[1:] > self.first_claim[:-1]

    @property
    def wanted(self) -> Flags:
        return np.asarray(~np.logical_or.reduce(list(self.reasons.values())))


def screen(logs: SortedLogs, options: LogOptions) -> Screened:
    orders, frame = logs.orders, logs.logs.orders.frame
    fare = orders.fare
    payment = frame["payment"].to_numpy()[orders.position] if "payment" in frame else fare
    refunded = (fare < 0) | (payment < 0)
    duplicate = _duplicates(logs)
    row, claims = _claims(logs, ~duplicate & ~refunded)
    extra_row = orders.continues & ~duplicate
    order = np.cumsum(~orders.continues) - 1
    conflicting = np.zeros_like(extra_row)
    if extra_row.any():
        # The rows of one order may name a coupon each, or all name the same one.
        once = ~pd.DataFrame({"order": order[row], "code": claims}).duplicated().to_numpy()
        alone = np.bincount(row)[row] > 1
        first_row = np.flatnonzero(~orders.continues)[order]
        row, claims = first_row[row[once | alone]], claims[once | alone]
        differs = extra_row & ~np.isnan(fare) & (fare != fare[first_row])
        conflicting = np.bincount(order[differs], minlength=len(order))[order] > 0
    first_claim = offsets(row, len(order))
    reasons = {
        "duplicate_order": duplicate,
        "outside_period": _outside_period(logs, options),
        "conflicting_rows": conflicting,
        "line_item": extra_row,
        "missing_fare": np.isnan(fare),
        "refunded_order": refunded,
        "free_order": fare == 0,
        "discount_without_coupon": (np.diff(first_claim) == 0) & (payment < fare - _ROUNDING),
    }
    placed = ~orders.continues & (fare > 0) & ~refunded
    return Screened(reasons, placed & ~reasons["outside_period"], placed, first_claim, claims)


def repeated_order_ids(logs: SortedLogs) -> Flags:
    """The orders whose id the same traveler had at an earlier time."""
    orders, frame = logs.orders, logs.logs.orders.frame
    if "order_id" not in frame or _all_distinct(arrow(frame["order_id"])):
        return np.zeros(len(frame), dtype=np.bool_)
    named = frame["order_id"].take(orders.position).reset_index(drop=True)
    again = pd.DataFrame({"traveler": orders.traveler, "id": named}).duplicated() & named.notna()
    return again.to_numpy() & ~orders.continues


def _all_distinct(labels: pa.ChunkedArray) -> bool:
    rising = pc.all(pc.less(labels[:-1], labels[1:]), skip_nulls=False).as_py()
    return bool(rising or len(label_codes([labels.drop_null()])[1]) == len(labels))


def _duplicates(logs: SortedLogs) -> Flags:
    continues = logs.orders.continues
    duplicate = np.zeros_like(continues)
    if len(split := np.flatnonzero(continues | np.roll(continues, -1))):
        rows = logs.logs.orders.frame.take(logs.orders.position[split])
        contents = rows.columns.drop(["row", "traveler_id", "time"])
        duplicate[split] = continues[split] & repeats(*(ranks(rows[name]) for name in contents))
    return duplicate


def _claims(logs: SortedLogs, counts: Flags) -> tuple[Ints, Ints]:
    """The sorted row and the code of every coupon named by the rows that count."""
    named, known = arrow(logs.logs.orders.frame["coupon_id"]), logs.coupon_ids
    row = np.flatnonzero(flags(pc.is_valid(named))[logs.orders.position] & counts)
    named = named.take(logs.orders.position[row])
    code = positions_in(named, known)
    if not len(strays := np.flatnonzero(code == UNKNOWN)):
        return row, code
    labels = named.take(strays).cast(pa.large_string()).combine_chunks()
    parts = pc.split_pattern_regex(labels, LIST_SEPARATOR.pattern)
    owner = np.asarray(pc.list_parent_indices(parts))
    part_code = positions_in(parts.flatten(), known)
    # An id that no coupon has may be a list with ids that some have, or a 0 that stands for none.
    filled = flags(pc.not_equal(parts.flatten(), ""))
    is_list = np.bincount(owner[filled & (part_code != UNKNOWN)], minlength=len(strays)) > 0
    is_none = flags(pc.is_in(labels, pa.array(["0", "-1", "[]", "{}"], labels.type)))
    code[strays[is_list | is_none]] = _NO_COUPON
    listed = is_list[owner] & filled
    row = np.concatenate([row[code != _NO_COUPON], row[strays[owner[listed]]]])
    code = np.concatenate([code[code != _NO_COUPON], part_code[listed]])
    order = np.argsort(row, kind="stable")
    return row[order], code[order]


def _outside_period(logs: SortedLogs, options: LogOptions) -> Flags:
    instant, zone = logs.orders.instant, logs.logs.zone
    outside = np.zeros(len(instant), dtype=np.bool_)
    for bound, beyond in zip(options.period or (), (np.less, np.greater), strict=False):
        if bound is None:
            continue
        if bound.tz is not None and zone is None:
            raise InputError(
                f"period holds {bound}, which has a time zone, and the logs have none; "
                "give a plain date, or set timezone."
            )
        limit = np.array([bound.to_datetime64()]).view(np.int64)
        outside |= beyond(instant, limit if bound.tz else instants_of(limit, zone))
    return outside
