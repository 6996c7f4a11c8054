"""From logs to records and profiles, one order at a time. Tables are lists of dicts."""

import math
import statistics
from collections import defaultdict
from datetime import datetime, time, timedelta

DEFAULTS = {"min_spend": 0, "percent": 100, "applies_to": None, "uses": 1, "auto_apply": False}
DEFAULTS |= {"first_order_only": False, "viewed_time": None}


def records(orders, coupons):
    """A dict for each record: order_id, chosen and groups.

    A group is (value, min_spend, percent, scope, days_left, uses, auto_apply, public, count, seen,
    days_since_seen, days_since_issue). `chosen` is -1 for no coupon and -2 for several.
    """
    dates_only = all(coupon["expire_time"].time() == time() for coupon in coupons)
    found = []
    for traveler in sorted({order["traveler_id"] for order in orders}):
        own = [order for order in orders if order["traveler_id"] == traveler]
        issued = [_dated(c, dates_only) for c in coupons if c["traveler_id"] in (traveler, None)]
        found += _replay(sorted(own, key=lambda o: (o["end_time"], o["order_id"])), issued)
    return found


def category_shares(orders, coupons):
    """{(traveler, category): share} for the categories that the traveler's coupons name."""
    shares = {}
    for traveler in {order["traveler_id"] for order in orders}:
        own = [order for order in orders if order["traveler_id"] == traveler]
        held = [c for c in coupons if c["traveler_id"] in (traveler, None)]
        for category in {label for coupon in held for label in _scope(coupon)}:
            pooled = statistics.fmean(order["category"] == category for order in orders)
            visits = sum(order["category"] == category for order in own)
            shares[traveler, category] = (visits + 2 * pooled) / (len(own) + 2)
    return shares


def profiles(orders, coupons, shrink=True):
    """{traveler: (trip_rate, log_fare_mean, log_fare_sd)}"""
    dates = [order["end_time"].date() for order in orders]
    trip_days, observed, log_fares = {}, {}, {}
    for traveler in {order["traveler_id"] for order in orders}:
        own = [order for order in orders if order["traveler_id"] == traveler]
        own_dates = {order["end_time"].date() for order in own}
        issues = {c["start_time"].date() for c in coupons if c["traveler_id"] in (traveler, None)}
        trip_days[traveler] = len(own_dates)
        observed[traveler] = (max(dates) - max(min(own_dates | issues), min(dates))).days + 1
        log_fares[traveler] = [math.log(order["fare"]) for order in own]
    if not shrink:
        return {
            t: (trip_days[t] / observed[t], statistics.fmean(x), statistics.pstdev(x))
            for t, x in log_fares.items()
        }
    everyone = [x for own in log_fares.values() for x in own]
    rate = sum(trip_days.values()) / sum(observed.values())
    mean, variance = statistics.fmean(everyone), statistics.pvariance(everyone)
    return {
        t: (
            (trip_days[t] + 14 * rate) / (observed[t] + 14),
            (sum(x) + 2 * mean) / (len(x) + 2),
            math.sqrt((len(x) * statistics.pvariance(x) + 2 * variance) / (len(x) + 1)),
        )
        for t, x in log_fares.items()
    }


def _dated(coupon, dates_only):
    expiry = coupon["expire_time"]
    if dates_only:
        expiry = datetime.combine(expiry.date(), time.max)
    last_date = expiry.date() - timedelta(days=expiry.time() == time())
    return DEFAULTS | coupon | {"expire_time": expiry, "last_date": last_date, "seen_on": None}


def _scope(coupon):
    return tuple(sorted(coupon["applies_to"].split(";"))) if coupon.get("applies_to") else ()


def _eligible(coupon, order):
    in_scope = not _scope(coupon) or order["category"] in _scope(coupon)
    return in_scope and order["fare"] >= coupon["min_spend"]


def _replay(orders, coupons):
    for number, order in enumerate(orders):
        now = order["end_time"]
        held = [
            c
            for c in coupons
            if c["start_time"] <= now <= c["expire_time"]
            and c["uses"] > 0
            and not (c["first_order_only"] and number > 0)
        ]
        wallet = [c for c in held if c["face_value"] != 0]
        eligible = [c for c in wallet if _eligible(c, order)]
        codes = [] if order["coupon_id"] is None else str(order["coupon_id"]).split(";")
        spent = [_spent(code, order, held) for code in codes]
        known = [c for c in spent if c is not None]
        automatic = any(c["auto_apply"] for c in eligible + known)
        if eligible and not automatic and (not codes or any(c["face_value"] for c in known)):
            yield _record(order, wallet, spent)
        if any(c is None or not c["auto_apply"] for c in spent):
            for coupon in held:
                coupon["seen_on"] = now.date()
        for coupon in known:
            coupon["uses"] -= 1


def _spent(code, order, held):
    named = [c for c in held if str(c["coupon_id"]) == code]
    if named and not any(_eligible(c, order) or c["auto_apply"] for c in named):
        raise ValueError(f"order {order['order_id']} uses a coupon that it cannot")
    return min(named, key=lambda c: (c["expire_time"], c["start_time"]), default=None)


def _record(order, wallet, spent):
    today = order["end_time"].date()

    def key(c):
        days_left = 0 if c["first_order_only"] else max((c["last_date"] - today).days, 0)
        terms = c["face_value"], c["min_spend"], c["percent"], _scope(c)
        return *terms, days_left, c["uses"], c["auto_apply"], c["traveler_id"] is None

    def sightings(c):
        viewed = c["viewed_time"] is not None and c["viewed_time"] <= order["end_time"]
        return [date for date in (c["seen_on"], viewed and c["viewed_time"].date()) if date]

    alike = defaultdict(list)
    for coupon in wallet:
        alike[key(coupon)].append(coupon)
    groups = []
    for terms, members in sorted(alike.items()):
        since_seen = [(today - date).days for c in members for date in sightings(c)]
        since_issue = statistics.fmean((today - c["start_time"].date()).days for c in members)
        seen = bool(since_seen), min(since_seen, default=0)
        groups.append((*terms, len(members), *seen, since_issue))
    chosen = sorted(alike).index(key(spent[0])) if len(spent) == 1 else -2 if spent else -1
    return {"order_id": order["order_id"], "chosen": chosen, "groups": groups}
