"""The default optimiser: BFGS in the problem's frame, then Newton steps that check the optimum."""

from dataclasses import dataclass

import numpy as np

from couponx.estimation.curvature import Curvature, measure, probe
from couponx.estimation.problem import Problem
from couponx.support.arrays import Floats
from couponx.support.progress import Reporter

_BFGS_GRADIENT = 1e-6
_MOST_NEWTON_STEPS = 60
# Squared distances from the optimum, in standard errors.
_CLOSE = 1e-6
_CONVERGED = 1e-4


@dataclass(frozen=True)
class Solution:
    problem: Problem
    curvature: Curvature
    iterations: int
    converged: bool
    stop_reason: str


def maximise(problem: Problem, start: Floats, max_iterations: int, report: Reporter) -> Solution:
    point, loglik, gradient, iterations = _bfgs(problem, start, max_iterations, report)
    last_iteration = min(max_iterations, iterations + _MOST_NEWTON_STEPS)
    while True:
        curvature = measure(problem, point, loglik, gradient)
        if iterations >= last_iteration:
            return judge(
                problem, curvature, iterations, f"reached the limit of {iterations} iterations"
            )
        iterations += 1
        moved = (
            _line_search(problem, curvature) if curvature.gain * problem.records > _CLOSE else None
        )
        if moved is None:
            curvature, better = probe(problem, curvature)
            if better is None:
                return _verdict(
                    problem,
                    _polished(problem, curvature),
                    iterations,
                    "no step raised the likelihood",
                    _CONVERGED,
                )
            moved = better, *problem.at(better)
        point, loglik, gradient = moved


def judge(
    problem: Problem,
    curvature: Curvature,
    iterations: int,
    stop: str,
    tolerance: float = _CONVERGED,
) -> Solution:
    """Checks a point at which an optimiser stopped for a reason of its own."""
    probed, better = probe(problem, curvature)
    if better is not None:
        reason = f"{stop}, and there are better values nearby"
        return Solution(problem, curvature, iterations, False, reason)
    return _verdict(problem, probed, iterations, stop, tolerance)


def _verdict(
    problem: Problem, curvature: Curvature, iterations: int, stop: str, tolerance: float
) -> Solution:
    distance = curvature.gain * problem.records
    if problem.free and curvature.flat.all():
        converged, reason = False, "the likelihood has no peak in any parameter"
    elif not curvature.is_concave:
        converged, reason = False, f"{stop}, at a point that is not a peak"
    elif not distance <= tolerance:
        converged = False
        reason = f"{stop}, about {np.sqrt(distance):.2g} standard errors from the optimum"
    else:
        converged, reason = True, "at an optimum, checked by the gradient and the Hessian"
    return Solution(problem, curvature, iterations, converged, reason)


def _bfgs(
    problem: Problem, start: Floats, max_iterations: int, report: Reporter
) -> tuple[Floats, float, Floats, int]:
    from scipy import optimize

    frame = problem.frame.informative
    best = start, *problem.at(start)
    at_start = best[1:]

    def loss(position: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start + frame @ position
        loglik, gradient = problem.at(point) if position.any() else at_start
        if not np.isfinite(loglik + gradient.sum()):
            return 1e300, np.zeros_like(position)
        if loglik >= best[1]:
            best = point, loglik, gradient
        slope = np.abs(gradient @ frame).max()
        report(float(np.log(np.clip(slope, _BFGS_GRADIENT, 1)) / np.log(_BFGS_GRADIENT)))
        return -loglik, -gradient @ frame

    if not frame.size or not max_iterations:
        return *best, 0
    result = optimize.minimize(
        loss,
        np.zeros(frame.shape[1]),
        jac=True,
        method="BFGS",
        options={"gtol": _BFGS_GRADIENT, "maxiter": max_iterations},
    )
    return *best, int(result.nit)


def _line_search(problem: Problem, curvature: Curvature) -> tuple[Floats, float, Floats] | None:
    for halvings in range(30):
        point = curvature.point + curvature.newton_step / 2**halvings
        loglik, gradient = problem.at(point)
        if loglik > curvature.loglik and np.isfinite(gradient).all():
            return point, loglik, gradient
    return None


def _polished(problem: Problem, curvature: Curvature) -> Curvature:
    """One last step, too small for the likelihood to show, so the gradient judges it."""
    point = curvature.point + curvature.newton_step
    moved = curvature.moved(point, *problem.at(point))
    return moved if moved.gain < curvature.gain <= _CLOSE / problem.records else curvature
