"""What each order row says by itself: its faults, and the coupons it claims."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.amounts import ROUNDING
from couponx.logs.labels import label_codes, positions_in
from couponx.logs.letter_case import positions_ignoring_case
from couponx.logs.sorted_logs import SortedLogs, offsets, ranks, repeats
from couponx.logs.typed import arrow
from couponx.reading.options import LogOptions
from couponx.reading.table import flags, is_text
from couponx.reading.zones import instants_of
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

UNKNOWN = -1
_NO_COUPON = ["0", "-1", "[]", "{}"]
# The whole cell comes first, and then the separator that is least likely to be part of an id.
_SEPARATORS = (r"\x00", r"\s*;\s*", r"""[\s,;|+/\[\]{}"']+""")


@dataclass(frozen=True)
class Screened:
    """Flags and claims for each of the sorted orders.

    Attributes:
        reasons: The rows that cannot be records, by reason. The first that applies is reported.
        is_trip: Whether the row counts toward the traveler's profile.
        placed: Whether the row is an order that took place, within the period or not.
        claims: Coupon codes, or UNKNOWN. Row i names claims[first_claim[i]:first_claim[i + 1]].
        claimant: The row of each claim.
        recased: The rows that name a coupon in another letter case.
    """

    reasons: dict[str, Flags]
    is_trip: Flags
    placed: Flags
    first_claim: Ints
    claims: Ints
    claimant: Ints
    recased: Ints

    @property
    def redeems(self) -> Flags:
        return self.first_claim[1:] > self.first_claim[:-1]

    @property
    def wanted(self) -> Flags:
        return np.asarray(~reduce(np.logical_or, self.reasons.values()))


def screen(logs: SortedLogs, options: LogOptions) -> Screened:
    orders, frame = logs.orders, logs.logs.orders.frame
    fare = orders.fare
    refunded, paid_less = fare < 0, np.zeros(len(fare), dtype=np.bool_)
    if "payment" in frame:
        payment = frame["payment"].to_numpy()
        refunded |= orders.sorted(payment < 0)
        paid_less = orders.sorted(payment < frame["fare"].to_numpy() - ROUNDING)
    duplicate = _duplicates(logs)
    row, claims, recased = _claims(logs, ~duplicate & ~refunded, options)
    extra_row = orders.continues & ~duplicate
    conflicting = np.zeros_like(extra_row)
    if extra_row.any():
        order = np.cumsum(~orders.continues) - 1
        # The rows of one order may name a coupon each, or all name the same one.
        once = ~pd.DataFrame({"order": order[row], "code": claims}).duplicated().to_numpy()
        alone = (np.bincount(row)[row] > 1) & ~orders.continues[row]
        first_row = np.flatnonzero(~orders.continues)[order]
        row, claims = first_row[row[once | alone]], claims[once | alone]
        differs = extra_row & ~np.isnan(fare) & (fare != fare[first_row])
        conflicting = np.bincount(order[differs], minlength=len(order))[order] > 0
    first_claim = offsets(row, len(fare))
    reasons = {
        "duplicate_order": duplicate,
        "outside_period": _outside_period(logs, options),
        "conflicting_rows": conflicting,
        "line_item": extra_row,
        "missing_fare": np.isnan(fare),
        "refunded_order": refunded,
        "free_order": fare == 0,
        "discount_without_coupon": (first_claim[1:] == first_claim[:-1]) & paid_less,
    }
    placed = ~orders.continues & (fare > 0) & ~refunded
    return Screened(
        reasons, placed & ~reasons["outside_period"], placed, first_claim, claims, row, recased
    )


def repeated_order_ids(logs: SortedLogs) -> Flags:
    """The orders whose id the same traveler had at an earlier time."""
    orders, frame = logs.orders, logs.logs.orders.frame
    if "order_id" not in frame or _all_distinct(arrow(frame["order_id"])):
        return np.zeros(len(frame), dtype=np.bool_)
    named = frame["order_id"].take(orders.position).reset_index(drop=True)
    again = pd.DataFrame({"traveler": orders.traveler, "id": named}).duplicated() & named.notna()
    return again.to_numpy() & ~orders.continues


def _all_distinct(labels: pa.ChunkedArray) -> bool:
    steps = pc.less(labels[:-1], labels[1:])
    if is_text(labels.type):
        # Serial ids rise in length too, as from "o9" to "o10".
        longer = np.diff(np.asarray(pc.binary_length(labels).fill_null(0)))
        steps = pc.if_else(longer == 0, steps, longer > 0)
    rising = not labels.null_count and pc.all(steps).as_py()
    return bool(rising or len(label_codes([labels.drop_null()])[1]) == len(labels))


def _duplicates(logs: SortedLogs) -> Flags:
    continues = logs.orders.continues
    duplicate = np.zeros_like(continues)
    if len(split := np.flatnonzero(continues | np.roll(continues, -1))):
        rows = logs.logs.orders.frame.take(logs.orders.position[split])
        contents = rows.columns.drop(["row", "traveler_id", "time"])
        duplicate[split] = continues[split] & repeats(*(ranks(rows[name]) for name in contents))
    # Lines without an amount are alike in all that is read.
    return duplicate & ~np.isnan(logs.orders.fare)


def _claims(logs: SortedLogs, counts: Flags, options: LogOptions) -> tuple[Ints, Ints, Ints]:
    """The sorted row and the code of every coupon named by the rows that count, and the rows
    that name one in another letter case."""
    named, known = arrow(logs.logs.orders.frame["coupon_id"]), logs.coupon_ids
    row = np.flatnonzero(logs.orders.sorted(flags(pc.is_valid(named))) & counts)
    named = named.take(logs.orders.position[row])
    code = positions_in(named, known)
    if not len(strays := np.flatnonzero(code == UNKNOWN)):
        return row, code, strays

    def look_up(labels: pa.Array) -> tuple[Ints, Flags]:
        codes = exact = positions_in(labels, known)
        if not options.match_case and (exact == UNKNOWN).any():
            codes = np.where(exact == UNKNOWN, positions_ignoring_case(labels, known), exact)
        return codes, codes != exact

    # An id that no coupon has may be a 0 that stands for none, or a list with ids that some have.
    labels = named.take(strays).cast(pa.large_string()).combine_chunks()
    unsettled = ~flags(pc.is_in(labels, pa.array(_NO_COUPON, labels.type)))
    found = [(row[code != UNKNOWN], code[code != UNKNOWN], row[:0])]
    for separator in _SEPARATORS:
        if not len(tried := np.flatnonzero(unsettled)):
            break
        parts = pc.split_pattern_regex(labels.take(tried), separator)
        filled = flags(pc.not_equal(parts.flatten(), ""))
        owner = tried[np.asarray(pc.list_parent_indices(parts))][filled]
        codes, recased = look_up(parts.flatten().filter(filled))
        unsettled[owner[codes != UNKNOWN]] = False
        rows = row[strays[owner]]
        found.append((rows[~unsettled[owner]], codes[~unsettled[owner]], rows[recased]))
    found.append((row[strays[unsettled]], code[strays[unsettled]], row[:0]))
    row, code, recased_rows = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(row, kind="stable")
    return row[order], code[order], np.unique(recased_rows)


def listed_ids(labels: pa.Array) -> pa.Array:
    """Every id that these cells may stand for."""
    return pa.concat_arrays([pc.split_pattern_regex(labels, s).flatten() for s in _SEPARATORS])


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
