"""From logs to records and profiles, one order at a time. Tables are lists of dicts."""

import math
import statistics
from collections import defaultdict
from datetime import datetime, time, timedelta


def records(orders, coupons):
    """A dict for each record: order_id, chosen, and groups as (key, count, seen, ages) rows."""
    dates_only = all(coupon["expire_time"].time() == time() for coupon in coupons)
    found = []
    for traveler in sorted({order["traveler_id"] for order in orders}):
        own = [order for order in orders if order["traveler_id"] == traveler]
        issued = [_dated(c, dates_only) for c in coupons if c["traveler_id"] == traveler]
        found += _replay(sorted(own, key=lambda o: (o["end_time"], o["order_id"])), issued)
    return found


def profiles(orders, coupons, shrink=True):
    """{traveler: (trip_rate, log_fare_mean, log_fare_sd)}"""
    dates = [order["end_time"].date() for order in orders]
    trip_days, observed, log_fares = {}, {}, {}
    for traveler in {order["traveler_id"] for order in orders}:
        own = [order for order in orders if order["traveler_id"] == traveler]
        own_dates = {order["end_time"].date() for order in own}
        issues = {c["start_time"].date() for c in coupons if c["traveler_id"] == traveler}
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
    defaults = {"min_spend": 0, "percent": 100, "used": False, "seen_on": None}
    return defaults | coupon | {"expire_time": expiry, "last_date": last_date}


def _replay(orders, coupons):
    for order in orders:
        now = order["end_time"]
        wallet = [
            c for c in coupons if c["start_time"] <= now <= c["expire_time"] and not c["used"]
        ]
        eligible = [c for c in wallet if order["fare"] >= c["min_spend"]]
        named = [c for c in eligible if c["coupon_id"] == order["coupon_id"]]
        spent = min(named, key=lambda c: (c["expire_time"], c["start_time"]), default=None)
        if order["coupon_id"] is not None and spent is None:
            raise ValueError(f"order {order['order_id']} uses a coupon that it cannot")
        if eligible:
            yield _record(order, wallet, spent)
        if spent is not None:
            spent["used"] = True
            for coupon in wallet:
                coupon["seen_on"] = now.date()


def _record(order, wallet, spent):
    today = order["end_time"].date()

    def key(c):
        return c["face_value"], c["min_spend"], c["percent"], max((c["last_date"] - today).days, 0)

    alike = defaultdict(list)
    for coupon in wallet:
        alike[key(coupon)].append(coupon)
    groups = []
    for terms, members in sorted(alike.items()):
        since_seen = [(today - c["seen_on"]).days for c in members if c["seen_on"]]
        since_issue = statistics.fmean((today - c["start_time"].date()).days for c in members)
        seen = bool(since_seen), min(since_seen, default=0)
        groups.append((*terms, len(members), *seen, since_issue))
    chosen = -1 if spent is None else sorted(alike).index(key(spent))
    return {"order_id": order["order_id"], "chosen": chosen, "groups": groups}
