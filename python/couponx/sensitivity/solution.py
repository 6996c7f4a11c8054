"""The root of the estimating equation, its clustered error, and the placebo statistics."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from couponx.sensitivity.equations import Equations
from couponx.support.arrays import Floats
from couponx.support.errors import InputError

# These are shifts in the log odds of a trip on a typical day with a coupon.
_BRACKETS = (0.1, 0.4, 1, 2, 4, 8)
_TOLERANCE = 1e-4
_SLOPE_STEP = 5e-3


@dataclass(frozen=True)
class Solution:
    """The error is infinite if the equation has no root.

    Attributes:
        placebo: A z statistic for each placebo.
        chances: Of each traveler's possible base rates.
        informative: The number of travelers whose term is not zero.
    """

    sensitivity: float
    std_error: float
    placebo: Floats
    chances: Floats
    informative: int


def solve(equations: Equations, guess: float = 0.0) -> Solution:
    at = lru_cache(maxsize=2)(equations.at)
    root, found = _root(lambda beta: at(beta)[0][:, 0], equations.typical_gain, guess)
    terms, chances = at(root)
    step = _SLOPE_STEP / equations.typical_gain
    slopes = (at(root + step)[0] - terms).sum(axis=0) / step
    own, placebos = terms[:, 0], terms[:, 1:]
    informative = np.count_nonzero(own)
    error, spread = math.inf, placebos
    if found and slopes[0] < 0 and informative > 1:
        error = np.sqrt(np.square(own).sum() * informative / (informative - 1)) / -slopes[0]
        # A placebo's sum also moves with the error in β.
        spread = placebos - np.outer(own, slopes[1:] / slopes[0])
    scale = np.sqrt(np.square(spread).sum(axis=0))
    placebo = placebos.sum(axis=0) / np.where(scale > 0, scale, np.inf)
    return Solution(root, float(error), placebo, chances, int(informative))


def _root(
    terms: Callable[[float], Floats], typical_gain: float, guess: float
) -> tuple[float, bool]:
    """The root and True, or the furthest β that was tried and False."""
    from scipy.optimize import brentq

    if not typical_gain > 0 or not terms(guess).any():
        raise InputError(
            "no traveler with a trip has days with and without a coupon worth using, so the logs "
            "say nothing of the sensitivity. Check that the tables share their traveler ids and "
            "their dates."
        )
    total = cache(lambda beta: float(terms(beta).sum()))
    sign = math.copysign(1, total(guess))
    inner = guess
    for outer in (guess + sign * reach / typical_gain for reach in _BRACKETS):
        if sign * total(outer) <= 0:
            return brentq(total, inner, outer, xtol=_TOLERANCE / typical_gain), True
        inner = outer
    return inner, False
