"""Checks a fitted market against the way in which its coupons were issued.

Each looks at the scores of the travelers' days, which are what the model failed to foresee.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from couponx._core import market as core
from couponx.market.likelihood import Likelihood, Mapped, day_scores, ranges
from couponx.market.panel import EARNED_WITHIN, PACE_PRIOR_DAYS, Tabulated
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.parts import Parts

# The days after a coupon comes count for this much less each.
_FADE = 0.85
# Coupons are taken to be aimed at a targeting score this far from zero.
AIMED = 5.0
_SETTLED = 0.8
# Coupons follow trips if the last trip makes them this many times as predictable as the date alone.
_FOLLOWS_TRIPS = 1.5


@dataclass(frozen=True, eq=False)
class Propensity:
    """The chance that coupons come, by date and by days since the traveler's last trip."""

    parts: Parts[Tabulated]

    @cached_property
    def counts(self) -> Floats:
        """For each of those cells: its traveler-days, and those on which coupons came."""
        return np.asarray(np.sum(self.parts.gather(_counts), axis=0))

    @property
    def is_settled(self) -> bool:
        """Whether hardly anyone alike went without."""
        return _predictable_share(self.counts) > _SETTLED

    @property
    def follows_trips(self) -> bool:
        """On quiet days, as win-back coupons do."""
        quiet = self.counts * _is_quiet(np.arange(self.counts.shape[1]))
        by_date = quiet.reshape(2, -1, core.LAPSE_DAYS).sum(axis=2)
        return _predictable_share(quiet) > _FOLLOWS_TRIPS * _predictable_share(by_date)

    def surprise_score(self, likelihood: Likelihood, point: Floats) -> float:
        """The score statistic of having got a coupon, against people alike who did not.

        It is near zero if the effect of coupons is right, even where the model of demand is wrong.
        """
        work = partial(_surprise_sums, self.counts, likelihood.mapped(point))
        total, squares = np.sum(self.parts.gather(work), axis=0)
        return float(total / np.sqrt(squares + 1e-12))


def targeting_score(likelihood: Likelihood, point: Floats) -> float:
    """The score statistic of the pace at which each traveler has got coupons on quiet days so far.

    It should not predict trips, if coupons are issued by chance or by the logged past.
    """
    work = partial(_targeting_sums, likelihood.mapped(point))
    sums = np.sum(likelihood.parts.gather(work), axis=0)
    partialled = np.array([1, -sums[1, 1] / max(sums[2, 1], 1e-300)])
    return float(sums[0] @ partialled / np.sqrt(partialled @ sums[1:] @ partialled + 1e-12))


def usual_pace(parts: Parts[Tabulated]) -> float:
    """Rounded, so that it does not depend on how the logs are split."""
    total, travelers = np.sum(parts.gather(_pace_sums), axis=0)
    return round(float(total / travelers), 2)


def _pace_sums(part: Tabulated) -> tuple[float, int]:
    return part.panel.log["pace"][part.members].sum(), len(part.members)


def _predictable_share(counts: Floats) -> float:
    """Over the days on which coupons came, the mean chance of that for others in the same cell."""
    days, arrivals = counts
    return float(arrivals @ ((arrivals - 1) / np.maximum(days - 1, 1)) / max(arrivals.sum(), 1))


def _by_day(part: Tabulated, traveler: Ints, day: Ints) -> Iterator[Ints]:
    """For each run of members: these events, counted by member and day."""
    days, row = part.setting.days, np.full(len(part.panel.holders), -1)
    row[part.members] = np.arange(len(part.members))
    row = np.where(day < days, row[traveler], -1)
    for first, end in ranges(part):
        own = (row >= first) & (row < end)
        cells = (row[own] - first) * days + day[own].clip(0)
        yield np.bincount(cells, minlength=(end - first) * days).reshape(-1, days)


def _packs(part: Tabulated) -> Iterator[Ints]:
    lots = part.panel.holders.lots
    return _by_day(part, lots["traveler"].to_numpy(), lots["arrives"].to_numpy())


def _cells(part: Tabulated) -> Iterator[Ints]:
    """Days before a traveler's first trip have a lapse of 0."""
    orders, trip = part.panel.part.logs.orders, part.panel.log["is_trip"]
    day = np.arange(part.setting.days)
    for trips in _by_day(part, orders.traveler[trip], part.panel.log["day"][trip]):
        latest = np.maximum.accumulate(np.where(trips > 0, day, -1), axis=1)
        last = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        lapse = np.minimum(day - last, core.LAPSE_DAYS - 1) * (last >= 0)
        yield day * core.LAPSE_DAYS + lapse


def _is_quiet(cells: Ints) -> Flags:
    lapse = cells % core.LAPSE_DAYS
    return np.asarray((lapse == 0) | (lapse > EARNED_WITHIN))


def _counts(part: Tabulated) -> Floats:
    counts = np.zeros((2, part.setting.days * core.LAPSE_DAYS))
    for cells, packs in zip(_cells(part), _packs(part), strict=True):
        for count, chosen in zip(counts, (cells.ravel(), cells[packs > 0]), strict=True):
            count += np.bincount(chosen, minlength=len(count))
    return counts


def _surprise_sums(counts: Floats, at: Mapped, part: Tabulated) -> Floats:
    from scipy.signal import lfilter

    sums, chance = np.zeros(2), counts[1] / np.maximum(counts[0], 1)
    for cells, packs, scores in zip(_cells(part), _packs(part), day_scores(at, part), strict=True):
        # Before a first trip, a coupon may be all that puts someone in the logs.
        surprise = ((packs > 0) - chance[cells]) * (cells % core.LAPSE_DAYS > 0)
        by_traveler = (lfilter([1], [1, -_FADE], surprise, axis=1) * scores).sum(axis=1)
        sums += by_traveler.sum(), by_traveler @ by_traveler
    return sums


def _targeting_sums(at: Mapped, part: Tabulated) -> Floats:
    """Sums of two scores, and their products: those of the pace of coupons and of a constant."""
    sums = np.zeros((3, 2))
    for cells, packs, scores in zip(_cells(part), _packs(part), day_scores(at, part), strict=True):
        quiet = _is_quiet(cells)
        pace = (packs * quiet).cumsum(axis=1) / (quiet.cumsum(axis=1) + PACE_PRIOR_DAYS)
        both = np.column_stack([(scores * pace).sum(axis=1), scores.sum(axis=1)])
        sums += np.vstack([both.sum(axis=0), both.T @ both])
    return sums
