"""Setting aside the rows that are no orders or coupons, before the rest are sorted."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.logs.examples import examples_of, first_travelers
from couponx.logs.guests import is_among, unlisted_placeholders
from couponx.logs.labels import paired_codes
from couponx.logs.letter_case import travelers_differ_by_case, with_travelers_recased
from couponx.logs.profiles import Span
from couponx.logs.report import Report
from couponx.logs.statuses import is_unknown, is_void
from couponx.logs.stray_dates import ALL_DAYS, count_days, usual_span
from couponx.logs.typed import Logs, LogTable, arrow, micros
from couponx.reading.options import LogOptions
from couponx.reading.zones import DAY, FAR_FUTURE, FAR_PAST, NO_TIME, wall_clock
from couponx.support import limits
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

# For each reason why a row is unusable: its table, the columns that may hold the value, and what
# the row needs.
_UNUSABLE = {
    "no_traveler": ("orders", ("traveler_id",), "a traveler, which a guest's 0 is not"),
    "no_time": ("orders", ("end_time", "start_time"), "a time, from 1900 to 2098"),
    "coupon_without_id": ("coupons", ("coupon_id",), "an id"),
    "coupon_without_start": ("coupons", ("start_time",), "a start"),
    "coupon_without_value": ("coupons", ("face_value", "percent"), "a face value or a percent"),
}
_MANY_SHARE = 0.2
_MANY_ROWS = 10
# Expiries from 2037 on are chosen to fit 32-bit time, unless the logs come near them.
_END_OF_32_BITS = int(np.datetime64("2037-01-01").astype(np.int64))
_NEAR = 5 * 365


@dataclass(frozen=True)
class Census:
    """What tidying needs to know of the whole log."""

    order_days: Counter[int]
    coupons: int
    case_matters: bool
    placeholders: Counter[str]

    @classmethod
    def of(cls, logs: Logs) -> "Census":
        dated = _is_dated(time := micros(logs.orders.frame["time"]))
        days = wall_clock(time if dated.all() else time[dated], logs.zone) // DAY
        return cls(
            count_days(days),
            int(_counted(logs).sum()),
            travelers_differ_by_case(logs),
            unlisted_placeholders(logs),
        )

    @classmethod
    def merge(cls, parts: Iterable["Census"]) -> "Census":
        parts = list(parts)
        return cls(
            sum((part.order_days for part in parts), Counter()),
            sum(part.coupons for part in parts),
            any(part.case_matters for part in parts),
            sum((part.placeholders for part in parts), Counter()),
        )


def tidy(census: Census, guests: list[str], options: LogOptions, logs: Logs) -> tuple[Logs, Report]:
    """The usable rows, and the account of the others."""
    usual, report = usual_span(census.order_days), Report(0, 0)
    for table in logs.tables:
        if table.unmatched is not None:
            for note, those in table.unmatched.groupby("note"):
                lost = replace(table, frame=those.drop(columns="note"))
                report = _noting(report, str(note), lost, np.ones(len(those), np.bool_), logs)
    reasons, unknown = _of_orders(logs, usual, guests, options)
    kept = np.ones(len(unknown), dtype=np.bool_)
    for reason, applies in reasons.items():
        if len(rows := np.flatnonzero(applies & kept)):
            examples = examples_of(logs.orders, first_travelers(logs.orders, rows), logs.zone)
            left = Report(len(rows), len(rows)).leaving_out(reason, len(rows), examples)
            report, kept = Report.merge([report, left]), kept & ~applies
    report = _noting(report, "unknown_status", logs.orders, unknown & kept, logs)
    orders = _keeping(logs.orders, kept)

    coupons, counted = logs.coupons, _counted(logs)
    start, expiry = (micros(coupons.frame[name]) for name in ("start_time", "expire_time"))
    kept = np.ones(len(start), dtype=np.bool_)
    for note, applies in (
        ("coupon_without_start", start == NO_TIME),
        ("coupon_without_id", coupons.frame["coupon_id"].isna().to_numpy()),
        ("coupon_without_value", coupons.frame["percent"].isna().to_numpy()),
    ):
        report, kept = (
            _noting(report, note, coupons, applies & kept & counted, logs),
            kept & ~applies,
        )
    if usual != ALL_DAYS:
        far = expiry > (usual.first_day + limits.MAX_DAYS_LEFT - 1) * DAY
        far[far] = expiry[far] > start[far] + (limits.MAX_DAYS_LEFT - 1) * DAY
        far |= expiry > max(_END_OF_32_BITS, usual.last_day + _NEAR) * DAY
        if far.any():
            report = _noting(report, "far_expiry", coupons, far & kept & counted, logs)
            coupons = coupons.assign(expire_time=np.where(far, NO_TIME, expiry).view("M8[us]"))
    logs = replace(logs, orders=orders, coupons=_keeping(coupons, kept))
    if not options.match_case:
        recased, changed = with_travelers_recased(logs, emails_only=census.case_matters)
        report, logs = _noting(report, "traveler_case", orders, changed, logs), recased
    return logs, report


def require_few_unusable(report: Report, rows: Mapping[str, int], logs: Logs) -> None:
    """`rows` counts those of each table of the whole log, and `logs` names their columns."""
    counts = {**report.left_out, **report.notes}
    for reason, (role, columns, need) in _UNUSABLE.items():
        count, total = counts.get(reason, 0), max(rows[role], 1)
        if count >= total / 2 or (count >= _MANY_ROWS and count > _MANY_SHARE * total):
            name = (logs.orders if role == "orders" else logs.coupons).own_name(*columns)
            raise InputError(
                f"{report.examples[reason][0]['place']}: {name} is empty or unusable, as in "
                f"{count:,} of {total:,} rows. Each of the {role} needs {need}. Check that this "
                "is the right column, or delete such rows."
            )


def _is_dated(time: Ints) -> Flags:
    return (time > FAR_PAST + DAY) & (time < FAR_FUTURE - DAY)


def _counted(logs: Logs) -> Flags:
    """The rows of the coupon table that no other part counts."""
    personal = logs.coupons.frame["traveler_id"].notna().to_numpy()
    return np.ones_like(personal) if logs.counts_public else personal


def _of_orders(
    logs: Logs, usual: Span, guests: list[str], options: LogOptions
) -> tuple[dict[str, Flags], Flags]:
    """The rows to leave out by reason, and those whose status is not understood."""
    frame = logs.orders.frame
    time, no_fare = micros(frame["time"]), frame["fare"].isna().to_numpy()
    undated, guest = ~_is_dated(time), frame["traveler_id"].isna().to_numpy()
    guest = guest | is_among(logs.orders, guests) if guests else guest
    clock = wall_clock(np.where(undated, 0, time) if undated.any() else time, logs.zone)
    early, late = clock < usual.first_day * DAY, clock >= (usual.last_day + 1) * DAY
    outside = np.zeros_like(early)
    # A period that takes in such a date vouches for it.
    first, last = (bound and bound.tz_localize(None) for bound in options.period or (None, None))
    if first is not None:
        early &= clock // DAY < first.value // (1000 * DAY)
        outside |= early
    if last is not None:
        late &= clock // DAY > last.value // (1000 * DAY)
        outside |= late
    void, unknown = _statuses(frame, options)
    # Only the first line of an order may have its status.
    further = no_fare | frame["status"].isna().to_numpy() if "status" in frame else no_fare
    if void.any() and (further & ~void).any():
        keys = [arrow(frame["traveler_id"]), pa.chunked_array([time])]
        own, of_void = paired_codes(keys, [key.filter(void) for key in keys])
        void = void | (further & np.isin(own, of_void))
    line = (undated | guest) & no_fare
    if line.any() and not logs.orders.has_items:
        line &= frame["order_id"].notna().to_numpy() if "order_id" in frame else False
    reasons = {
        "cancelled_order": void,
        "line_item": line,
        "no_traveler": guest,
        "no_time": undated,
        "outside_period": outside,
        "stray_date": early | late,
    }
    return reasons, unknown


def _statuses(frame: pd.DataFrame, options: LogOptions) -> tuple[Flags, Flags]:
    void = unknown = np.zeros(len(frame), dtype=np.bool_)
    if "status" in frame:
        status = arrow(frame["status"])
        void = is_void(status, options.statuses)
        unknown = unknown if options.statuses else is_unknown(status)
    if "cancelled" in frame:
        void = void | frame["cancelled"].to_numpy()
    return void, unknown


def _noting(report: Report, note: str, table: LogTable, marked: Flags, logs: Logs) -> Report:
    rows = np.flatnonzero(marked)
    return report.noting(
        note, len(rows), examples_of(table, first_travelers(table, rows), logs.zone)
    )


def _keeping(table: LogTable, kept: Flags) -> LogTable:
    spent = [name for name in ("status", "cancelled") if name in table.frame]
    frame = table.frame.drop(columns=spent) if spent else table.frame
    return replace(table, frame=frame if kept.all() else frame[kept].reset_index(drop=True))
