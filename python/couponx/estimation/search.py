"""The search for the best optimum: several starts, and parameters that end at their bound."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from couponx.domain.parameters import NON_NEGATIVE
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem
from couponx.support import limits

Optimiser: TypeAlias = Callable[[Problem, Mapping[str, float]], Solution]

# Total log-likelihoods closer than these are the same.
SAME_OPTIMUM = 0.01
_SAME_AS_BOUND = 1e-4


def search(
    problem: Problem, optimise: Optimiser, starts: Iterable[Mapping[str, float]]
) -> list[Solution]:
    """One solution for each start, the best first. A later start must be clearly better to win."""
    solutions = [_within_bounds(optimise(problem, start), optimise) for start in starts]
    top = max(solution.curvature.loglik for solution in solutions)
    return sorted(solutions, key=lambda s: (shortfall(top, s) // SAME_OPTIMUM, not s.converged))


def shortfall(top: float, solution: Solution) -> float:
    return (top - solution.curvature.loglik) * solution.problem.records


def starting_values(
    problem: Problem, given: Mapping[str, float], count: int, rng: np.random.Generator
) -> Iterator[Mapping[str, float]]:
    """The given start, completed by the default one, and then random ones around the default."""
    default = problem.default_start
    first = {**default, **given, **problem.fixed}
    if "aware_spread" in problem.free:
        # The gradient in the spread vanishes at zero, and an optimiser would stay there.
        first["aware_spread"] = max(first["aware_spread"], 0.1)
    yield first
    for _ in range(count - 1):
        drawn = {
            "aware_intercept": rng.normal(0, 2),
            "aware_seen": rng.normal(1, 2),
            "precision": default["precision"] * rng.lognormal(0, 1.2) * rng.choice([1, 1, 1, -1]),
            "future_weight": rng.normal(1, 1),
            "face_weight": rng.normal(0, 0.5),
            "aware_spread": rng.uniform(0.2, 3),
            "aware_decay": rng.lognormal(-3.5, 1.2),
        }
        yield default | {name: float(drawn[name]) for name in problem.free if name in drawn}


def _within_bounds(solution: Solution, optimise: Optimiser) -> Solution:
    """Optimisers ignore bounds. A parameter that does no better than its bound is held there."""
    problem = solution.problem
    params = problem.params(solution.curvature.point)

    def again(its_problem: Problem, change: Mapping[str, float]) -> Solution:
        later = optimise(its_problem, {**params, **change})
        return _within_bounds(
            replace(later, iterations=solution.iterations + later.iterations), optimise
        )

    spread = params.get("aware_spread", 0)
    if abs(spread) > limits.MAX_SPREAD:
        widest = {"aware_spread": limits.MAX_SPREAD}
        return again(problem.fixing(widest), problem.default_start | widest)
    for name in (name for name in NON_NEGATIVE if name in problem.free):
        below = params[name] == 0 or (name == "aware_decay" and params[name] < 0)
        if below or _is_as_good(solution, name, params | {name: 0.0}):
            return again(problem.fixing({name: 0.0}), {name: 0.0})
    # The likelihood is even in the spread.
    return again(problem, {"aware_spread": -spread}) if spread < 0 else solution


def _is_as_good(solution: Solution, name: str, at_zero: Mapping[str, float]) -> bool:
    problem = solution.problem
    if np.abs(problem.frame.null[problem.free.index(name)]).max(initial=0) > 1e-6:
        return False  # Every value is as good, which is another finding.
    loglik, _ = problem.at(problem.point(at_zero))
    return solution.converged and shortfall(loglik, solution) > -_SAME_AS_BOUND
