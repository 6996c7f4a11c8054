import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from tests.simulation.cases import TRAVELER, model_of

MODEL = model_of(cx.Spec(covariates=["notified"]))
WALLET = [
    cx.Coupon(10, 9, 2, covariates={"notified": 0}),
    cx.Coupon(20, 4, covariates={"notified": 0}),
]
NOTIFY = {"change": {"notified": 1}, "sensitivity": 0.05, "days": 10}


def solve(model, wallet=WALLET, sensitivity=0.05):
    found = cx.expect(model, wallet, TRAVELER, sensitivity=sensitivity, days=10)
    return np.array([found.trips, found.discount])


def changed(**changes):
    return [replace(coupon, **changes) for coupon in WALLET]


def fit_with(covariance):
    names = MODEL.params.index
    return SimpleNamespace(model=MODEL, covariance=pd.DataFrame(covariance, names, names))


def test_scenarios_are_those_of_expect():
    found = cx.value_reminder(MODEL, WALLET, TRAVELER, **NOTIFY)
    aware = model_of(cx.Spec(unaware=False))
    expected = [solve(MODEL), solve(MODEL, changed(covariates={"notified": 1})), solve(aware)]
    np.testing.assert_allclose(found.table[["trips", "discount"]], expected)
    np.testing.assert_allclose([found.extra_trips, found.extra_cost], expected[1] - expected[0])
    assert np.isnan(found.extra_trips_interval).all()
    assert "Intervals need a fit" in repr(found)


def test_the_default_reminder_makes_every_coupon_seen():
    model = model_of(cx.Spec(forgetting=True))
    found = cx.value_reminder(model, WALLET, TRAVELER, sensitivity=0.05, days=10)
    assert found.extra_cost == pytest.approx((solve(model, changed(seen=True)) - solve(model))[1])


def test_a_category_can_change_to_any_level():
    params = {**model_of().params, "aware_channel[push]": 1, "aware_channel[sms]": 2}
    model = cx.Model(cx.Spec(covariates=["channel"]), params, reference_levels={"channel": "none"})
    now = changed(covariates={"channel": "push"})
    for level in ("sms", "none"):
        found = cx.value_reminder(model, now, TRAVELER, **{**NOTIFY, "change": {"channel": level}})
        expected = solve(model, changed(covariates={"channel": level})) - solve(model, now)
        assert found.extra_trips == pytest.approx(expected[0])
    with pytest.raises(cx.InputError, match=r"channel\[fax\]"):
        cx.value_reminder(model, now, TRAVELER, **{**NOTIFY, "change": {"channel": "fax"}})


def test_intervals_match_draws_of_the_parameters():
    rng = np.random.default_rng(0)
    root = rng.normal(0, 0.015, (5, 5))
    found = cx.value_reminder(
        fit_with(root @ root.T), WALLET, TRAVELER, **NOTIFY, sensitivity_error=0.001, level=0.9
    )
    notified, draws = changed(covariates={"notified": 1}), []
    for _ in range(250):
        model = cx.Model(MODEL.spec, MODEL.params + root @ rng.normal(size=5))
        sensitivity = rng.normal(0.05, 0.001)
        draws.append(solve(model, notified, sensitivity) - solve(model, WALLET, sensitivity))
    widths = np.ptp([found.extra_trips_interval, found.extra_cost_interval], axis=1)
    np.testing.assert_allclose(widths, 2 * 1.645 * np.std(draws, axis=0), rtol=0.15)
    assert pickle.loads(pickle.dumps(found)) == found
    assert "Intervals are at 90%" in repr(found)


def test_an_unknown_variance_voids_only_the_intervals_that_depend_on_it():
    covariance = np.eye(5) * 1e-3
    covariance[-1, :] = covariance[:, -1] = np.nan
    table = cx.value_reminder(fit_with(covariance), WALLET, TRAVELER, **NOTIFY).table
    assert list(table["extra_trips_low"].isna()) == [False, True, False]


def test_a_real_fit_gives_intervals_for_a_table_of_travelers():
    logs = cx.synthesize(MODEL, travelers=300)
    fit = cx.fit(
        cx.prepare(logs.orders, logs.coupons, logs.travelers, covariates=["notified"]), MODEL.spec
    )
    table = logs.travelers.head(30)
    low, high = cx.value_reminder(fit, WALLET, table, **NOTIFY, level=0.999).extra_trips_interval
    assert 0 < low < cx.value_reminder(MODEL, WALLET, table, **NOTIFY).extra_trips < high


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"change": {"notifed": 1}}, "give one of 'seen', 'notified'"),
        (MODEL, {"change": {}}, "give a dict"),
        (MODEL, {"change": {"notified": "yes"}}, r"notified\[yes\]"),
        (MODEL, {"change": {"seen": 2}}, "True or False"),
        (MODEL, {"level": 95}, "level is 95"),
        (MODEL, {"sensitivity_error": -1}, "sensitivity_error is -1"),
        (model_of(cx.Spec(unaware=False)), {}, "always noticed"),
    ],
)
def test_bad_input_is_named(model, options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.value_reminder(model, WALLET, TRAVELER, **NOTIFY | options)
