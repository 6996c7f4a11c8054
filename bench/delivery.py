"""Synthetic logs shaped like a food-delivery operator's: many coupons, most of them short-lived.

Diners choose by the paper's model with a rule of thumb for opportunity costs, so that a million
orders take seconds to make. The logs serve for timing and accuracy, not to recover parameters.
"""

import numpy as np
import pandas as pd
from scipy import special

DAYS = 181
ORDERS_EACH, VISITS_EACH, COUPONS_EACH = 20, 48, 254
ACTIVITY_SD = 0.8
FACE_VALUES = np.array([1.0, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30])
MIN_SPEND_TIMES = np.array([0, 3, 4, 5, 6])
# The fewest and the most days left at issue, and the share of coupons.
VALIDITY = np.array(
    [(0, 0, 0.5), (1, 1, 0.07), (2, 2, 0.24), (3, 6, 0.125), (7, 14, 0.01), (15, 89, 0.055)]
)
LOG_FARE_MEAN, LOG_FARE_SD = 3.5, 0.6
FIRST_DAY = np.datetime64("2024-01-01", "s")
HOUR = np.timedelta64(3600, "s")


def delivery_logs(orders=10_000, seed=0):
    """The orders and the coupons as DataFrames, with about that many orders."""
    rng = np.random.default_rng(seed)
    activity = rng.lognormal(-(ACTIVITY_SD**2) / 2, ACTIVITY_SD, max(orders // ORDERS_EACH, 1))
    visit_rate = np.minimum(activity * VISITS_EACH / DAYS, 1)
    visitor, day = np.nonzero(rng.random((len(activity), DAYS)) < visit_rate[:, None])
    per_visit = (activity / (visit_rate * DAYS))[visitor]
    visit = np.arange(len(visitor))
    issued = np.repeat(visit, rng.poisson(COUPONS_EACH * per_visit))
    placed = np.repeat(visit, rng.poisson(ORDERS_EACH * per_visit))

    fewest, most, _ = VALIDITY[rng.choice(len(VALIDITY), len(issued), p=VALIDITY[:, 2])].T
    value = rng.choice(FACE_VALUES, len(issued))
    coupons = {
        "traveler": visitor[issued],
        "day": day[issued],
        "last_day": day[issued] + rng.integers(fewest, most, endpoint=True),
        "value": value,
        "min_spend": value * rng.choice(MIN_SPEND_TIMES, len(issued)),
    }
    fare = rng.lognormal(LOG_FARE_MEAN, LOG_FARE_SD, len(placed)).round(2)
    rate = (activity * ORDERS_EACH / DAYS)[visitor[placed]]
    used = _redemptions(rng, coupons, visitor[placed], day[placed], fare, rate)

    order_table = {
        "order_id": np.arange(len(placed)),
        "traveler_id": visitor[placed],
        "end_time": FIRST_DAY + (24 * day[placed] + 12) * HOUR,
        "fare": fare,
        "coupon_id": pd.Series(used, dtype="Int64").where(used >= 0),
    }
    coupon_table = {
        "coupon_id": np.arange(len(issued)),
        "traveler_id": coupons["traveler"],
        "face_value": value,
        "min_spend": coupons["min_spend"],
        "start_time": FIRST_DAY + (24 * coupons["day"] + 8) * HOUR,
        "expire_time": FIRST_DAY + (24 * coupons["last_day"] + 23) * HOUR,
    }
    return pd.DataFrame(order_table, copy=False), pd.DataFrame(coupon_table, copy=False)


def _redemptions(rng, coupons, traveler, day, fare, rate):
    """The coupon that each order spends, or −1. All travelers take their nth order together."""
    clock, owner = traveler * 2 * DAYS + day, coupons["traveler"] * 2 * DAYS
    first = np.searchsorted(clock, owner + coupons["day"])
    end = np.searchsorted(clock, owner + coupons["last_day"], side="right")
    turn = np.arange(len(clock)) - np.searchsorted(traveler, traveler)
    offered = np.flatnonzero(first < end)
    offered = offered[np.argsort(turn[first[offered]], kind="stable")]
    arrivals = np.split(offered, np.searchsorted(turn[first[offered]], np.arange(turn.max()) + 1))

    used, seen = np.full(len(clock), -1), np.zeros(len(first), bool)
    held = order = np.empty(0, np.int64)
    for arriving in arrivals:
        held, order = np.append(held, arriving), np.append(order, first[arriving])
        value, min_spend = coupons["value"][held], coupons["min_spend"][held]
        chance = special.ndtr((LOG_FARE_MEAN - np.log(np.maximum(min_spend, value))) / LOG_FARE_SD)
        trips = rate[order] * chance * (coupons["last_day"][held] - day[order])
        cost = value * -np.expm1(-trips / 2) * value / (value + 3)
        weight = np.exp(0.33 * (np.minimum(value, fare[order]) - 0.72 * cost))
        weight *= fare[order] >= min_spend
        noticed = rng.random(len(held)) < special.expit(-0.3 + 2.6 * seen[held])

        orders, place = np.unique(order, return_inverse=True)
        total = np.bincount(place, weight * noticed, len(orders))
        redeems = rng.random(len(orders)) * (1 + total) > 1
        # The first to ring of exponential clocks is a draw in proportion to their rates.
        ranked = np.lexsort((-weight / rng.exponential(size=len(held)), place))
        pick = ranked[np.searchsorted(place[ranked], np.flatnonzero(redeems))]
        used[order[pick]] = held[pick]
        seen[held[redeems[place]]] = True
        stays = order + 1 < end[held]
        stays[pick] = False
        held, order = held[stays], order[stays] + 1
    return used
