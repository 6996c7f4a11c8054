import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import couponx as cx

coupons = st.builds(
    cx.Coupon,
    st.sampled_from([5, 10.0]),
    st.integers(0, 2),
    st.integers(1, 3),
    seen=st.booleans(),
    min_spend=st.sampled_from([0, -0.0, 20]),
    covariates=st.fixed_dictionaries({"notified": st.sampled_from([0, 0.1, 1])}),
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(coupons, max_size=8), st.randoms())
def test_typing_order_does_not_matter(typed, random):
    wallet, shuffled = cx.Wallet(typed), cx.Wallet(random.sample(typed, len(typed)))
    assert wallet == shuffled == pickle.loads(pickle.dumps(wallet))
    assert hash(wallet) == hash(shuffled)
    assert sum(group.count for group in wallet) == sum(coupon.count for coupon in typed)
    assert eval(repr(wallet), vars(cx).copy()) == wallet


def test_equal_terms_merge_into_a_group_that_is_seen_if_any_coupon_is():
    wallet = cx.Wallet([cx.Coupon(10, 3), cx.Coupon(10, 3, 2, seen=True), cx.Coupon(5, 9)])
    assert list(wallet) == [cx.Coupon(5, 9), cx.Coupon(10, 3, 3, seen=True)]
    assert wallet.subsets == 8


def test_numpy_numbers_are_taken_as_plain_ones():
    assert cx.Coupon(np.float32(5), np.int8(3), 2.0, seen=np.True_) == cx.Coupon(5, 3, 2, seen=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cx.Coupon(-5, 3), "value is -5"),
        (lambda: cx.Coupon(math.nan, 3), "value is nan"),
        (lambda: cx.Coupon("5", 3), "value is '5'"),
        (lambda: cx.Coupon(5, -1), "days_left is -1"),
        (lambda: cx.Coupon(5, 1.5), "days_left is 1.5"),
        (lambda: cx.Coupon(5, 10**400), "days_left is 1000"),
        (lambda: cx.Coupon(5, 3, 0), "count is 0"),
        (lambda: cx.Coupon(5, 3, percent=120), "percent is 120"),
        (lambda: cx.Coupon(5, 3, days_since_seen=2), "add seen=True"),
        (lambda: cx.Wallet([(5, 3)]), r"coupons\[0\] is of type tuple"),
        (lambda: cx.Wallet(cx.Coupon(5, 3)), "give a list"),
        (lambda: cx.Wallet(cx.Coupon(5, 3) for _ in range(10**9)), "more than 1,000 coupons"),
        (lambda: cx.Traveler(1.5, 3, 1), "trip_rate is 1.5"),
        (lambda: cx.Traveler(0.5, 3, -1), "log_fare_sd is -1"),
        (lambda: cx.Traveler(0.5, math.inf, 1), "log_fare_mean is inf"),
        (lambda: cx.Spec(clip="yes"), "clip is 'yes'"),
        (lambda: cx.Spec(unaware=False, forgetting=True), "needs unaware=True"),
        (lambda: cx.Spec(covariates=["seen"]), "clash with aware_seen"),
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(cx.InputError, match=message):
        make()
