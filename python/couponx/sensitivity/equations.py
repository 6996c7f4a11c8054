"""The estimating equation for β and those of the placebos, as terms by traveler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from couponx._core import sensitivity as core
from couponx.sensitivity.categories import Categories
from couponx.sensitivity.covariates import CovariateTerms
from couponx.sensitivity.instruments import instruments
from couponx.sensitivity.panel import Panel
from couponx.sensitivity.rates import RateGrid, posterior
from couponx.sensitivity.wallets import daily_wallets
from couponx.simulation.behaviour import Behaviour
from couponx.simulation.sizing import table_room
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.progress import Reporter

_HIGHEST_FARE_SDS = 3.5
_SMALLEST_CHANCE = 1e-12


@dataclass(frozen=True)
class Problem:
    """`listed` marks the travelers who take part."""

    panel: Panel
    behaviour: Behaviour
    terms: CovariateTerms
    categories: Categories
    listed: Flags
    strata: list[Ints]
    exact_subsets: int
    threads: int


@dataclass(frozen=True)
class _Part:
    """The gains of some travelers. Each has a row for every trip, and then one for all other days.

    Attributes:
        weights: The distribution of the gain, by row and solved rate.
        at_fare: The same at the fare that the trip had.
        first_row: By traveler, with the end of the last one's.
        instruments: By row; zero where that is not a trip.
    """

    members: slice
    weights: NDArray[np.float32]
    at_fare: NDArray[np.float32]
    top_gain: Floats
    traveler: Ints
    first_row: Ints
    instruments: Floats
    mean_gain: float

    @property
    def idle_rows(self) -> Ints:
        return self.first_row[1:] - 1


class Equations:
    """Solves the gains once, for these fares and base rates. They serve every β."""

    def __init__(
        self, problem: Problem, fares: Floats, grid: RateGrid, report: Reporter, *, tilts: bool
    ) -> None:
        self._problem, self._grid = problem, grid
        self._parts = []
        for panel in problem.panel.parts():
            self._parts.append(_solve_part(problem, panel, fares[panel.members], grid, tilts))
            report(panel.members.stop / len(fares))

    @property
    def typical_gain(self) -> float:
        """Of a day with a coupon. It sets the scale of β."""
        return max(part.mean_gain for part in self._parts)

    def at(self, sensitivity: float) -> tuple[Floats, Floats]:
        """Each traveler's terms of the equations, and the chances of their possible rates."""
        parts = [self._by_rate(part, sensitivity) for part in self._parts]
        loglik, terms = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        chances = posterior(loglik, self._problem.strata)
        return np.einsum("ng,ngj->nj", chances, terms), chances

    def tilts(self, sensitivity: float) -> Floats:
        """By trip, at known rates: its chance, over its chance at the fare that it had."""
        ratios = []
        for part in self._parts:
            lifts = [self._lifts(part, w, sensitivity)[:, 0] for w in (part.weights, part.at_fare)]
            ratios.append(np.delete(lifts[0] / lifts[1], part.idle_rows))
        return np.concatenate(ratios)

    def trips_without_lift(self, sensitivity: float, chances: Floats) -> Floats:
        """By traveler: the trips that they would have made without coupons."""
        trips = []
        for part in self._parts:
            inverse = 1 / self._lifts(part, part.weights, sensitivity)
            inverse[part.idle_rows] = 0
            by_rate = np.add.reduceat(inverse, part.first_row[:-1])
            trips.append((by_rate * chances[part.members]).sum(axis=1))
        return np.concatenate(trips)

    def _by_rate(self, part: _Part, sensitivity: float) -> tuple[Floats, Floats]:
        """The log-likelihood and the terms, by traveler and possible rate."""
        from scipy.sparse import csr_array

        lifts = self._lifts(part, part.weights, sensitivity)
        rates = self._grid.possible[part.members]
        trips = np.diff(part.first_row)[:, None] - 1
        idle = lifts[part.idle_rows]

        def sum_by_traveler(weights: Floats, values: Floats) -> Floats:
            return np.asarray(csr_array((weights, np.arange(len(lifts)), part.first_row)) @ values)

        loglik = sum_by_traveler(np.ones(len(lifts)), np.log(lifts)) - np.log(idle)
        loglik += trips * np.log(np.maximum(rates, _SMALLEST_CHANCE))
        staying = np.log(np.maximum(1 - rates * idle, _SMALLEST_CHANCE))
        loglik += (self._problem.panel.shape[1] - trips) * staying
        inverse = 1 / lifts
        return loglik, np.stack([sum_by_traveler(w, inverse) for w in part.instruments.T], axis=-1)

    def _lifts(self, part: _Part, weights: NDArray[np.float32], sensitivity: float) -> Floats:
        rates, blend = self._grid.possible[part.members], self._grid.blend
        return core.lifts(
            weights, part.traveler, part.top_gain, rates, blend, sensitivity, self._problem.threads
        )


def _solve_part(
    problem: Problem, panel: Panel, fares: Floats, grid: RateGrid, tilts: bool
) -> _Part:
    size, days = panel.shape
    solved, listed = grid.solved[panel.members], problem.listed[panel.members]
    profiles = np.column_stack([solved[:, 0], fares])
    wallets = daily_wallets(
        panel,
        problem.behaviour,
        problem.terms,
        profiles,
        problem.categories.table(panel),
        listed,
        problem.threads,
    )
    held = wallets.traveler, wallets.day
    first_row = np.append(0, np.cumsum(panel.trip_days + 1))
    trip_rows = np.arange(len(panel.trips[0])) + panel.trips[0]
    row = np.repeat(first_row[1:, None] - 1, days, axis=1)
    row[panel.trips] = trip_rows
    top_gain = _top_gain(panel, fares)
    category = np.full(panel.shape, -1)
    category[panel.trips] = panel.logs.orders.category[panel.trip_orders]
    with table_room(None, problem.threads) as room:
        means, weights, at_fare = core.gains(
            problem.behaviour,
            wallets.log,
            wallets.covariates,
            row[held],
            first_row[-1],
            panel.fares[held],
            category[held],
            solved,
            top_gain,
            problem.exact_subsets,
            room,
            tilts,
            problem.threads,
        )
    weights[first_row[1:] - 1] /= np.maximum(days - panel.trip_days, 1)[:, None, None]

    gains, holds = np.zeros((size, days, solved.shape[1])), np.zeros(panel.shape, dtype=np.bool_)
    gains[held], holds[held] = means, True
    by_row = np.insert(
        instruments(panel, gains, holds, grid), np.cumsum(panel.trip_days), 0, axis=0
    )
    traveler = np.repeat(np.arange(size), panel.trip_days + 1)
    mean_gain = float(means.mean()) if len(means) else 0.0
    return _Part(panel.members, weights, at_fare, top_gain, traveler, first_row, by_row, mean_gain)


def _top_gain(panel: Panel, fares: Floats) -> Floats:
    """For each traveler, a discount that hardly any fare would exceed."""
    coupons = panel.logs.coupons
    high_fare = np.exp(fares[:, 0] + _HIGHEST_FARE_SDS * fares[:, 1])[coupons.traveler]
    top = np.full(len(fares), limits.MIN_AMOUNT)
    discounts = np.fmin(coupons.face_value, high_fare * coupons.percent / 100)
    np.maximum.at(top, coupons.traveler, discounts)
    return top
