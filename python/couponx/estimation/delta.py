"""Standard errors of functions of the estimates, by the delta method."""

from collections.abc import Callable

import numpy as np

from couponx.support.arrays import Floats

# Slopes are central differences over this share of a standard error, or of the parameter if less.
_STEP = 1e-3


def delta_errors(function: Callable[[Floats], Floats], point: Floats, covariance: Floats) -> Floats:
    """NaN for a result that moves with a parameter whose variance is not known."""
    uncertain = np.flatnonzero(np.diag(covariance))
    slopes = []
    for place in uncertain:
        step = np.zeros(len(point))
        step[place] = _STEP * np.fmin(np.sqrt(abs(covariance[place, place])), 1 + abs(point[place]))
        slopes.append((function(point + step) - function(point - step)) / (2 * step[place]))
    gradient = np.stack(slopes, axis=-1)
    covariance = covariance[np.ix_(uncertain, uncertain)]
    known = np.where(np.isfinite(covariance), covariance, 0)
    errors = np.sqrt(np.maximum(np.einsum("...i,ij,...j", gradient, known, gradient), 0))
    return np.where(gradient[..., ~np.isfinite(np.diag(covariance))].any(axis=-1), np.nan, errors)
