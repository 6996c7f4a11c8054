"""Counting what became of each order, with example rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from couponx._core import replay as core
from couponx.logs.examples import examples_of
from couponx.logs.labels import label_order
from couponx.logs.report import MAX_EXAMPLES, Report
from couponx.logs.screening import UNKNOWN, Screened, repeated_order_ids
from couponx.logs.sorted_logs import SortedLogs, repeats, starts
from couponx.logs.typed import Logs
from couponx.logs.unread import unread
from couponx.reading.names import listed, positions_of
from couponx.reading.times import UNIX
from couponx.support.arrays import Flags, Ints


def account(
    logs: SortedLogs, screened: Screened, verdict: NDArray[np.uint8], unlisted: Flags
) -> Report:
    """`unlisted` marks the orders of travelers whom the traveler table lacks."""
    not_issued = np.flatnonzero(verdict == core.NOT_ISSUED)
    unknown = np.zeros(len(verdict), dtype=np.bool_)
    if len(not_issued):
        strays = np.diff(starts(screened.claims == UNKNOWN)[screened.first_claim])
        unknown[not_issued] = strays[not_issued] > 0
    reasons = {
        **screened.reasons,
        "unknown_coupon": unknown,
        "other_travelers_coupon": verdict == core.NOT_ISSUED,
        "coupon_used_twice": verdict == core.USED_TWICE,
        "coupon_before_start": verdict == core.BEFORE_START,
        "coupon_after_expiry": verdict == core.AFTER_EXPIRY,
        "below_min_spend": verdict == core.BELOW_MIN_SPEND,
        "wrong_category": verdict == core.WRONG_CATEGORY,
        "automatic_not_applied": verdict == core.AUTOMATIC_NOT_APPLIED,
        "applied_automatically": verdict == core.AUTOMATIC,
        "message_used": verdict == core.MESSAGE_USED,
        "no_eligible_coupon": verdict == core.NO_ELIGIBLE_COUPON,
        "no_profile": unlisted,
    }
    looked_for = screened.redeems & screened.wanted
    report = Report(len(verdict), len(verdict), redemptions=int(looked_for.sum()))
    remaining = np.ones(len(verdict), dtype=np.bool_)
    for reason, applies in reasons.items():
        if applies.any():
            rows = np.flatnonzero(applies & remaining)
            shown = logs.orders.position[rows[:MAX_EXAMPLES]]
            examples = examples_of(logs.logs.orders, shown, logs.logs.zone)
            report = report.leaving_out(reason, len(rows), examples)
            remaining &= ~applies
    several = np.unique(screened.claimant[repeats(screened.claimant)])
    return _with_notes(report, logs, several[remaining[several]], screened.recased)


def _with_notes(report: Report, logs: SortedLogs, stacked: Ints, recased: Ints) -> Report:
    orders, coupons, tables = logs.orders, logs.coupons, logs.logs
    for note, marked in (
        ("repeated_order_id", repeated_order_ids(logs)),
        ("stacked", stacked),
        ("coupon_case", recased),
    ):
        rows = orders.position[marked]
        report = report.noting(note, len(rows), examples_of(tables.orders, rows, tables.zone))
    frame, counted = tables.coupons.frame, ~coupons.public
    undated = np.isnat(frame["expire_time"].to_numpy())
    never = undated & frame["valid_days"].isna().to_numpy() if "valid_days" in frame else undated
    for note, marked in (
        ("expires_before_start", (coupons.expiry < coupons.start) & ~coupons.first_order_only),
        ("public_code", coupons.public),
        ("message", coupons.face_value == 0),
        ("no_expiry", never[coupons.position] if never.any() else np.zeros_like(counted)),
        ("no_cap", np.isnan(coupons.face_value)),
    ):
        rows = coupons.position[marked & counted]
        if tables.counts_public:
            rows = np.append(rows, np.unique(coupons.position[marked & coupons.public]))
        report = report.noting(note, len(rows), examples_of(tables.coupons, rows, tables.zone))
    dated = ~undated & (tables.counts_public | frame["traveler_id"].notna().to_numpy())
    report = report.noting("order_dates_only", logs.dates_only.orders * report.orders)
    report = report.noting("expiry_dates_only", logs.dates_only.expiries * int(dated.sum()))
    if None in {**tables.orders.zones, **tables.coupons.zones}.values():
        in_unix = [len(table.frame) for table in tables.tables if UNIX in table.zones.values()]
        report = report.noting("unix_time_as_utc", sum(in_unix))
    return report


def reading_notes(logs: Logs) -> Report:
    """Shows what was inferred, which columns were taken by a common name, and which passed over."""
    report = Report(0, 0)
    for table in logs.tables:
        renamed = {
            f"{theirs!r} as": ours
            for theirs, ours in table.read_as.items()
            if not positions_of([ours], [theirs])
        }
        place, passed = {"place": table.origin.label}, unread(table)
        report = report.noting("renamed_column", len(renamed), [place | renamed])
        report = report.noting("unread_column", len(passed), [place | {"named": listed(passed)}])
        for note, inferred in groupby(sorted(table.inferred), key=attrgetter("note")):
            details = [inference.detail for inference in inferred]
            report = report.noting(note, len(details), [place | {"": "; ".join(details)}])
    return report


def merged_by_traveler(reports: Sequence[Report]) -> Report:
    """The report that one part would give, whose examples are those of the first travelers."""
    merged = Report.merge(reports)
    examples = {}
    for name in merged.examples if len(reports) > 1 else ():
        rows = [row for report in reports for row in report.examples.get(name, ())]
        rows.sort(key=lambda row: "" if "traveler_id" in row else _sortable(row.get("place", "")))
        travelers = pa.array([row.get("traveler_id", "") for row in rows], pa.large_string())
        examples[name] = tuple(rows[position] for position in label_order(travelers))
    return replace(merged, examples=examples) if examples else merged


def _sortable(place: str) -> str:
    """Puts row 9 before row 10."""
    return re.sub(r"\d+$", lambda number: number[0].zfill(20), place)
