"""Each traveler's fare distribution, from the fares of their trips."""

import numpy as np

from couponx.logs.tables import PROFILE_RANGES
from couponx.support.arrays import Floats, Ints

_TINY = 1e-12
# A spread at which the pool counts for this many orders is as good as none.
_MOST_PRIOR_ORDERS = 1e6


def fare_profiles(
    traveler: Ints, log_fare: Floats, weight: Floats, size: int, *, shrink: bool = True
) -> Floats:
    """The mean and standard deviation of the log fare, in a row for each traveler.

    Coupons draw out the trips whose fares suit them. `weight` undoes that: it is the chance of the
    trip over its chance at the fare that it had. Shrinkage is by empirical Bayes, and a traveler
    without orders takes the pool's values.
    """
    orders = np.bincount(traveler, minlength=size)

    def own_mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(traveler, values, size) / np.maximum(orders, 1))

    plain = own_mean(log_fare)
    gap = log_fare - plain[traveler]
    # A traveler's own mean has absorbed a share of the tilt, which the weights must make up for.
    tilt = own_mean((weight - 1) * gap) * orders / np.maximum(orders - 1, 1)
    mean = plain + tilt
    variance = own_mean(weight * (gap - tilt[traveler]) ** 2)
    degrees = np.maximum(orders - 1, 0)
    within = (variance @ orders) / degrees.sum() if degrees.any() else log_fare.var()
    pool = mean[orders > 0].mean()

    if shrink:
        noise = within / orders[orders > 0]
        prior = _prior_orders(within, mean[orders > 0].var() - noise.mean())
        mean = (orders * mean + prior * pool) / (orders + prior)
        excess = (variance * orders - within * degrees)[degrees > 0]
        spread = (excess @ excess - 2 * within**2 * degrees.sum()) / max(degrees @ (degrees + 2), 1)
        prior = _prior_orders(2 * within**2, spread)
        variance = (variance * orders + prior * within) / (degrees + prior)
    mean, variance = np.where(orders > 0, mean, pool), np.where(orders > 0, variance, within)
    return np.column_stack(
        [
            np.clip(mean, *PROFILE_RANGES["log_fare_mean"]),
            np.clip(np.sqrt(variance), *PROFILE_RANGES["log_fare_sd"]),
        ]
    )


def _prior_orders(noise: float, spread: float) -> float:
    """The pool's weight, from one order's noise and the true spread between travelers."""
    return float(np.clip(noise / max(spread, _TINY), _TINY, _MOST_PRIOR_ORDERS))
