"""Signs, in the replayed logs, of rules that were not declared and of tables that disagree."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx._core import replay as core
from couponx.logs.kinds import Kind, unused_kinds, use_by_kind
from couponx.logs.money_check import count_payments, money_doubts
from couponx.logs.profiles import Span
from couponx.logs.report import Report
from couponx.logs.screening import UNKNOWN, Screened
from couponx.logs.sorted_logs import SortedLogs, repeats
from couponx.logs.stray_dates import count_days, usual_span
from couponx.logs.typed import arrow
from couponx.reading.names import listed
from couponx.reading.zones import SECOND
from couponx.support.arrays import Ints

if TYPE_CHECKING:
    from couponx._core.replay import Replayed

_MINUTES = 10
_MANY = 10
_SLACK_DAYS = 14
_MOST_IDS = 10_000

Doubt = tuple[str, int, str]


@dataclass(frozen=True)
class Evidence:
    """Counts that add up over the parts of a log.

    Attributes:
        unknown: The orders that name each id that no coupon has.
        kinds: As `use_by_kind` gives them.
        starts: The personal coupons that start on each day.
        carried: Those of them that are still valid on the first day of the period.
    """

    counts: Counter[str]
    payments: Counter[str]
    unknown: Counter[str]
    kinds: Counter[tuple[Kind, str]]
    starts: Counter[int]
    carried: Counter[int]

    @classmethod
    def of(
        cls, logs: SortedLogs, screened: Screened, replayed: "Replayed", span: Span
    ) -> "Evidence":
        orders, coupons, claimed = logs.orders, logs.coupons, replayed["claimed"]
        sizes, owner = np.diff(screened.first_claim), screened.claimant
        order, coupon = owner[claimed >= 0], claimed[claimed >= 0]
        alone = (sizes[order] == 1) & ~screened.reasons["conflicting_rows"][order]
        plain = screened.placed & (sizes == 0)
        by_hand = ~coupons.auto_apply[coupon] & (not logs.dates_only.orders)
        waited = orders.instant[order] - coupons.start[coupon]
        counts = Counter(_repeated_rows(logs, coupon))
        counts.update(
            matched=len(coupon),
            unspent=int(
                (~coupons.public & (np.bincount(coupon, None, len(coupons.start)) == 0)).sum()
            ),
            plain=int(plain.sum()),
            by_hand=int(by_hand.sum()),
            prompt=int((by_hand & (waited <= _MINUTES * 60 * SECOND)).sum()),
            passed=int((replayed["chosen"] == -1).sum()),
        )
        unknown: Counter[str] = Counter()
        if len(lacking := owner[screened.claims == UNKNOWN]):
            lacking = lacking[screened.wanted[lacking] & (sizes[lacking] == 1)]
            named = arrow(logs.logs.orders.frame["coupon_id"]).take(orders.position[lacking])
            uses = pd.Series(named.cast(pa.large_string()).to_pandas()).value_counts()
            unknown.update({str(label): int(n) for label, n in uses.head(_MOST_IDS).items()})
        personal = ~coupons.public & (coupons.face_value != 0)
        starts = count_days(coupons.start_day[personal])
        ended = count_days(coupons.start_day[personal & (coupons.last_day < span.first_day)])
        return cls(
            counts,
            count_payments(logs, plain, order[alone], coupon[alone]),
            unknown,
            use_by_kind(logs, replayed["offered_at"], order, coupon),
            starts,
            starts - ended,
        )

    @classmethod
    def merge(cls, parts: Iterable["Evidence"]) -> "Evidence":
        return cls(
            *(
                reduce(add, counts)
                for counts in zip(*(vars(p).values() for p in parts), strict=True)
            )
        )

    def unlisted_codes(self, report: Report) -> Counter[str]:
        """The unknown ids that are used often, in logs that otherwise line up."""
        if self.counts["matched"] < report.redemptions / 5 or not self.counts["plain"]:
            return Counter()
        return Counter({label: n for label, n in sorted(self.unknown.items()) if n >= _MANY})

    def notes(self, report: Report, logged: Span) -> Report:
        """`report` is that of the whole log, whose orders cover `logged`."""
        notes = Report(0, 0)
        for doubts in (
            money_doubts(self.payments),
            self._of_spans(report, logged),
            self._of_rules(report),
            unused_kinds(self.kinds),
        ):
            for note, count, detail in doubts:
                notes = notes.noting(note, count, [{"": detail}])
        return notes

    def _of_spans(self, report: Report, logged: Span) -> Iterator[Doubt]:
        if not self.starts or logged.first_day > logged.last_day:
            return
        issued = usual_span(self.starts)
        if strays := {
            d: n
            for d, n in self.carried.items()
            if d < min(issued.first_day, logged.first_day - 180)
        }:
            yield "stray_start", sum(strays.values()), f"the first starts on {_date(min(strays))}"
        spans = (
            f"orders run from {_date(logged.first_day)} to {_date(logged.last_day)}, and coupons "
            f"start from {_date(issued.first_day)} to {_date(issued.last_day)}"
        )

        def between(days: Counter[int], first: int, last: int) -> int:
            return sum(count for day, count in days.items() if first <= day <= last)

        overlapping = between(self.carried, issued.first_day, logged.last_day)
        # The first order of a sparse log comes some days after the log begins.
        slack = max(_SLACK_DAYS, 20 * (logged.last_day - logged.first_day) // max(report.orders, 1))
        carried = between(self.carried, issued.first_day, logged.first_day - 1)
        late = between(self.starts, logged.last_day + slack, issued.last_day)
        unknown = report.left_out.get("unknown_coupon", 0) - self.unlisted_codes(report).total()
        shorter = max(issued.first_day - logged.first_day, logged.last_day - issued.last_day)
        # At the rate at which coupons are used, this many only look held.
        spent = carried * self.counts["matched"] / max(overlapping, 1)
        if issued.first_day < logged.first_day - slack and spent >= max(3, overlapping / 200):
            yield "different_spans", carried, f"{spans}; {carried:,} may have been spent before"
        elif late >= max(_MANY, self.starts.total() / 10):
            yield "different_spans", late, spans
        elif shorter > slack and unknown >= max(_MANY, report.redemptions / 20):
            yield "different_spans", unknown, spans

    def _of_rules(self, report: Report) -> Iterator[Doubt]:
        counts = self.counts
        copies, originals = counts["copies"], counts["coupons"] - counts["copies"]
        # Packs of equal coupons share a template's id, and some travelers use more than one.
        suspect = counts["ids"] >= 0.95 * originals or counts["copied"] >= 0.9 * originals
        if copies and suspect and not counts["copies used"] and originals >= _MANY:
            yield "repeated_coupon_rows", copies, f"{copies:,} of {counts['coupons']:,} rows"
        # In a log of some length, the last coupons at least are still unspent.
        if counts["coupons"] >= 10 * _MANY and counts["unspent"] <= counts["coupons"] / 200:
            spent = counts["coupons"] - counts["unspent"]
            yield "only_spent_coupons", spent, f"{spent:,} of {counts['coupons']:,} were spent"
        again = report.left_out.get("coupon_used_twice", 0)
        if again >= max(_MANY / 2, report.redemptions / 50):
            yield "several_uses_likely", again, f"{again:,} of {report.redemptions:,} redemptions"
        skipped = report.left_out.get("automatic_not_applied", 0)
        if skipped >= max(_MANY / 2, report.left_out.get("applied_automatically", 0) / 20):
            yield "not_automatic", skipped, f"{skipped:,} orders"
        if codes := self.unlisted_codes(report):
            commonest = [label for label, _ in codes.most_common(5)]
            yield "public_code_likely", codes.total(), listed(commonest)
        if counts["prompt"] >= max(2 * _MANY, counts["by_hand"] / 2):
            share = f"{counts['prompt']:,} of {counts['by_hand']:,} redemptions"
            yield (
                "automatic_likely",
                counts["prompt"],
                f"{share} come within {_MINUTES} minutes of issue",
            )
        elif report.records >= 10 * _MANY and counts["passed"] <= report.records / 500:
            share = f"{report.records - counts['passed']:,} of {report.records:,} records"
            yield "automatic_likely", report.records, f"{share} use a coupon"


def _repeated_rows(logs: SortedLogs, spent: Ints) -> dict[str, int]:
    coupons = logs.coupons
    personal = ~coupons.public
    rows_of_id = np.bincount(coupons.code[personal] if coupons.public.any() else coupons.code)
    counts = {"coupons": int(rows_of_id.sum()), "ids": int(np.count_nonzero(rows_of_id))}
    if counts["ids"] == counts["coupons"]:
        return counts
    # Equal rows need not be neighbours, since ids play no part in the order.
    alike = repeats(coupons.traveler, coupons.start, coupons.expiry)
    tied = np.flatnonzero((alike | np.roll(alike, -1)) & personal)
    run = np.cumsum(~alike[tied])
    same, firsts = core.number_codes(run * len(logs.coupon_ids) + coupons.code[tied])
    if not len(copies := np.delete(tied, firsts)):
        return counts
    # A copy is needed where a traveler spent more coupons of an id than there are without it.
    held = core.number_codes(coupons.traveler * len(logs.coupon_ids) + coupons.code)[0]
    originals = np.bincount(np.delete(held, copies))
    used = np.bincount(held[np.unique(spent)], minlength=len(originals))
    return counts | {
        "copies": len(copies),
        "copied": int((np.bincount(same) > 1).sum()),
        "copies used": int((used > originals).sum()),
    }


def _date(day: int) -> str:
    return str(np.datetime64(day, "D"))
