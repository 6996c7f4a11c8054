"""Maximum a posteriori estimation where a Hessian is too dear: BFGS, preconditioned by scores.

The outer product of the records' scores stands in for the Hessian, as in the method of Berndt,
Hall, Hall and Hausman. It sets the frame for each round of BFGS, and judges convergence.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from couponx.estimation.newton import bfgs
from couponx.estimation.objective import Frame
from couponx.support.arrays import Floats, Ints

_ITERATIONS_PER_ROUND = 15
MOST_ITERATIONS = 600


class Sums(NamedTuple):
    """Over records: the log-likelihood, the scores, and their outer products if asked for."""

    loglik: float
    gradient: Floats
    products: Floats

    @classmethod
    def of_scores(cls, loglik: Floats, scores: Floats) -> "Sums":
        return cls(float(loglik.sum()), scores.sum(axis=0), scores.T @ scores)

    @classmethod
    def total(cls, parts: Iterable["Sums"]) -> "Sums":
        return cls(*map(sum, zip(*parts, strict=True)))  # type: ignore[arg-type]


class Scored(Protocol):
    @property
    def records(self) -> int: ...

    @property
    def prior(self) -> tuple[Floats, Floats]:
        """The mean and the precision matrix of a normal prior."""

    def sums(self, point: Floats, *, products: bool) -> Sums: ...


@dataclass(frozen=True, eq=False)
class Peak:
    """A point with its total log posterior, and the gradient and information of that."""

    point: Floats
    loglik: float
    log_posterior: float
    gradient: Floats
    information: Floats
    iterations: int

    @classmethod
    def at(cls, likelihood: Scored, point: Floats, iterations: int = 0) -> "Peak":
        sums = likelihood.sums(point, products=True)
        information = sums.products + likelihood.prior[1]
        return cls(
            point, sums.loglik, *_with_prior(likelihood, point, sums), information, iterations
        )

    @property
    def distance(self) -> float:
        """The squared distance to the optimum in standard errors: the score statistic."""
        return float(self.gradient @ np.linalg.solve(self.information, self.gradient))


def climb(
    likelihood: Scored,
    start: Floats,
    tolerance: float,
    *,
    give_up: Callable[[Peak], bool] = lambda _: False,
) -> Peak:
    """Stops once `Peak.distance` is within the tolerance, or a round gains less than that."""
    peak = Peak.at(likelihood, start)
    while peak.distance > tolerance and peak.iterations < MOST_ITERATIONS:
        slope = np.sqrt(tolerance / likelihood.records / len(start))
        point, _, _, iterations = bfgs(
            _Round(likelihood, peak), peak.point, _ITERATIONS_PER_ROUND, lambda _: None, slope
        )
        earlier, peak = peak, Peak.at(likelihood, point, peak.iterations + max(iterations, 1))
        if peak.log_posterior - earlier.log_posterior < tolerance or give_up(peak):
            break
    return peak


def robust_covariance(likelihood: Scored, peak: Peak, focus: Ints) -> Floats:
    """The sandwich for the parameters in `focus`, and the inverse information for the rest.

    Only the Hessian along the directions that move those parameters is differenced.
    """
    plain = np.linalg.inv(peak.information)
    directions = plain[:, focus] @ np.linalg.inv(np.linalg.cholesky(plain[np.ix_(focus, focus)])).T
    step = 0.05
    moved = [peak.point + step * direction for direction in directions.T]
    slopes = [_with_prior(likelihood, at, likelihood.sums(at, products=False))[1] for at in moved]
    hessian = (peak.gradient - np.array(slopes)) @ directions / step
    eigenvalues, rotation = np.linalg.eigh((hessian + hessian.T) / 2)
    # Few records can leave a direction without curvature, which must not become a huge error.
    widening = np.clip(eigenvalues, 0.4, 1.5) ** -2.0 - 1
    rotated = directions @ rotation
    return np.asarray(plain + rotated * widening @ rotated.T)


def _with_prior(likelihood: Scored, point: Floats, sums: Sums) -> tuple[float, Floats]:
    mean, precision = likelihood.prior
    slope = precision @ (point - mean)
    return sums.loglik - float((point - mean) @ slope) / 2, sums.gradient - slope


@dataclass(frozen=True)
class _Round:
    """The posterior as an `Objective`, in the frame of the point at which the round starts."""

    likelihood: Scored
    start: Peak

    @property
    def records(self) -> float:
        return self.likelihood.records

    @property
    def frame(self) -> Frame:
        return Frame.of(self.start.information / self.records)

    def at(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.start.log_posterior, self.start.gradient
        if point is not self.start.point:
            with np.errstate(all="ignore"):
                sums = self.likelihood.sums(point, products=False)
            value, gradient = _with_prior(self.likelihood, point, sums)
        return value / self.records, gradient / self.records
