import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import couponx as cx
from couponx.reporting.findings import findings_of
from couponx.reporting.unused import _expected_used
from tests.cases import ATTENTION_SPECS, model_for, one_coupon_logs

START = pd.Timestamp("2024-03-01 12:00")
# A noticed coupon that pays in full is always used, so each order that passes one missed it.
CLIP = model_for(cx.Spec(clip=True))


def fit_at(model, like):
    """A converged fit with this model, whose parameters are known."""
    size = len(model.params)
    return replace(like, model=model, _covariance=((0.0,) * size,) * size)


def one_traveler(order_days, expiry_days, used=(), fare=50.0, last_day=60, **rules):
    """Coupons of 10. Another traveler's order carries the logs on to `last_day`."""
    days = [*order_days, last_day]
    orders = pd.DataFrame(
        {
            "traveler_id": [1] * len(order_days) + [2],
            "end_time": START + pd.to_timedelta(days, unit="D"),
            "fare": fare,
            "coupon_id": pd.array([dict(used).get(day) for day in days], dtype="string"),
        }
    )
    expiries = [*expiry_days, last_day]
    coupons = pd.DataFrame(
        {
            "coupon_id": range(len(expiries)),
            "traveler_id": [1] * len(expiry_days) + [2],
            "face_value": 10.0,
            "start_time": START - pd.Timedelta(hours=1),
            "expire_time": START + pd.to_timedelta(expiries, unit="D") + pd.Timedelta(hours=1),
        }
    )
    return cx.prepare(orders, coupons.assign(**rules), period=("2024-01-01", "2030-01-01"))


@pytest.mark.parametrize(
    ("history", "expired", "overlooked"),
    [
        ({"order_days": [0, 1, 2, 3], "expiry_days": [9]}, 10, 10),
        ({"order_days": [0], "expiry_days": [9, 9, 12]}, 30, 10),
        ({"order_days": [0, 1], "expiry_days": [9, 9, 9]}, 30, 20),
        ({"order_days": [0, 1, 2], "expiry_days": [9], "used": {2: 0}}, 0, 0),
        ({"order_days": [0, 1], "expiry_days": [9, 20], "used": {1: 0}}, 10, 10),
        ({"order_days": [0], "expiry_days": [9, 9], "used": {0: 0}}, 10, 0),
        ({"order_days": [0, 1], "expiry_days": [90]}, 0, 0),
        ({"order_days": [0, 1], "expiry_days": [None], "last_day": 900}, 0, 0),
        ({"order_days": [0, 1], "expiry_days": [9], "used": {0: 0}, "uses": 3}, 20, 10),
        ({"order_days": [0, 1], "expiry_days": [9, 9], "used": {0: 0}, "uses": 2}, 30, 10),
        ({"order_days": [0, 1], "expiry_days": [9], "uses": np.inf}, 0, 0),
        ({"order_days": [0, 1], "expiry_days": [9, 12], "used": {1: "0;1"}}, 0, 0),
    ],
    ids=[
        "a coupon is lost once",
        "an order takes one coupon",
        "two orders take two",
        "used in the end",
        "the other one was used",
        "no order passed it by",
        "still valid",
        "never expires",
        "uses are lost one by one",
        "coupons with unequal uses left",
        "an unlimited coupon loses nothing",
        "a stacked order spent both",
    ],
)
def test_lost_value_in_cases_worked_by_hand(fit, history, expired, overlooked):
    found = findings_of(one_traveler(**history), fit_at(CLIP, fit))
    assert (found.expired.value, found.overlooked.value) == pytest.approx((expired, overlooked))


def test_a_coupon_kept_on_purpose_is_not_lost_to_inattention(fit):
    model = model_for(cx.Spec(), aware_intercept=0.0, future_weight=0.0, precision=0.1)
    found = findings_of(one_traveler([0, 1], [9]), fit_at(model, fit))
    use = special.expit(0.1 * 10)
    missed = 0.5 * use / (1 - 0.5 * use)
    assert found.overlooked.value == pytest.approx(10 * (1 - (1 - missed) ** 2))


