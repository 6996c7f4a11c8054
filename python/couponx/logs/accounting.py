"""Counting what became of each order, with example rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from couponx._core import replay as core
from couponx.logs.covariates import PREFIX
from couponx.logs.report import MAX_EXAMPLES, Report
from couponx.logs.screening import UNKNOWN, Screened, repeated_order_ids
from couponx.logs.sorted_logs import SortedLogs, micros
from couponx.logs.tables import Logs, LogTable
from couponx.reading.names import listed, positions_of
from couponx.reading.times import UNIX
from couponx.reading.zones import as_datetimes
from couponx.support.arrays import Flags, Ints


def account(
    logs: SortedLogs, screened: Screened, verdict: NDArray[np.uint8], unlisted: Flags
) -> Report:
    """`unlisted` marks the orders of travelers whom the traveler table lacks."""
    not_issued = np.flatnonzero(verdict == core.NOT_ISSUED)
    unknown = np.zeros(len(verdict), dtype=np.bool_)
    unknown[not_issued] = screened.claims[screened.first_claim[not_issued]] == UNKNOWN
    reasons = {
        **screened.reasons,
        "unknown_coupon": unknown,
        "other_travelers_coupon": verdict == core.NOT_ISSUED,
        "coupon_used_twice": verdict == core.USED_TWICE,
        "coupon_before_start": verdict == core.BEFORE_START,
        "coupon_after_expiry": verdict == core.AFTER_EXPIRY,
        "below_min_spend": verdict == core.BELOW_MIN_SPEND,
        "no_eligible_coupon": verdict == core.NO_ELIGIBLE_COUPON,
        "no_profile": unlisted,
    }
    looked_for = screened.redeems & ~np.logical_or.reduce(list(screened.reasons.values()))
    report = Report(len(verdict), len(verdict), redemptions=int(looked_for.sum()))
    remaining = np.ones(len(verdict), dtype=np.bool_)
    for reason, applies in reasons.items():
        rows = logs.orders.position[applies & remaining]
        report = report.leaving_out(reason, len(rows), _examples(logs.logs.orders, rows, logs))
        remaining &= ~applies
    return _with_notes(report, logs)


def _with_notes(report: Report, logs: SortedLogs) -> Report:
    orders, coupons, tables = logs.orders, logs.coupons, logs.logs
    never = coupons.last_day == core.NEVER
    for table, note, rows in (
        (tables.orders, "repeated_order_id", orders.position[repeated_order_ids(logs)]),
        (tables.coupons, "expires_before_start", coupons.position[coupons.expiry < coupons.start]),
        (tables.coupons, "no_expiry", coupons.position[never]),
        (tables.coupons, "no_cap", coupons.position[np.isnan(coupons.face_value)]),
    ):
        report = report.noting(note, len(rows), _examples(table, rows, logs))
    report = report.noting("order_dates_only", logs.dates_only.orders * report.orders)
    report = report.noting("expiry_dates_only", logs.dates_only.expiries * int((~never).sum()))
    if None in {**tables.orders.zones, **tables.coupons.zones}.values():
        in_unix = [len(table.frame) for table in tables.tables if UNIX in table.zones.values()]
        report = report.noting("unix_time_as_utc", sum(in_unix))
    return report


def with_column_notes(report: Report, logs: Logs) -> Report:
    """Shows which columns were taken by a common name and which were passed over."""
    for table in logs.tables:
        renamed = {
            f"{theirs!r} as": ours
            for theirs, ours in table.read_as.items()
            if not positions_of([ours], [theirs])
        }
        unread = [name for name in table.header if name.strip() not in ("", *table.read_as)]
        place = {"place": table.origin.label}
        report = report.noting("renamed_column", len(renamed), [place | renamed])
        report = report.noting("unread_column", len(unread), [place | {"named": listed(unread)}])
    return report


def _examples(table: LogTable, positions: Ints, logs: SortedLogs) -> list[dict[str, Any]]:
    if not len(positions):
        return []
    rows = table.frame.iloc[positions[:MAX_EXAMPLES]]
    shown: dict[str, list[Any]] = {"place": [table.origin.place(row) for row in rows["row"]]}
    for name in rows.columns.drop("row"):
        if rows[name].dtype.kind == "M":
            shown[name] = list(as_datetimes(micros(rows[name]), logs.logs.zone))
        elif not name.startswith(PREFIX):
            shown[name] = list(rows[name])
    return [dict(zip(shown, values, strict=True)) for values in zip(*shown.values(), strict=True)]
