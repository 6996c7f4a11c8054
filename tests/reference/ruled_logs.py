"""Synthetic logs under the coupon rules, drawn order by order as each rule reads."""

import math
import random
from collections import defaultdict
from functools import cache
from types import SimpleNamespace

import pandas as pd

from tests.reference import model as reference

RULES = ("applies_to", "uses", "first_order_only", "public", "auto_apply", "viewed_time")
RULES += ("message", "stacked", "unknown_code")
FIRST_DAY = pd.Timestamp("2023-05-01")
TRAVELER = SimpleNamespace(
    trip_rate=0.6, log_fare_mean=2.8, log_fare_sd=0.6, category_shares={"food": 0.6, "ride": 0.4}
)
VALIDITY = 4


@cache
def value_function():
    return reference.value_function(TRAVELER)


def new_coupon(rng, rules, name, day):
    def has(rule, share):
        return rule in rules and rng.random() < share

    return {
        "coupon_id": name,
        "face_value": 0 if has("message", 0.2) else rng.choice([8, 20]),
        "start_time": day,
        "expire_time": day + VALIDITY - 1,
        "applies_to": rng.choice(["food", "ride"]) if has("applies_to", 0.4) else None,
        "uses": rng.choice([2, math.inf]) if has("uses", 0.3) else 1,
        "first_order_only": has("first_order_only", 0.8 if day == 0 else 0.2),
        "auto_apply": has("auto_apply", 0.2),
        "viewed_time": day + rng.randrange(2) + 0.25 if has("viewed_time", 0.4) else math.nan,
        "public": False,
    }


def groups_on(day, wallet):
    """The coupons of each group, under (the group without its count, automatic, public)."""
    members = defaultdict(list)
    for c in wallet:
        days_left = 0 if c.first_order_only else c.expire_time - day
        scope = (c.applies_to,) if c.applies_to else ()
        group = reference.Group(c.face_value, days_left, 0, 0, 100, scope, c.uses)
        members[group, c.auto_apply, c.public].append(c)
    return dict(sorted(members.items()))


def choose(rng, day, wallet, fare, category, spec, params):
    """The coupon that the traveler picks, or None."""
    members = groups_on(day, wallet)
    whole, noticed = [], []
    for (group, _, public), coupons in members.items():
        seen = any(c.seen or c.viewed_time < day + 0.5 for c in coupons)
        logit = params["aware_intercept"] + params["aware_seen"] * seen
        chance = 1 / (1 + math.exp(-logit - params.get("aware_public", 0) * public))
        whole.append(group._replace(count=len(coupons)))
        noticed.append(group._replace(count=sum(rng.random() < chance for _ in coupons)))

    def weights(groups):
        return reference.weights(groups, value_function(), fare, spec, params, category=category)

    if rng.random() < 1 / (1 + sum(weights(noticed))):
        return None
    return rng.choices(list(members.values()), weights(whole))[0][0]


def order(rng, rules, day, wallet, spec, params):
    """The fare, the category and the ids on one order, which changes the wallet."""
    fare = rng.lognormvariate(TRAVELER.log_fare_mean, TRAVELER.log_fare_sd)
    (category,) = rng.choices(*zip(*TRAVELER.category_shares.items(), strict=True))
    eligible = [c for c in wallet if c.applies_to in (None, category)]
    automatic = [c for c in eligible if c.auto_apply]
    spent, codes = [], []
    if "unknown_code" in rules and rng.random() < 0.04:
        codes = ["FLYER"]
    elif automatic:
        spent = [min(automatic, key=lambda c: (-min(c.face_value, fare), c.expire_time))]
    elif chosen := choose(rng, day, wallet, fare, category, spec, params):
        spent = [chosen]
        if "stacked" in rules and rng.random() < 0.2:
            spent += [c for c in eligible if c is not chosen][:1]
            codes = ["FLYER"] * (len(spent) == 1)
    for coupon in wallet:
        coupon.seen |= bool(codes or (spent and not automatic))
    for coupon in spent:
        coupon.uses -= 1
    wallet[:] = [c for c in wallet if c.uses > 0 and not c.first_order_only]
    return fare, category, ";".join([c.coupon_id for c in spent] + codes) or None


def draw_logs(model, rules, travelers, days=60, seed=0):
    """Orders, coupons and travelers. Coupons draw no trips."""
    rng, params = random.Random(seed), model.params.to_dict()
    codes = [
        new_coupon(rng, {"applies_to", "uses"} & set(rules), f"CODE{day}", day) | {"public": True}
        for day in range(0, days * ("public" in rules), 9)
    ]
    orders, coupons = [], list(codes)
    for traveler in range(travelers):
        wallet = []
        for day in range(days):
            arriving = [code for code in codes if code["start_time"] == day]
            if rng.random() < 0.4:
                arriving.append(new_coupon(rng, rules, f"C{len(coupons)}", day))
                coupons.append(arriving[-1] | {"traveler_id": traveler})
            has_ordered = bool(orders) and orders[-1][0] == traveler
            wallet = [c for c in wallet if c.expire_time >= day] + [
                SimpleNamespace(**c, seen=False)
                for c in arriving
                if c["face_value"] and not (c["first_order_only"] and has_ordered)
            ]
            if rng.random() < TRAVELER.trip_rate:
                placed = order(rng, rules, day, wallet, model.spec, params)
                orders.append((traveler, day + 0.5, *placed))
    columns = ["traveler_id", "end_time", "fare", "category", "coupon_id"]
    orders, coupons = pd.DataFrame(orders, columns=columns), pd.DataFrame(coupons)
    for table in orders, coupons:
        for name in table.filter(like="_time"):
            table[name] = FIRST_DAY + pd.to_timedelta(table[name], unit="D")
    profiles = pd.DataFrame({"traveler_id": range(travelers)}).assign(
        **{name: x for name, x in vars(TRAVELER).items() if name != "category_shares"}
    )
    return orders, coupons.drop(columns="public").astype({"traveler_id": "Int64"}), profiles