@pytest.mark.parametrize("seed", range(5))
def test_expected_use_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    lot, chance, count = rng.integers(3, size=9), rng.random(9), rng.integers(4, size=3)
    held = np.sort(rng.integers(1, 5, size=9))
    expected = np.zeros(3)
    for takes in itertools.product([False, True], repeat=9):
        used = np.zeros(3)
        for row in np.flatnonzero(takes):
            used[lot[row]] += used[lot[row]] < min(held[row], count[lot[row]])
        expected += used * np.where(takes, chance, 1 - chance).prod()
    assert _expected_used(lot, chance, held, count) == pytest.approx(expected)


def test_lost_value_is_what_attentive_travelers_redeem_more(fit):
    model = model_for(cx.Spec(), aware_intercept=-1.5)
    attentive = model_for(cx.Spec(unaware=False))
    logs, other = (cx.synthesize(m, travelers=1_500, coupon_rate=0.03) for m in (model, attentive))

    def redeemed(logs):
        coupons, orders = logs.coupons, logs.orders
        ended = coupons["expire_time"] < orders["end_time"].max().normalize()
        return coupons["face_value"][ended & coupons["coupon_id"].isin(orders["coupon_id"])].sum()

    found = findings_of(cx.prepare(logs.orders, logs.coupons, logs.travelers), fit_at(model, fit))
    assert found.overlooked.value == pytest.approx(redeemed(other) - redeemed(logs), rel=0.08)


@pytest.mark.parametrize("spec", [cx.Spec(), *ATTENTION_SPECS], ids=str)
def test_the_noticed_share_is_the_use_of_a_coupon_that_nobody_would_keep(choices, fit, spec):
    model = model_for(replace(spec, clip=True))
    options = model.predict(single := choices.subset(single_coupon=True)).query("option == 1")
    in_full = (options["discount"] == options["value"]).to_numpy()
    found = findings_of(single.subset(where=in_full), fit_at(model, fit))
    assert found.noticed.value == pytest.approx(options["probability"][in_full].mean(), abs=2e-5)
    assert found.unaccounted == len(choices) - in_full.sum()


def test_shared_attention_is_averaged_over_occasions(choices, fit):
    model = model_for(cx.Spec(shared_attention=True), aware_intercept=-2.0, aware_spread=8.0)
    exact = integrate.quad(lambda z: special.expit(8 * z - 2) * stats.norm.pdf(z), -9, 9)[0]
    found = findings_of(choices, fit_at(model, fit))
    assert found.noticed_unseen.value == pytest.approx(exact, abs=1e-5)
    assert 0 < found.overlooked.value < found.expired.value


def test_intervals_follow_the_fit(choices, fit):
    found = findings_of(choices, fit)
    ends = special.expit(fit.conf_int().loc["aware_intercept"])
    assert found.noticed_unseen.interval == pytest.approx(tuple(ends), rel=1e-5)
    for estimate in (found.noticed, found.noticed_seen, found.overlooked):
        assert estimate.interval[0] < estimate.value < estimate.interval[1]


def test_only_figures_that_rest_on_an_unidentified_parameter_are_doubted(choices, fit):
    found = findings_of(choices, replace(fit, unidentified=("aware_seen",)))
    assert not found.noticed_unseen.doubts
    for estimate in (found.noticed, found.noticed_seen, found.overlooked):
        assert "aware_seen" in estimate.doubts[0]
        assert estimate.interval is None


def test_logs_without_seen_coupons_do_not_rest_on_their_effect():
    rng = np.random.default_rng(0)
    fare, days_left = rng.uniform(1, 14, 2_000), rng.integers(30, size=2_000)
    used = rng.random(2_000) < 0.6 * special.expit(np.minimum(fare, 10) - 0.2 * days_left)
    choices = cx.prepare(*one_coupon_logs(fare, used, days_left=days_left))
    fit = cx.fit(choices)
    found = findings_of(choices, fit)
    assert math.isinf(fit.std_errors["aware_seen"])
    assert found.noticed_seen is None
    assert found.noticed.interval[0] < 0.6 < found.noticed.interval[1]
