"""What a solution of the choice model settles, and how well."""

from dataclasses import dataclass

import numpy as np

from couponx.choice_model.likelihood import Unit
from couponx.estimation.covariance import covariance_of
from couponx.estimation.curvature import unidentified
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem
from couponx.support.arrays import Floats


@dataclass(frozen=True)
class Uncertainty:
    """Of every parameter, in order.

    Attributes:
        covariance: A fixed parameter has zeros, and an unidentified one an infinite variance.
        null: The parameters for which other values fit exactly as well.
        flat: The others that are not identified.
    """

    covariance: Floats
    null: set[str]
    flat: set[str]

    @classmethod
    def of(cls, solution: Solution[Problem], kind: str, weight_type: str | None) -> "Uncertainty":
        problem, curvature = solution.objective, solution.curvature
        names, weight = problem.parameters.names, problem.likelihood.totals.weight
        null, flat = map(problem.moving_with, unidentified(problem.frame, curvature))
        matrix = np.zeros((len(names), len(names)))
        if problem.free:
            alone: Unit = "record" if weight_type == "sampling" else "repeat"
            unit: Unit = "traveler" if kind == "cluster" else alone
            products = None if kind == "hessian" else problem.score_products(curvature.point, unit)
            free, jacobian = list(map(names.index, problem.free)), problem.jacobian(curvature.point)
            matrix[np.ix_(free, free)] = covariance_of(curvature, products, jacobian, weight)
        for place in map(names.index, null | flat):
            matrix[place] = matrix[:, place] = 0
            matrix[place, place] = np.inf
        return cls(matrix, null, flat - null)

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))


def usable_covariance(
    asked: str, weight_type: str | None, problem: Problem
) -> tuple[str, list[str]]:
    """The kind to compute, with a warning if it is not the one asked for."""
    travelers = problem.likelihood.totals.travelers
    if asked == "hessian" and weight_type == "sampling":
        return "robust", [
            "The Hessian's errors are wrong for sampling weights, so these are robust."
        ]
    # The travelers' scores sum to zero, and this few would give some errors of exactly zero.
    if asked == "cluster" and travelers <= len(problem.free):
        return "robust", [
            f"{travelers:.0f} travelers are too few to cluster on, so errors are robust."
        ]
    return asked, []
