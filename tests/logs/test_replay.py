"""Records and profiles against the literal reference, and the cases at the edge of each rule."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from couponx import InputError
from couponx.support import limits
from tests.logs.samples import (
    assert_same_choices,
    build,
    build_in_parts,
    build_rows,
    coupon,
    frames,
    listed,
    order,
    random_logs,
)
from tests.reference import replay as reference


@pytest.mark.parametrize("step", [timedelta(minutes=1), timedelta(hours=12)])
@pytest.mark.parametrize("seed", range(12))
def test_records_equal_the_reference(seed, step):
    orders, coupons = random_logs(seed, step=step)
    records, report = build_rows(orders, coupons, strict=True)
    assert listed(records) == reference.records(orders, coupons)
    assert report.records + sum(report.left_out.values()) == len(orders)


def test_expiry_dates_equal_the_reference():
    orders, coupons = random_logs(1)
    coupons = [c | {"expire_time": c["expire_time"].replace(minute=0)} for c in coupons]
    records, report = build_rows(orders, coupons)
    assert listed(records) == reference.records(orders, coupons)
    assert report.notes == {"expiry_dates_only": len(coupons)}


@pytest.mark.parametrize("shrink", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_profiles_equal_the_reference(seed, shrink):
    orders, coupons = random_logs(seed)
    found = build_rows(orders, coupons, shrink=shrink)[0].travelers.set_index("traveler_id")
    expected = reference.profiles(orders, coupons, shrink)
    assert list(found.index) == sorted(expected)
    np.testing.assert_allclose(found, [expected[t] for t in found.index], rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("with_order_ids", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_row_order_never_matters_even_in_faulty_logs(seed, with_order_ids):
    rng = np.random.default_rng(seed)
    orders, coupons = frames(seed, step=timedelta(days=1)).values()
    again = orders.sample(12, random_state=seed)
    again = again.assign(
        fare=rng.choice([0, -3, np.nan, 20], 12), coupon_id=rng.choice([11, 12], 12)
    )
    orders = pd.concat([orders, orders[:5], again[:6], again[6:].assign(order_id=None)])
    orders = orders if with_order_ids else orders.drop(columns="order_id")
    orders["rain"], coupons["sent"] = rng.random(len(orders)), rng.random(len(coupons))
    shuffled = [table.sample(frac=1, random_state=seed) for table in (orders, coupons)]
    names = ("rain", "sent")
    assert_same_choices(
        build(*shuffled, covariates=names), build(orders, coupons, covariates=names)
    )


@pytest.mark.parametrize("threads", [2, 7])
def test_threads_do_not_change_the_records(threads):
    tables = [
        pd.concat([table.assign(traveler_id=table.traveler_id + 100 * n) for n in range(400)])
        for table in frames().values()
    ]
    assert_same_choices(build(*tables, threads=threads), build(*tables))


def test_parts_give_the_whole():
    tables = frames(3)
    parts, report = build_in_parts(**tables)
    whole, expected = build(**tables)
    assert report == expected
    assert [record for part in parts for record in listed(part)] == listed(whole)
    np.testing.assert_allclose(np.vstack([p.travelers for p in parts]), whole.travelers, rtol=1e-13)


@pytest.mark.parametrize("names", [(10, 9), ("10", "9"), ("b", "a")])
def test_ties_replay_by_order_id(names):
    orders = [order(2, order_id=names[0]), order(2, "c", order_id=names[1])]
    records, _ = build_rows(orders, [coupon("c"), coupon("d", face_value=9)])
    assert list(records.orders.order_id) == [names[1], names[0]]
    assert list(records.groups.seen) == [False, False, True]


def test_a_template_is_spent_earliest_expiry_first():
    records, _ = build_rows([order(2, "c"), order(3)], [coupon("c", 1, 20), coupon("c", 2, 10)])
    assert list(records.groups.days_left) == [8, 18, 17]
    assert list(records.orders.chosen) == [0, -1]


def test_midnight_among_times_of_day_ends_the_day_before():
    coupons = [coupon("c", expire_time="2024-03-10 00:00"), coupon("d", last=10)]
    assert list(build_rows([order(2)], coupons)[0].groups.days_left) == [7, 8]


def test_orders_with_dates_only_match_coupons_by_date():
    orders = [order(1, "c", end_time="2024-03-01"), order(20, "d", end_time="2024-03-20")]
    records, report = build_rows(orders, [coupon("c"), coupon("d")])
    assert list(records.groups.days_left) == [19, 0]
    assert report.notes == {"order_dates_only": 2}


def test_an_order_without_an_end_happens_at_its_start():
    orders = [order(2, start_time="2024-03-01 23:00"), order(9, start_time="2024-03-05 10:00")]
    orders[1]["end_time"] = None
    assert list(build_rows(orders, [coupon("c")])[0].groups.days_left) == [18, 15]


@pytest.mark.parametrize(
    "never",
    [
        None,
        "9999-12-31",
        "9999-12-31 23:59:59",
        "2099-12-31",
        "2050-01-01 23:59",
        "2037-12-31",
        "infinity",
        "0000-00-00",
    ],
)
def test_no_expiry_keeps_the_horizon(never):
    coupons = [coupon("c", expire_time=never), coupon("d", expire_time="2024-03-10")]
    records, report = build_rows([order(2), order(10)], coupons)
    assert list(records.groups.days_left) == [8, 365, 0, 365]
    assert report.notes["no_expiry"] == 1


def test_a_percentage_without_a_cap_takes_its_face_value_from_the_median_fare():
    travelers = {"traveler_id": ["ann"], "trip_rate": [0.1], "log_fare_mean": [math.log(30)]}
    coupons = [coupon("c", face_value=None, percent=20), coupon("d", percent=None)]
    records, _ = build_rows([order(2)], coupons, travelers=travelers | {"log_fare_sd": [1]})
    assert list(records.groups.value) == [5, limits.MAX_AMOUNT]
    assert list(records.groups.face_value) == pytest.approx([5, 6])


def test_earlier_orders_still_shape_a_period():
    orders = [order(2, "c"), order(5), order(6), order(7)]
    records, report = build_rows(
        orders, [coupon("c"), coupon("d")], period=("2024-03-05", "2024-03-06")
    )
    assert report.left_out == {"outside_period": 2}
    assert list(records.groups["count"]) == [1, 1]
    assert list(records.groups.days_since_seen) == [3, 4]
    assert list(records.orders.past_orders) == [1, 2]
    assert list(records.orders.past_redemptions) == [1, 1]


def test_take_keeps_each_record_with_its_groups():
    records, _ = build(**frames())
    taken = pickle.loads(pickle.dumps(records.take([7, 2, 2, -1])))
    assert listed(taken) == [listed(records)[i] for i in (7, 2, 2, -1)]
    assert listed(records.take([])) == []


@pytest.mark.parametrize(
    ("coupons", "message"),
    [
        ([coupon("c")] * 1001, "'ann' holds more than 1,000 coupons on 2024-03-02"),
        ([coupon("c", 5)] * 100_001, "'ann' has more than 100,000 coupons"),
        ([coupon("c" * 1001)], "row 0: coupon_id .* 1,000 characters"),
    ],
)
def test_limits(coupons, message):
    with pytest.raises(InputError, match=message):
        build_rows([order(2)], coupons)
