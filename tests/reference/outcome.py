"""A campaign's outcome by backward recursion over every state, written as the equations read."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from tests.reference import model as reference

NAMES = ("trips", "redeemed_value", "discount", "redemptions", "expired")


def fare_nodes(groups, costs, traveler):
    """Gauss-Legendre nodes on narrow pieces, cut at every fare where something has a kink."""
    mu, sigma = traveler.log_fare_mean, traveler.log_fare_sd
    if sigma == 0:
        return [(math.exp(mu) * (1 + 4e-15), 1)]
    lines = [(0, 0)]
    for g, cost in zip(groups, costs, strict=True):
        lines += [(g.percent / 100, -cost), (0, g.value - cost)]
    kinks = [(d - b) / (a - c) for (a, b), (c, d) in itertools.combinations(lines, 2) if a != c]
    kinks += [g.min_spend for g in groups]
    cuts = {(math.log(fare) - mu) / sigma for fare in kinks if fare > 0}
    cuts |= {-7, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 7}
    x, weights = special.roots_legendre(8)
    nodes = []
    for low, high in itertools.pairwise(sorted(z for z in cuts if abs(z) <= 7)):
        z = low + (high - low) * (x + 1) / 2
        mass = weights * (high - low) / 2 * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        nodes += zip(np.exp(mu + sigma * z), mass, strict=True)
    return nodes


def coupons_on(day, wallet, counts, redeemed_on):
    """The groups still held, by their place in the wallet."""
    held = {}
    for i, (coupon, count) in enumerate(zip(wallet, counts, strict=True)):
        if count == 0 or coupon.days_left < day:
            continue
        since = coupon.days_since_seen + day if coupon.seen else 0
        issued = coupon.covariates.get("days_since_issue", 0) + day
        held[i] = replace(
            coupon,
            count=count,
            days_left=coupon.days_left - day,
            seen=coupon.seen or bool(redeemed_on),
            days_since_seen=day - redeemed_on[-1] if redeemed_on else since,
            covariates={**coupon.covariates, "days_since_issue": issued},
        )
    return held


def outcome(wallet, traveler, spec, params, sensitivity, days):
    """The mean and the standard deviation of each of NAMES."""
    value = reference.value_function(traveler)

    @cache
    def events(groups, kept):
        """Given the noticed counts: P(trip), and E[1, r, r²; the group is spent] for each group."""
        noticed = [g._replace(count=k) for g, k in zip(groups, kept, strict=True)]
        costs = reference.costs_of(noticed, value)
        trip, spent = 0, np.zeros((len(groups), 3))
        for fare, mass in fare_nodes(noticed, costs, traveler):
            gain = reference.gain(noticed, costs, fare)
            travels = mass * reference.trip_probability(traveler.trip_rate, sensitivity * gain)
            trip += travels
            total = sum(reference.weights(noticed, value, fare, spec, params))
            if total == 0:
                continue
            opens = 1 if reference.is_clipped(noticed, fare, spec) else total / (1 + total)
            whole = reference.weights(groups, value, fare, spec, params)
            for i, group in enumerate(groups):
                powers = reference.discount(group, fare) ** np.arange(3)
                spent[i] += travels * opens * whole[i] / sum(whole) * powers
        return trip, spent

    @cache
    def moments(day, counts, redeemed_on):
        """E X and E X² of what is still to come."""
        if day == days:
            expired = sum(n for c, n in zip(wallet, counts, strict=True) if c.days_left < days)
            return np.array([0, 0, 0, 0, expired]), np.array([0, 0, 0, 0, expired**2])
        held = coupons_on(day, wallet, counts, redeemed_on)
        past = traveler.covariates.get("past_redemptions", 0) + len(redeemed_on)
        today = replace(traveler, covariates={**traveler.covariates, "past_redemptions": past})
        groups = reference.groups_of(held.values())
        trip, spent = 0, np.zeros((len(groups), 3))
        for kept, chance in reference.awareness(list(held.values()), today, spec, params).items():
            trip += chance * events(groups, kept)[0]
            spent += chance * events(groups, kept)[1]

        plain = (trip - spent[:, 0].sum()) * np.array([1, 0, 0, 0, 0])
        branches = [(1 - spent[:, 0].sum(), plain, plain, moments(day + 1, counts, redeemed_on))]
        for (i, coupon), (chance, discount, squared) in zip(held.items(), spent, strict=True):
            left = tuple(n - (j == i) for j, n in enumerate(counts))
            step = np.array([chance, chance * coupon.value, discount, chance, 0])
            square = np.array([chance, chance * coupon.value**2, squared, chance, 0])
            branches.append((chance, step, square, moments(day + 1, left, (*redeemed_on, day))))
        first = sum(step + chance * later[0] for chance, step, _, later in branches)
        second = sum(
            square + 2 * step * later[0] + chance * later[1]
            for chance, step, square, later in branches
        )
        return first, second

    first, second = moments(0, tuple(c.count for c in wallet), ())
    spreads = np.sqrt(np.maximum(second - first**2, 0))
    return dict(zip(NAMES, first, strict=True)), dict(zip(NAMES, spreads, strict=True))
