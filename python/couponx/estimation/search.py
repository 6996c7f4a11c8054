"""The search for the best optimum: several starts, and parameters that end at their bound."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from couponx.domain.parameters import REGISTRY, parameter
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem

Optimiser: TypeAlias = Callable[[Problem, Mapping[str, float]], Solution[Problem]]

# Total log-likelihoods closer than these are the same.
SAME_OPTIMUM = 0.01
_SAME_AS_BOUND = 1e-4


def search(
    problem: Problem, optimise: Optimiser, starts: Iterable[Mapping[str, float]]
) -> list[Solution[Problem]]:
    """One solution for each start, the best first. A later start must be clearly better to win."""
    solutions = [_within_bounds(optimise(problem, start), optimise) for start in starts]
    top = max(solution.curvature.loglik for solution in solutions)
    return sorted(solutions, key=lambda s: (shortfall(top, s) // SAME_OPTIMUM, not s.converged))


def shortfall(top: float, solution: Solution[Problem]) -> float:
    return (top - solution.curvature.loglik) * solution.objective.records


def starting_values(
    problem: Problem, given: Mapping[str, float], count: int, rng: np.random.Generator
) -> Iterator[Mapping[str, float]]:
    """The given start, completed by the default one, and then random ones around the default."""
    default = problem.default_start
    first = {**default, **given, **problem.fixed}
    # An optimiser would stay at zero in an even parameter, where there is no slope.
    yield first | {n: max(first[n], 0.1) for n in problem.free if parameter(n).even}
    for _ in range(count - 1):
        # Every entry draws, so that a seed gives a parameter the same start in any spec.
        drawn = {name: p.draw(rng, default.get(name, p.start)) for name, p in REGISTRY.items()}
        yield default | {name: float(drawn[name]) for name in problem.free if name in drawn}


def _within_bounds(solution: Solution[Problem], optimise: Optimiser) -> Solution[Problem]:
    """Optimisers ignore bounds. A parameter that does no better than its bound is held there."""
    problem = solution.objective
    params = problem.params(solution.curvature.point)

    def again(its_problem: Problem, change: Mapping[str, float]) -> Solution[Problem]:
        later = optimise(its_problem, {**params, **change})
        return _within_bounds(
            replace(later, iterations=solution.iterations + later.iterations), optimise
        )

    free = [parameter(name) for name in problem.free]
    for entry in free:
        if entry.at_high and abs(params[entry.name]) > entry.high:
            highest = {entry.name: entry.high}
            return again(problem.fixing(highest), problem.default_start | highest)
    # Even parameters come last, since one below its bound is only the mirror image of one above.
    for entry in sorted((p for p in free if p.at_low), key=lambda p: p.even):
        value, lowest = params[entry.name], {entry.name: entry.low}
        below = (abs(value) if entry.even else value) <= entry.low
        if below or _is_as_good(solution, entry.name, params | lowest):
            return again(problem.fixing(lowest), lowest)
    mirrored = {p.name: -params[p.name] for p in free if p.even and params[p.name] < 0}
    return again(problem, mirrored) if mirrored else solution


def _is_as_good(solution: Solution[Problem], name: str, at_bound: Mapping[str, float]) -> bool:
    problem = solution.objective
    if np.abs(problem.frame.null[problem.free.index(name)]).max(initial=0) > 1e-6:
        return False  # Every value is as good, which is another finding.
    loglik, _ = problem.at(problem.point(at_bound))
    return solution.converged and shortfall(loglik, solution) > -_SAME_AS_BOUND
