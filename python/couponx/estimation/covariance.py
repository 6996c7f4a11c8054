"""The covariance of the estimates: the inverse Hessian, or a sandwich around the scores."""

import numpy as np
import pandas as pd

from couponx.choice_model.likelihood import Unit
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem

COVARIANCES = ("cluster", "robust", "hessian")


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


def covariance_of(
    solution: Solution, kind: str, weight_type: str | None, unidentified: set[str]
) -> pd.DataFrame:
    """By the delta method from the linear coefficients, with no small-sample factor.

    A fixed parameter has zeros, and an unidentified one an infinite variance.
    """
    problem, curvature = solution.problem, solution.curvature
    names = problem.parameters.names
    matrix = np.zeros((len(names), len(names)))
    if problem.free:
        linear = curvature.inverse_hessian
        if kind != "hessian":
            alone: Unit = "record" if weight_type == "sampling" else "repeat"
            unit: Unit = "traveler" if kind == "cluster" else alone
            linear = linear @ problem.score_products(curvature.point, unit) @ linear
        jacobian = problem.jacobian(curvature.point)
        found = jacobian @ linear @ jacobian.T / problem.likelihood.totals.weight
        free = [names.index(name) for name in problem.free]
        matrix[np.ix_(free, free)] = (found + found.T) / 2 if curvature.is_concave else np.nan
    for place in map(names.index, unidentified):
        matrix[place] = matrix[:, place] = 0
        matrix[place, place] = np.inf
    return pd.DataFrame(matrix, index=names, columns=names)
