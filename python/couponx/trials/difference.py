"""The difference between two arms' means, by Lin's regression adjustment, and Fieller's interval.

W. Lin, Agnostic notes on regression adjustments to experimental data, Annals of Applied
Statistics 7, 2013. Each arm has its own slopes, which unequal arms need.
"""

import math
from dataclasses import dataclass

import numpy as np

from couponx.support.arrays import Flags, Floats, Ints

# What the smaller arm must have for each covariate, and for each stratum.
_TRAVELERS_PER_TERM = 30


@dataclass(frozen=True)
class Difference:
    """The treated arm's mean less the control's, for each outcome.

    Attributes:
        freedom: Welch's degrees of freedom, for the first outcome.
    """

    estimate: Floats
    covariance: Floats
    freedom: float

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def quantile(self, level: float) -> float:
        """How many standard errors an interval reaches to either side."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, (1 + level) / 2))

    def p_value(self, outcome: int) -> float:
        from scipy.special import stdtr

        estimate, error = self.estimate[outcome], self.errors[outcome]
        if not error:
            return float(estimate == 0)
        return float(2 * stdtr(self.freedom, -abs(estimate) / error))

    def ratio(self, above: int, below: int, level: float) -> tuple[float, float, float]:
        """What a unit of the outcome `below` costs in the outcome `above`, with Fieller's interval.

        Where there is no gain to pay for, the price is infinite. So the interval has an open end
        if the gain may be zero.
        """
        square = self.quantile(level) ** 2
        form = np.outer(self.estimate, self.estimate) - square * self.covariance
        a, b, c = form[below, below], form[above, below], form[above, above]
        gain = self.estimate[below]
        ratio = float(self.estimate[above]) / float(gain) if gain > 0 else math.inf
        root = math.sqrt(max(b * b - a * c, 0))
        if a > 0:
            return (ratio, (b - root) / a, (b + root) / a) if gain > 0 else (ratio,) * 3
        if not root:
            return ratio, -math.inf, math.inf
        # The ratios not rejected are two rays, and one of them belongs to a loss.
        slope = self.covariance[above, below] / (self.covariance[below, below] or 1)
        if self.estimate[above] > slope * gain:
            return ratio, (b - root) / a if a else math.inf, math.inf
        return ratio, -math.inf, (b + root) / a if a else math.inf


def difference(outcomes: Floats, covariates: Floats, treated: Flags, stratum: Ints) -> Difference:
    """Both arms are compared at the mean covariates and the mix of strata of the two together."""
    mix, centre = np.bincount(stratum) / len(stratum), covariates.mean(axis=0)
    (mean, variance, freedom), (base, base_variance, base_freedom) = (
        _adjusted_mean(outcomes[arm], covariates[arm] - centre, stratum[arm], mix)
        for arm in (treated, ~treated)
    )
    covariance = variance + base_variance
    spread = variance[0, 0] ** 2 / freedom + base_variance[0, 0] ** 2 / base_freedom
    welch = covariance[0, 0] ** 2 / spread if spread else freedom + base_freedom
    return Difference(mean - base, covariance, float(welch))


def strata_of(day: Ints, treated: Flags) -> Ints:
    """Runs of start days, each as short as leaves enough of both arms in it."""
    _, place = np.unique(day, return_inverse=True)
    counts = np.column_stack([np.bincount(place, arm) for arm in (treated, ~treated)])
    stratum, held, closed = np.zeros(len(counts), dtype=np.int64), np.zeros(2), 0
    for position, count in enumerate(counts):
        stratum[position], held = closed, held + count
        if held.min() >= _TRAVELERS_PER_TERM:
            held, closed = np.zeros(2), closed + 1
    return np.asarray(np.minimum(stratum, max(closed - 1, 0))[place])


def affordable(covariates: Floats, treated: Flags) -> Floats:
    """The leading covariates for which both arms have enough travelers with a value."""
    present = np.minimum(*(np.count_nonzero(covariates[arm], 0) for arm in (treated, ~treated)))
    columns = np.flatnonzero(present >= _TRAVELERS_PER_TERM)
    return covariates[:, columns[: present.max(initial=0) // _TRAVELERS_PER_TERM]]


def _adjusted_mean(
    outcomes: Floats, covariates: Floats, stratum: Ints, mix: Floats
) -> tuple[Floats, Floats, int]:
    """The regression's prediction where the covariates are zero, with its HC2 covariance."""
    sizes = np.bincount(stratum)

    def within(values: Floats) -> Floats:
        means = np.array([np.bincount(stratum, column) / sizes for column in values.T])
        return np.asarray(values - means.reshape(-1, len(sizes)).T[stratum])

    # The prediction is a weighted sum of the outcomes.
    weights = (mix / sizes)[stratum]
    centred = within(covariates)
    scale = np.linalg.norm(covariates, axis=0) + 1e-300
    basis, singular, rotation = np.linalg.svd(centred / scale, full_matrices=False)
    rank = int((singular > 1e-7).sum())
    basis = basis[:, :rank]
    weights = weights - basis @ (rotation[:rank] @ (weights @ covariates / scale) / singular[:rank])
    residuals = within(outcomes)
    residuals -= basis @ (basis.T @ residuals)
    leverage = 1 / sizes[stratum] + (basis**2).sum(axis=1)
    terms = residuals * (weights / np.sqrt(np.maximum(1 - leverage, 1e-12)))[:, None]
    return weights @ outcomes, terms.T @ terms, len(stratum) - len(sizes) - rank
