"""The optimiser: BFGS in the objective's frame, then Newton steps that check the optimum."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from couponx.estimation.curvature import Curvature, measure, probe
from couponx.estimation.objective import Objective
from couponx.support.arrays import Floats
from couponx.support.progress import Reporter

ObjectiveT = TypeVar("ObjectiveT", bound=Objective)

_BFGS_GRADIENT = 1e-6
_MOST_NEWTON_STEPS = 60
# Squared distances from the optimum, in standard errors.
_CLOSE = 1e-6
_CONVERGED = 1e-4


@dataclass(frozen=True)
class Solution(Generic[ObjectiveT]):
    objective: ObjectiveT
    curvature: Curvature
    iterations: int
    converged: bool
    stop_reason: str


def maximise(
    objective: ObjectiveT, start: Floats, max_iterations: int, report: Reporter
) -> Solution[ObjectiveT]:
    point, loglik, gradient, iterations = bfgs(objective, start, max_iterations, report)
    last_iteration = min(max_iterations, iterations + _MOST_NEWTON_STEPS)
    while True:
        curvature = measure(objective, point, loglik, gradient)
        if iterations >= last_iteration:
            return judge(
                objective, curvature, iterations, f"reached the limit of {iterations} iterations"
            )
        iterations += 1
        moved = (
            _line_search(objective, curvature)
            if curvature.gain * objective.records > _CLOSE
            else None
        )
        if moved is None:
            curvature, better = probe(objective, curvature)
            if better is None:
                return _verdict(
                    objective,
                    _polished(objective, curvature),
                    iterations,
                    "no step raised the likelihood",
                    _CONVERGED,
                )
            moved = better, *objective.at(better)
        point, loglik, gradient = moved


def judge(
    objective: ObjectiveT,
    curvature: Curvature,
    iterations: int,
    stop: str,
    tolerance: float = _CONVERGED,
) -> Solution[ObjectiveT]:
    """Checks a point at which an optimiser stopped for a reason of its own."""
    probed, better = probe(objective, curvature)
    if better is not None:
        reason = f"{stop}, and there are better values nearby"
        return Solution(objective, curvature, iterations, False, reason)
    return _verdict(objective, probed, iterations, stop, tolerance)


def _verdict(
    objective: ObjectiveT, curvature: Curvature, iterations: int, stop: str, tolerance: float
) -> Solution[ObjectiveT]:
    distance = curvature.gain * objective.records
    if curvature.point.size and curvature.flat.all():
        converged, reason = False, "the likelihood has no peak in any parameter"
    elif not curvature.is_concave:
        converged, reason = False, f"{stop}, at a point that is not a peak"
    elif not distance <= tolerance:
        converged = False
        reason = f"{stop}, about {np.sqrt(distance):.2g} standard errors from the optimum"
    else:
        converged, reason = True, "at an optimum, checked by the gradient and the Hessian"
    return Solution(objective, curvature, iterations, converged, reason)


def bfgs(
    objective: Objective,
    start: Floats,
    max_iterations: int,
    report: Reporter,
    tolerance: float = _BFGS_GRADIENT,
) -> tuple[Floats, float, Floats, int]:
    """The best point met, its log-likelihood and gradient, and the iterations taken.

    It stops once no slope in the frame is above `tolerance`. A slope of 1 / √records is about one
    standard error from the optimum.
    """
    from scipy import optimize

    frame = objective.frame.informative
    best = start, *objective.at(start)
    at_start = best[1:]

    def loss(position: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start + frame @ position
        loglik, gradient = objective.at(point) if position.any() else at_start
        if not np.isfinite(loglik + gradient.sum()):
            return 1e300, np.zeros_like(position)
        if loglik >= best[1]:
            best = point, loglik, gradient
        slope = np.abs(gradient @ frame).max()
        report(float(np.log(np.clip(slope, tolerance, 1)) / np.log(tolerance)))
        return -loglik, -gradient @ frame

    if not frame.size or not max_iterations:
        return *best, 0
    result = optimize.minimize(
        loss,
        np.zeros(frame.shape[1]),
        jac=True,
        method="BFGS",
        options={"gtol": tolerance, "maxiter": max_iterations},
    )
    return *best, int(result.nit)


def _line_search(objective: Objective, curvature: Curvature) -> tuple[Floats, float, Floats] | None:
    for halvings in range(30):
        point = curvature.point + curvature.newton_step / 2**halvings
        loglik, gradient = objective.at(point)
        if loglik > curvature.loglik and np.isfinite(gradient).all():
            return point, loglik, gradient
    return None


def _polished(objective: Objective, curvature: Curvature) -> Curvature:
    """One last step, too small for the likelihood to show, so the gradient judges it."""
    point = curvature.point + curvature.newton_step
    moved = curvature.moved(point, *objective.at(point))
    return moved if moved.gain < curvature.gain <= _CLOSE / objective.records else curvature
