"""Weights on each traveler's days that sum to zero, so that the base rate drops out.

A trip over its day's lift has the base rate as its mean, whatever went before. So its weighted sum
has mean zero at the true β, provided that no weight depends on that day's trip or a later one.
"""

import numpy as np

from couponx.sensitivity.panel import Panel
from couponx.sensitivity.rates import RateGrid
from couponx.support.arrays import Flags, Floats

# What each placebo looks at: the first and last day, counted from today, on which a coupon came.
PLACEBOS = {
    "coupon due in 1 to 2 days": (1, 2),
    "coupon due in 3 to 7 days": (3, 7),
    "coupon from the last 4 days": (-3, 0),
}
# These affect precision only. Running means start with so many days' worth of the pool's, and
# the days near the end count less, having few later ones to be compared with.
_PRIOR_DAYS = 10
_TAPER_DAYS = 10


def instruments(panel: Panel, gains: Floats, holds: Flags, grid: RateGrid) -> Floats:
    """By trip: the weight that estimates β, then each placebo's.

    `gains` are the means by traveler, day and solved rate. `holds` marks the days with a coupon.
    """
    traveled = ~np.isnan(panel.fares)
    # Someone who joined late cannot be told from someone who stayed home, so a traveler's days
    # count from their first coupon, or from the day after their first trip.
    counted = (np.cumsum(holds, axis=1) > 0) | (_sum_before(traveled) > 0)
    surprise = _unusual_gain(gains, traveled, grid, panel.members) * counted
    columns = [_against_later_days(surprise)]
    arrivals = panel.arrivals()
    columns += [_centred(_any_within(arrivals, *days), counted) for days in PLACEBOS.values()]
    return np.column_stack([column[panel.trips] for column in columns])


def _unusual_gain(gains: Floats, traveled: Flags, grid: RateGrid, members: slice) -> Floats:
    """Today's gain less the traveler's usual one, both at the rate that their past suggests."""
    seen = np.arange(gains.shape[1]) + _PRIOR_DAYS
    usual = (_sum_before(gains) + _PRIOR_DAYS * gains.mean(axis=(0, 1))) / seen[:, None]
    suggested = (_sum_before(traveled) + _PRIOR_DAYS * traveled.mean()) / seen
    rate, blend = grid.near(suggested, members)
    return np.asarray((1 - rate) * np.einsum("ntk,ntk->nt", gains - usual, blend))


def _against_later_days(signal: Floats) -> Floats:
    """Each day's weight is taken back in equal parts from the days after it."""
    later = np.arange(signal.shape[1])[::-1]
    each = signal / (later + _TAPER_DAYS)
    return np.asarray(each * later - _sum_before(each))


def _any_within(marked: Flags, first: int, last: int) -> Flags:
    days = marked.shape[1]
    totals = np.pad(np.cumsum(marked, axis=1), ((0, 0), (1, 0)))
    low, high = (np.clip(np.arange(days) + shift, 0, days) for shift in (first, last + 1))
    return np.asarray(totals[:, high] > totals[:, low])


def _centred(marked: Flags, counted: Flags) -> Floats:
    share = (marked & counted).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    return np.asarray((marked - share[:, None]) * counted)


def _sum_before(values: Floats | Flags) -> Floats:
    return np.asarray(np.cumsum(values, axis=1, dtype=np.float64) - values)
