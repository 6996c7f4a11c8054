"""Value and choice probabilities, written as the equations read. Slow, and shares no code."""

import itertools
import math
from collections import namedtuple
from functools import cache

import numpy as np
from scipy import integrate, special

Group = namedtuple(
    "Group", "value days_left count min_spend percent applies_to uses", defaults=((), 1)
)


def groups_of(wallet):
    return tuple(
        Group(c.value, c.days_left, c.count, c.min_spend, c.percent, c.applies_to, c.uses)
        for c in wallet
    )


def as_copies(groups):
    """For V, a coupon with several uses is that many copies."""
    return tuple(
        g if g.uses == math.inf else g._replace(count=g.count * g.uses, uses=1) for g in groups
    )


def applies(group, category):
    return group.value > 0 and (not group.applies_to or category in group.applies_to)


def in_category(groups, category):
    """With none left of the groups that an order of this category cannot use."""
    return [g if applies(g, category) else g._replace(count=0) for g in groups]


def trip_categories(traveler):
    shares = dict(traveler.category_shares)
    return {**shares, None: 1 - sum(shares.values())}


def discount(group, fare):
    return min(group.value, fare * group.percent / 100)


def tomorrow(groups, spent=None, days=1):
    left = (
        g._replace(
            days_left=g.days_left - days, count=g.count - (i == spent and g.uses != math.inf)
        )
        for i, g in enumerate(groups)
    )
    return tuple(g for g in left if g.count > 0 and g.days_left >= 0)


def gain(groups, costs, fare):
    pairs = zip(groups, costs, strict=True)
    return max([0] + [discount(g, fare) - c for g, c in pairs if g.count and fare >= g.min_spend])


def mean_gain(groups, costs, traveler):
    """gain is linear between the fares at which a coupon starts, is capped or overtakes another."""
    mu, sigma = traveler.log_fare_mean, traveler.log_fare_sd
    if sigma == 0:
        return gain(groups, costs, math.exp(mu) * (1 + 4e-15))
    lines = [(0, 0)]
    for g, cost in zip(groups, costs, strict=True):
        lines += [(g.percent / 100, -cost), (0, g.value - cost)]
    crossings = [(d - b) / (a - c) for (a, b), (c, d) in itertools.combinations(lines, 2) if a != c]
    edges = sorted({x for x in crossings + [g.min_spend for g in groups] if x > 1e-12})
    total = 0
    for low, high in itertools.pairwise([0, *edges, math.inf]):
        z = [(math.log(x) - mu) / sigma if x else -math.inf for x in (low, high)]
        mass = special.ndtr(z[1]) - special.ndtr(z[0])
        if mass > 1e-15:
            moment = special.ndtr(z[1] - sigma) - special.ndtr(z[0] - sigma)
            centre = math.exp(mu + sigma**2 / 2) * moment / mass
            inside = min(max(centre, low), math.nextafter(high, 0))
            total += mass * gain(groups, costs, inside)
    return total


def trip_probability(rate, shift):
    return special.expit(special.logit(rate) + shift)


def value_function(traveler, bound="lower", sensitivity=0, daily_discount=1):
    def q(x):
        return trip_probability(traveler.trip_rate, sensitivity * x)

    @cache
    def value(groups):
        if not groups:
            return 0
        kept = daily_discount * value(tomorrow(groups))
        costs = [kept - daily_discount * value(tomorrow(groups, i)) for i in range(len(groups))]
        g = sum(
            share * mean_gain(in_category(groups, category), costs, traveler)
            for category, share in trip_categories(traveler).items()
        )
        if bound == "optimal":
            return kept + integrate.quad(q, 0, g, epsabs=1e-12)[0]
        return kept + q(g if bound == "upper" else 0) * g

    return value


def value(wallet, traveler, **options):
    return value_function(traveler, **options)(as_copies(groups_of(wallet)))


def costs_of(groups, value):
    groups = as_copies(groups)
    kept = value(tomorrow(groups))
    return [kept - value(tomorrow(groups, i)) if g.count else 0 for i, g in enumerate(groups)]


def weights(groups, value, fare, spec, params, exp=math.exp, category=None):
    found = []
    for g, cost in zip(in_category(groups, category), costs_of(groups, value), strict=True):
        net = discount(g, fare) - params["future_weight"] * cost
        utility = params["precision"] * (net - params.get("face_weight", 0) * g.value)
        weight = exp(utility / g.value if spec.scaled and g.value else utility)
        found.append(
            weight * (g.count if spec.iid else 1) if g.count and fare >= g.min_spend else 0
        )
    return found


def is_clipped(groups, fare, spec):
    return spec.clip and any(
        g.count and fare >= g.min_spend and discount(g, fare) == g.value for g in groups
    )


def awareness_logit(coupon, traveler, params):
    recall = coupon.seen * math.exp(-params.get("aware_decay", 0) * coupon.days_since_seen)
    known = {**traveler.covariates, **coupon.covariates}
    known |= {"days_left": coupon.days_left, "face_value": coupon.value}
    covariates = sum(params.get(f"aware_{name}", 0) * x for name, x in known.items())
    return params["aware_intercept"] + params["aware_seen"] * recall + covariates


def awareness(wallet, traveler, spec, params, exp=math.exp):
    """P(S) for each tuple of noticed counts."""
    if not spec.unaware:
        return {tuple(c.count for c in wallet): 1}
    shifts, shares = [0], [1]
    if spec.shared_attention:
        z, shares = special.roots_hermitenorm(200)
        shifts, shares = params["aware_spread"] * z, shares / shares.sum()
    chances = dict.fromkeys(itertools.product(*(range(c.count + 1) for c in wallet)), 0)
    for shift, share in zip(shifts, shares, strict=True):
        by_group = []
        for c in wallet:
            logit = awareness_logit(c, traveler, params) + shift
            yes, no, n = 1 / (1 + exp(-logit)), 1 / (1 + exp(logit)), c.count
            binomial = [math.comb(n, k) * yes**k * no ** (n - k) for k in range(n + 1)]
            by_group.append([no] + [0] * (n - 1) + [yes] if spec.group_awareness else binomial)
        for kept in chances:
            chances[kept] += share * math.prod(p[k] for p, k in zip(by_group, kept, strict=True))
    return chances


def probabilities(wallet, traveler, fare, spec, params, exp=math.exp, category=None):
    """No coupon first. With mpmath's `exp`, nothing overflows."""
    groups, value = groups_of(wallet), value_function(traveler)
    automatic = [
        (-discount(c, fare), c.days_left, option)
        for option, c in enumerate(wallet, 1)
        if c.auto_apply and applies(c, category) and fare >= c.min_spend
    ]
    if automatic:
        return np.eye(len(groups) + 1)[min(automatic)[2]]
    none = some = 0
    for kept, chance in awareness(wallet, traveler, spec, params, exp).items():
        noticed = [g._replace(count=k) for g, k in zip(groups, kept, strict=True)]
        total = sum(weights(noticed, value, fare, spec, params, exp, category))
        outside = 0 if is_clipped(in_category(noticed, category), fare, spec) else 1
        none += chance * outside / (outside + total)
        some += chance * total / (outside + total)
    whole = weights(groups, value, fare, spec, params, exp, category)
    return np.array([none] + [some * w / (sum(whole) or 1) for w in whole])
