"""Small synthetic logs, and ways to compare what becomes of them."""

import random
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from couponx.logs.building import build_records, replay_parts
from couponx.logs.stages import sort_parts
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions
from couponx.support.parts import Parts

# Template: face value, minimum spend, percent.
TEMPLATES = {11: (5.0, 0.0, 100.0), 12: (7.5, 20.0, 100.0), 13: (1250.5, 0.0, 20.0)}


def random_logs(seed, travelers=12, step=timedelta(minutes=1)):
    """Consistent order and coupon rows. A coarse `step` makes many times coincide."""
    rng = random.Random(seed)

    def moment(days):
        return datetime(2024, 2, 20) + step * rng.randrange(timedelta(days=days) // step)

    orders, coupons = [], []
    order_ids = iter(rng.sample(range(1, 2000), 1999))
    for traveler in range(5, 5 + travelers):
        unused = []
        for _ in range(rng.randrange(8)):
            template, start = rng.choice(list(TEMPLATES)), moment(50) - timedelta(days=5)
            expiry = datetime.combine(start, datetime.min.time()) + timedelta(rng.choice([3, 20]))
            terms = zip(("face_value", "min_spend", "percent"), TEMPLATES[template], strict=True)
            coupon = {"coupon_id": template, "traveler_id": traveler, **dict(terms)}
            coupon |= {"start_time": start, "expire_time": expiry + rng.choice([0, 1, 2]) * step}
            unused += [coupon] * rng.choice([1, 1, 2])
        coupons += unused
        for now, order_id in sorted(
            (moment(50), next(order_ids)) for _ in range(rng.randrange(14))
        ):
            fare = rng.choice([8.25, 20.0, 31.4, 1999.99])
            orders.append(
                {"order_id": order_id, "traveler_id": traveler, "end_time": now, "fare": fare}
                | {"coupon_id": _spend(unused, now, fare, rng)}
            )
    return orders, coupons


def _spend(unused, now, fare, rng):
    usable = [
        c for c in unused if c["start_time"] <= now <= c["expire_time"] and fare >= c["min_spend"]
    ]
    if not usable or rng.random() < 0.6:
        return None
    template = rng.choice(usable)["coupon_id"]
    alike = [coupon for coupon in usable if coupon["coupon_id"] == template]
    unused.remove(min(alike, key=lambda coupon: coupon["expire_time"]))
    return template


def frames(seed=0, **settings):
    orders, coupons = map(pd.DataFrame, random_logs(seed, **settings))
    return {"orders": orders.astype({"coupon_id": "Int64"}), "coupons": coupons}


def plain_logs(travelers=120):
    """Orders and 30-day coupons of three values, each with its own id, over 90 days."""
    rng, first = np.random.default_rng(0), pd.Timestamp("2024-01-01")
    size = 5 * travelers
    start = first + pd.to_timedelta(rng.integers(85, size=size), "D")
    coupons = {"coupon_id": np.arange(size) + 1, "traveler_id": rng.integers(travelers, size=size)}
    coupons |= {"face_value": rng.choice([5.0, 10.0, 20.0], size), "start_time": start}
    coupons = pd.DataFrame(
        coupons | {"expire_time": start + pd.Timedelta("30D") - pd.Timedelta("1s")}
    )
    orders = {"order_id": np.arange(size) + 1, "traveler_id": rng.integers(travelers, size=size)}
    orders["end_time"] = first + pd.to_timedelta(
        np.sort(rng.integers(90 * 16, size=size)) * 90 + 7, "m"
    )
    orders = pd.DataFrame(orders | {"fare": (3 + rng.lognormal(3, 0.7, size)).round(2)})
    pairs = orders.merge(coupons).query("start_time <= end_time <= expire_time")
    pairs = pairs.sample(frac=0.5, random_state=0).drop_duplicates("order_id")
    used = pairs.drop_duplicates("coupon_id").set_index("order_id").coupon_id
    return orders.assign(coupon_id=orders.order_id.map(used).astype("Int64")), coupons


def build(orders, coupons, travelers=None, threads=1, **keywords):
    options = LogOptions(**keywords)
    built = build_records(read_logs(orders, coupons, travelers, options), options, threads=threads)
    assert not (options.strict and built[1].warnings)
    return built


@dataclass
class Listed(Parts):
    values: list

    def gather(self, function):
        return list(map(function, self.values))

    def map(self, function):
        return Listed(self.gather(function))


def build_in_parts(orders, coupons, cuts=(0, 9, 60, 10**6, 10**7), **keywords):
    """The records of each range of numeric traveler ids, and the whole report."""
    options = LogOptions(**keywords)
    logs = read_logs(orders, coupons, None, options)

    def part(low, high):
        orders, coupons = (
            replace(t, frame=t.frame[t.frame.traveler_id.fillna(0).between(low, high - 1)])
            for t in logs.tables
        )
        return replace(logs, orders=orders, coupons=coupons)

    parts = Listed([part(*bounds) for bounds in pairwise(cuts)])
    built, report = replay_parts(*sort_parts(parts, options, 1), options, 1)
    return [records for records, _ in built.values], report


def listed(records):
    """The records in the form of the reference."""
    names = "value min_spend percent scope days_left uses auto_apply public count seen"
    table = records.groups[[*names.split(), "days_since_seen", "days_since_issue"]]
    table = table.assign(scope=[records.scopes[scope] for scope in table.scope])
    groups = list(table.itertuples(index=False, name=None))
    rows = zip(
        records.orders.order_id, records.orders.chosen, pairwise(records.group_start), strict=True
    )
    return [{"order_id": o, "chosen": chosen, "groups": groups[a:b]} for o, chosen, (a, b) in rows]


def assert_same_choices(built, expected):
    """Everything that a fit depends on is equal to the last bit."""
    assert built[1].left_out == expected[1].left_out
    assert_same_records(built, expected)


def assert_same_records(built, expected):
    (records, _), (wanted, _) = built, expected
    assert len(wanted) > 0
    np.testing.assert_array_equal(records.group_start, wanted.group_start)
    for name in ("travelers", "orders", "groups", "order_covariates", "group_covariates"):
        ours, theirs = (
            getattr(r, name).drop(columns=["traveler_id", "order_id", "time"], errors="ignore")
            for r in (records, wanted)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def order(day, coupon=None, **fields):
    """An order row at noon on a day of March 2024."""
    row = {"traveler_id": "ann", "end_time": f"2024-03-{day:02} 12:00:00", "fare": 20.0}
    return row | {"coupon_id": coupon} | fields


def coupon(name, first=1, last=20, **fields):
    row = {"coupon_id": name, "traveler_id": "ann", "face_value": 5.0}
    validity = {
        "start_time": f"2024-03-{first:02} 08:00",
        "expire_time": f"2024-03-{last:02} 23:59",
    }
    return row | validity | fields


def build_rows(orders, coupons, **keywords):
    return build(pd.DataFrame(orders), pd.DataFrame(coupons), **keywords)
