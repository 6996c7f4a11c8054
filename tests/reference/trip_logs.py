"""Synthetic logs from the trip equation, drawn day by day as it reads. It shares no code."""

import math
import random
from collections import Counter
from functools import cache
from types import SimpleNamespace

import pandas as pd

from tests.reference import model as reference

FIRST_DAY = pd.Timestamp("2023-05-01")
# Two humps, and nothing like a normal distribution of log odds.
RATES = (0.01, 0.02, 0.03, 0.05, 0.3, 0.5)
FARES = ((2.7, 0.5), (3.3, 0.6))


@cache
def value_function(rate, fares):
    traveler = SimpleNamespace(
        trip_rate=rate, log_fare_mean=fares[0], log_fare_sd=fares[1], category_shares={}
    )
    return reference.value_function(traveler)


def groups_on(day, coupons):
    counts = Counter((c.value, c.last_day - day) for c in coupons)
    return tuple(reference.Group(*key, count, 0, 100) for key, count in sorted(counts.items()))


def at_random(rng, rate, day, trips):
    return rng.random() < 0.07


def one_day(rng, day, wallet, rate, fares, model, sensitivity):
    """The fare and the coupon spent, or None without a trip."""
    draw = rng.random()
    most = max([0] + [sensitivity * c.value for c in wallet])
    if draw * (rate + (1 - rate) * math.exp(-most)) >= rate:
        return None
    params, value = model.params, value_function(rate, fares)
    fare = rng.lognormvariate(*fares)
    seen = {(c.value, c.last_day) for c in wallet if c.seen}

    def is_noticed(coupon):
        logit = params["aware_intercept"]
        logit += params["aware_seen"] * ((coupon.value, coupon.last_day) in seen)
        return rng.random() < 1 / (1 + math.exp(-logit))

    noticed = groups_on(day, filter(is_noticed, wallet))
    gain = reference.gain(noticed, reference.costs_of(noticed, value), fare)
    if draw >= reference.trip_probability(rate, sensitivity * gain):
        return None
    if rng.random() < 1 / (1 + sum(reference.weights(noticed, value, fare, model.spec, params))):
        return fare, None
    whole = groups_on(day, wallet)
    (group,) = rng.choices(whole, reference.weights(whole, value, fare, model.spec, params))
    return fare, next(c for c in wallet if (c.value, c.last_day - day) == group[:2])


def draw_logs(
    model, sensitivity, travelers, days=90, seed=0, issue=at_random, values=(10, 20), validity=7
):
    """issue(rng, rate, day, days of past trips) says whether a coupon arrives that morning."""
    rng = random.Random(seed)
    model = SimpleNamespace(spec=model.spec, params=model.params.to_dict())
    orders, coupons, profiles = [], [], []
    for traveler in range(travelers):
        rate, fares = rng.choice(RATES), rng.choice(FARES)
        profiles.append((traveler, rate, *fares))
        wallet, trips = [], []
        for day in range(days):
            wallet = [c for c in wallet if c.last_day >= day]
            if issue(rng, rate, day, trips):
                value, last_day = rng.choice(values), day + validity - 1
                wallet.append(
                    SimpleNamespace(id=len(coupons), value=value, last_day=last_day, seen=False)
                )
                coupons.append((len(coupons), traveler, value, day, last_day))
            if trip := one_day(rng, day, wallet, rate, fares, model, sensitivity):
                fare, spent = trip
                trips.append(day)
                orders.append((traveler, day + 0.5, fare, spent and spent.id))
                if spent:
                    wallet.remove(spent)
                    for coupon in wallet:
                        coupon.seen = True
    columns = ["traveler_id", "trip_rate", "log_fare_mean", "log_fare_sd"]
    return (*as_tables(orders, coupons), pd.DataFrame(profiles, columns=columns))


def as_tables(orders, coupons):
    """From rows whose times are in days."""
    orders = pd.DataFrame(orders, columns=["traveler_id", "end_time", "fare", "coupon_id"])
    columns = ["coupon_id", "traveler_id", "face_value", "start_time", "expire_time"]
    coupons = pd.DataFrame(coupons, columns=columns)
    for table, name in ((orders, "end_time"), (coupons, "start_time"), (coupons, "expire_time")):
        table[name] = FIRST_DAY + pd.to_timedelta(table[name], unit="D")
    return orders.astype({"coupon_id": "Int64"}), coupons


def logs_with_coupons_sent_ahead(travelers, spell, days=90, seed=0):
    """Coupons change nothing and are never spent, but they come shortly before trips.

    With `spell`, they come within busy weeks. Without, one to three days before single trips.
    """
    rng = random.Random(seed)
    orders, coupons = [], []
    for traveler in range(travelers):
        rate, busy_from = rng.choice(RATES), rng.randrange(days)
        sent = [busy_from + 3] if spell else []
        for day in range(days):
            if rng.random() < rate + 0.3 * (spell and 0 <= day - busy_from < 7):
                orders.append((traveler, day + 0.5, rng.lognormvariate(*FARES[0]), None))
                sent += [day - rng.randint(1, 3)] * (not spell and rng.random() < 0.3)
        coupons += [(len(coupons) + i, traveler, 10, day, day + 13) for i, day in enumerate(sent)]
    return as_tables(orders, coupons)
