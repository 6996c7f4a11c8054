"""Dates that lie far from the rest, as a mistyped year or a default of 1970 does."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from couponx.logs.profiles import Span
from couponx.support.arrays import Ints

ALL_DAYS = Span(-(10**6), 10**6)


class _Test(NamedTuple):
    """At most `share` of the rows at either end, or `rows`, are strays if a gap sets them apart.

    The gap is above `days`, and above `widths` times the spread of the other rows. It is also so
    long that `missing` rows would have fallen in it at their rate.
    """

    share: float
    rows: int
    days: int
    widths: float
    missing: int


_TESTS = (
    _Test(0.001, 0, 14, 0.1, 500),
    _Test(0.02, 0, 30, 0.1, 50),
    _Test(0, 1, 180, 0.1, 50),
    _Test(0.2, 1, 730, 2, 10),
)


def count_days(days: Ints) -> Counter[int]:
    first = int(days.min(initial=0))
    counts = np.bincount(days - first if first else days)
    found = np.flatnonzero(counts)
    return Counter(dict(zip((found + first).tolist(), counts[found].tolist(), strict=True)))


def usual_span(counts: Mapping[int, int]) -> Span:
    """The first and last day that is no stray, given the rows on each day."""
    if not counts:
        return ALL_DAYS
    days, rows = np.array(sorted(counts.items())).T
    total, gaps = np.cumsum(rows), np.diff(days)
    first, last = days[0], days[-1]
    for test in _TESTS:
        spare = max(int(test.share * total[-1]), test.rows)
        if not spare or total[-1] < 2 * spare + 2:
            continue
        low, high = np.searchsorted(total, [spare + 1, total[-1] - spare])
        width = days[high] - days[low] + 1
        least = max(test.days, test.widths * width, test.missing * width / total[-1])
        wide = np.flatnonzero(gaps > least)
        first = days[wide[wide < low] + 1].max(initial=first)
        last = days[wide[wide >= high]].min(initial=last)
    return Span(int(first), int(last))
