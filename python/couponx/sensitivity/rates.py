"""Base rates: the values that each traveler's may take, and how likely each is."""

from dataclasses import dataclass

import numpy as np

from couponx.support.arrays import Flags, Floats, Ints

# A gain is smooth in the square root of the base rate, so a spline through these is enough.
_SOLVED_ROOTS = np.array([0.03, 0.14, 0.26, 0.42, 0.65, 0.95])
_FEWEST_TRIPS = 0.05
_HIGHEST_LOGIT = 4.5
_EM_STEPS = 40
_MOST_STRATA = 6
_SMALLEST_STRATUM = 400


@dataclass(frozen=True)
class RateGrid:
    """`solved` and `possible` have a row for each traveler.

    Attributes:
        solved: The rates at which gains are solved.
        possible: The rates that the traveler may have.
        blend: For each possible rate, the weights on the solved ones that interpolate to it.
    """

    solved: Floats
    possible: Floats
    blend: Floats

    @classmethod
    def known(cls, rates: Floats) -> "RateGrid":
        return cls(rates[:, None], rates[:, None], np.ones((1, 1)))

    @classmethod
    def unknown(cls, travelers: int, days: int) -> "RateGrid":
        """Evenly spaced in log odds, about as finely as this many days can tell rates apart."""
        from scipy.interpolate import CubicSpline
        from scipy.special import expit

        step = np.clip(3 / np.sqrt(days), 0.1, 0.5)
        rates = expit(np.arange(np.log(_FEWEST_TRIPS / days), _HIGHEST_LOGIT, step))
        blend = CubicSpline(_SOLVED_ROOTS, np.eye(len(_SOLVED_ROOTS)))(np.sqrt(rates))
        rows = (travelers, 1)
        return cls(np.tile(_SOLVED_ROOTS**2, rows), np.tile(rates, rows), blend)

    def near(self, guesses: Floats, members: slice) -> tuple[Floats, Floats]:
        """A possible rate near each of these travelers' guesses, and its row of `blend`."""
        place = np.searchsorted(self.possible[0, :-1], guesses)
        return np.take_along_axis(self.possible[members], place, axis=1), self.blend[place]


def strata_of(issued: Ints, listed: Flags) -> list[Ints]:
    """Travelers in groups by the coupons that they were issued, which may follow their rates."""
    coupons = issued[listed]
    count = min(len(coupons) // _SMALLEST_STRATUM, _MOST_STRATA)
    cuts = np.quantile(coupons, np.arange(1, count) / max(count, 1))
    stratum = np.searchsorted(cuts, coupons)
    return [np.flatnonzero(listed)[stratum == label] for label in np.unique(stratum)]


def posterior(loglik: Floats, strata: list[Ints]) -> Floats:
    """The chance of each possible rate, by traveler, under a prior of free shape in each stratum.

    The prior is fitted by EM from a flat start. Stopping early keeps it smooth.
    """
    chances = np.exp(loglik - loglik.max(axis=1, keepdims=True))
    for members in strata if loglik.shape[1] > 1 else ():
        likelihood = chances[members]
        prior = np.ones(loglik.shape[1])
        for _ in range(_EM_STEPS):
            prior *= np.einsum("n,ng", 1 / np.einsum("ng,g", likelihood, prior), likelihood)
            prior /= len(members)
        chances[members] *= prior
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
