"""The covariance of the estimates: the inverse Hessian, or a sandwich around the scores."""

import numpy as np

from couponx.estimation.curvature import Curvature
from couponx.support.arrays import Floats

COVARIANCES = ("cluster", "robust", "hessian")


def covariance_of(
    curvature: Curvature, score_products: Floats | None, jacobian: Floats, weight: float
) -> Floats:
    """Of the parameters, by the delta method, with no small-sample factor. NaN away from a peak.

    Args:
        score_products: The outer products of the independent units' scores, summed and divided by
            `weight`. None gives the inverse Hessian.
        jacobian: d parameters / d point.
        weight: What the total log-likelihood was divided by to make the mean.
    """
    of_point = curvature.inverse_hessian
    if score_products is not None:
        of_point = of_point @ score_products @ of_point
    found = jacobian @ of_point @ jacobian.T / weight
    return (found + found.T) / 2 if curvature.is_concave else np.full_like(found, np.nan)
