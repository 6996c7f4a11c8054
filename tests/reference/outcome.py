"""A campaign's outcome by backward recursion over every state, written as the equations read."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from tests.reference import model as reference

NAMES = ("trips", "redeemed_value", "discount", "redemptions", "expired")


def fare_nodes(groups, costs, traveler, automatic):
    """Gauss-Legendre nodes on narrow pieces, cut at every fare where something has a kink."""
    mu, sigma = traveler.log_fare_mean, traveler.log_fare_sd
    if sigma == 0:
        return [(math.exp(mu) * (1 + 4e-15), 1)]
    lines = [(0, 0)]
    for g, cost in zip(groups, costs, strict=True):
        lines += [(g.percent / 100, -cost), (0, g.value - cost)]
    if automatic:
        lines += [line for g in groups for line in ((g.percent / 100, 0), (0, g.value))]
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


def next_day(wallet, spent, opened):
    """The wallet tomorrow, and the uses that expire tonight. `spent` is a position or None."""
    coupons = []
    for i, coupon in enumerate(wallet):
        if coupon.count > (i == spent):
            coupons.append(replace(coupon, count=coupon.count - (i == spent)))
        if i == spent and coupon.uses > 1:
            coupons.append(replace(coupon, count=1, uses=coupon.uses - 1))
    older = [
        replace(
            c,
            days_left=c.days_left - 1,
            seen=c.seen or opened,
            days_since_seen=1 if opened else c.seen * (c.days_since_seen + 1),
            covariates={
                **c.covariates,
                "days_since_issue": c.covariates.get("days_since_issue", 0) + 1,
            },
        )
        for c in coupons
        if c.days_left > 0
    ]
    expired = sum(c.count * c.uses for c in coupons if c.days_left == 0 and c.uses < math.inf)
    return type(wallet)(older), expired


def choices(groups, automatic, noticed, fare, category, model):
    """The chance that a trip spends each group."""
    value, spec, params = model
    usable = reference.in_category(groups, category)
    applied = [
        (-reference.discount(g, fare), g.days_left, i)
        for i, g in enumerate(usable)
        if automatic[i] and g.count and fare >= g.min_spend
    ]
    if applied:
        return np.eye(len(groups))[min(applied)[2]]
    total = sum(reference.weights(noticed, value, fare, spec, params, category=category))
    if total == 0:
        return np.zeros(len(groups))
    clipped = reference.is_clipped(reference.in_category(noticed, category), fare, spec)
    whole = np.array(reference.weights(groups, value, fare, spec, params, category=category))
    return (1 if clipped else total / (1 + total)) * whole / whole.sum()


def outcome(wallet, traveler, spec, params, sensitivity, days):
    """The mean and the standard deviation of each of NAMES."""
    value = reference.value_function(traveler)
    model = value, spec, params
    categories = reference.trip_categories(traveler).items()

    @cache
    def events(groups, automatic, kept):
        """Given the noticed counts: P(trip), and E[1, r, r²; the group is spent] for each group."""
        noticed = [g._replace(count=k) for g, k in zip(groups, kept, strict=True)]
        costs = reference.costs_of(noticed, value)
        told_apart = categories if any(g.applies_to for g in groups) else [(None, 1)]
        trip, spent = 0, np.zeros((len(groups), 3))
        for fare, mass in fare_nodes(noticed, costs, traveler, any(automatic)):
            powers = np.array([reference.discount(g, fare) for g in groups])[:, None] ** range(3)
            for category, share in told_apart:
                gain = reference.gain(reference.in_category(noticed, category), costs, fare)
                travels = (
                    share
                    * mass
                    * reference.trip_probability(traveler.trip_rate, sensitivity * gain)
                )
                trip += travels
                spent += (
                    travels
                    * choices(groups, automatic, noticed, fare, category, model)[:, None]
                    * powers
                )
        return trip, spent

    @cache
    def moments(day, held, past):
        """E X and E X² of what is still to come."""
        if day == days:
            return np.zeros(5), np.zeros(5)
        today = replace(traveler, covariates={**traveler.covariates, "past_redemptions": past})
        groups, automatic = reference.groups_of(held), tuple(c.auto_apply for c in held)
        trip, spent = 0, np.zeros((len(groups), 3))
        for kept, chance in reference.awareness(held, today, spec, params).items():
            trip += chance * events(groups, automatic, kept)[0]
            spent += chance * events(groups, automatic, kept)[1]

        idle, plain = 1 - spent[:, 0].sum(), trip - spent[:, 0].sum()
        left, lost = next_day(held, None, opened=False)
        step, square = (np.array([plain, 0, 0, 0, idle * lost**power]) for power in (1, 2))
        branches = [(idle, step, square, moments(day + 1, left, past))]
        for i, (coupon, (chance, discount, squared)) in enumerate(zip(held, spent, strict=True)):
            left, lost = next_day(held, i, opened=not coupon.auto_apply)
            step = np.array([chance, chance * coupon.value, discount, chance, chance * lost])
            square = np.array([chance, chance * coupon.value**2, squared, chance, chance * lost**2])
            branches.append((chance, step, square, moments(day + 1, left, past + 1)))
        first = sum(step + chance * later[0] for chance, step, _, later in branches)
        second = sum(
            square + 2 * step * later[0] + chance * later[1]
            for chance, step, square, later in branches
        )
        return first, second

    spendable = type(wallet)(c for c in wallet if c.value > 0)
    first, second = moments(0, spendable, traveler.covariates.get("past_redemptions", 0))
    spreads = np.sqrt(np.maximum(second - first**2, 0))
    return dict(zip(NAMES, first, strict=True)), dict(zip(NAMES, spreads, strict=True))
