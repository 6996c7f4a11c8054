"""Recovering the sensitivity from synthetic logs, ours and an independent generator's."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from tests.reference import trip_logs
from tests.simulation.cases import model_of

MODEL = model_of()


def estimate(logs, model=MODEL, **options):
    return cx.fit_sensitivity(logs.orders, logs.coupons, model, **options)


def assert_recovers(found, truth, largest_error):
    assert found.std_error < largest_error
    assert abs(found.sensitivity - truth) < 3 * found.std_error
    assert found.placebo_passed
    assert found.warnings == ()


@pytest.fixture(scope="module")
def small():
    return cx.synthesize(MODEL, travelers=300, days=50, sensitivity=0.06, coupon_rate=0.1)


@pytest.mark.parametrize("truth", [0, 0.05])
def test_it_recovers_the_sensitivity_and_the_coupon_free_profiles(truth):
    logs = cx.synthesize(MODEL, travelers=4000, days=90, sensitivity=truth, coupon_rate=0.12)
    found = estimate(logs)
    assert_recovers(found, truth, 0.005)
    both = found.travelers.merge(logs.travelers, on="traveler_id", suffixes=("", "_true"))
    assert set(both["traveler_id"]) == {*logs.orders["traveler_id"], *logs.coupons["traveler_id"]}
    assert both["trip_rate"].mean() == pytest.approx(both["trip_rate_true"].mean(), rel=0.03)
    for name in ("log_fare_mean", "log_fare_sd"):
        assert both[name].mean() == pytest.approx(both[f"{name}_true"].mean(), abs=0.02)
    assert both["trip_rate"].corr(both["trip_rate_true"]) > 0.9


def by_rate_and_after_a_lapse(rng, rate, day, trips):
    lapsed = day - max(trips, default=0) > 10
    return rng.random() < 0.02 + 0.15 * rate + 0.04 * lapsed


@pytest.mark.parametrize("truth", [0, 0.08])
def test_coupons_may_follow_base_rates_and_past_trips(truth):
    *logs, table = trip_logs.draw_logs(
        MODEL, truth, 800, issue=by_rate_and_after_a_lapse, values=[20], validity=5
    )
    for travelers in (None, table):
        found = cx.fit_sensitivity(*logs, MODEL, travelers=travelers)
        assert abs(found.sensitivity - truth) < 3 * found.std_error < 0.03


@pytest.mark.parametrize(
    "spec",
    [
        cx.Spec(unaware=False),
        cx.Spec(group_awareness=True, shared_attention=True),
        cx.Spec(forgetting=True, covariates=["days_since_issue", "past_redemptions", "notified"]),
        cx.Spec(covariates=["days_left", "face_value"]),
    ],
    ids=str,
)
def test_it_recovers_the_sensitivity_under_other_specs(spec):
    model = model_of(spec)
    terms = {"min_spend_share": 0.3, "percent_share": 0.3, "coupon_rate": 0.15}
    logs = cx.synthesize(model, travelers=1500, days=90, sensitivity=0.1, seed=1, **terms)
    assert_recovers(estimate(logs, model, travelers=logs.travelers), 0.1, 0.005)


def test_its_error_is_the_spread_of_its_estimates():
    scores = []
    for seed in range(24):
        logs = cx.synthesize(
            MODEL, travelers=250, days=40, sensitivity=0.05, coupon_rate=0.1, seed=seed
        )
        found = estimate(logs, travelers=logs.travelers)
        scores.append([(found.sensitivity - 0.05) / found.std_error, *found.placebo])
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.35)
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.55)


@pytest.mark.parametrize("spell", [True, False])
def test_the_placebo_fires_when_coupons_are_sent_ahead_of_trips(spell):
    found = cx.fit_sensitivity(*trip_logs.logs_with_coupons_sent_ahead(500, spell), MODEL)
    assert not found.placebo_passed
    assert all(word in found.warnings[0] for word in ("placebo", "unsteady", "fit_market"))
    offers = cx.offer_grid(10, valid_days=2)
    plan = cx.design_campaign(MODEL, found.travelers[:3], offers, budget=1, sensitivity=found)
    assert "placebo" in plan.warnings[-1]


def test_approximating_large_wallets_changes_little(small):
    exact, approximate = (estimate(small, exact_subsets=limit) for limit in (4096, 2))
    assert 0 < abs(approximate.sensitivity - exact.sensitivity) < exact.std_error / 2


def test_threads_and_the_order_of_rows_change_nothing(small):
    shuffled = (table.sample(frac=1, random_state=0) for table in (small.orders, small.coupons))
    first, second = estimate(small, threads=1), cx.fit_sensitivity(*shuffled, MODEL, threads=3)
    assert first == second == pickle.loads(pickle.dumps(first))
    pd.testing.assert_frame_equal(first.travelers, second.travelers, check_exact=True)
    assert "causal only if" in repr(first)


def test_the_reward_of_an_early_trip_counts_from_the_next_day_too():
    logs = cx.synthesize(MODEL, travelers=300, days=40, coupon_rate=0)
    dates = logs.orders["end_time"].dt.floor("D")
    ends = dates + pd.to_timedelta(np.random.default_rng(0).uniform(6, 22, len(dates)), unit="h")
    orders = logs.orders[["traveler_id", "fare", "coupon_id"]].assign(end_time=ends.dt.floor("s"))
    rewards = orders[["traveler_id"]].assign(
        coupon_id=orders.index, face_value=10, expire_time=dates + pd.Timedelta(hours=95)
    )
    at_once, at_night = (
        cx.fit_sensitivity(orders, rewards.assign(start_time=start), MODEL)
        for start in (orders["end_time"] + pd.Timedelta(seconds=1), dates + pd.Timedelta(hours=23))
    )
    assert at_once.sensitivity == at_night.sensitivity


def test_a_coupon_that_rewards_a_trip_does_not_explain_it():
    logs = cx.synthesize(MODEL, travelers=500, days=60, coupon_rate=0)
    rewarded = logs.orders[::3]
    coupons = pd.DataFrame(
        {
            "coupon_id": rewarded["order_id"],
            "traveler_id": rewarded["traveler_id"],
            "face_value": 20,
            "start_time": rewarded["end_time"] + pd.Timedelta(minutes=15),
            "expire_time": rewarded["end_time"] + pd.Timedelta(days=3),
        }
    )
    found = cx.fit_sensitivity(logs.orders, coupons, MODEL)
    assert abs(found.sensitivity) < 3 * found.std_error < 0.06


def test_a_first_order_coupon_counts_on_its_last_day_in_logs_of_dates():
    options = {"travelers": 2500, "days": 20, "first_order_only_share": 1, "coupon_rate": 0.5}
    logs = cx.synthesize(MODEL, sensitivity=0.08, **options)
    by_date = logs.orders.assign(end_time=logs.orders["end_time"].dt.normalize())
    found = cx.fit_sensitivity(by_date, logs.coupons, MODEL)
    assert found.sensitivity == pytest.approx(estimate(logs).sensitivity, rel=1e-3)


def test_a_period_chooses_the_days(small):
    found = estimate(small, period=("2024-01-11", "2024-01-30"))
    assert found.days == 20
    assert found.trips == small.orders["end_time"].between("2024-01-11", "2024-01-31").sum()


def test_a_table_is_returned_as_given_and_those_it_lacks_are_counted(small):
    absent = small.orders["traveler_id"].unique()[:2]
    table = small.travelers[~small.travelers["traveler_id"].isin(absent)].reset_index(drop=True)
    with pytest.warns(cx.DataWarning, match="no_profile"):
        found = estimate(small, travelers=table)
    pd.testing.assert_frame_equal(found.travelers, table)
    assert found.warnings == ("left out 2 travelers whom the table of travelers lacks.",)


@pytest.mark.parametrize("holder", ["orders", "coupons", "travelers"])
def test_a_covariate_may_be_in_any_table(small, holder):
    tables = {"orders": small.orders, "coupons": small.coupons, "travelers": None}
    tables[holder] = getattr(small, holder).filter(regex="^(?!trip_|log_)").assign(city="Lyon")
    params = {**MODEL.params, "aware_intercept": -2.5, "aware_city[Lyon]": 2}
    found = cx.fit_sensitivity(**tables, model=cx.Model(cx.Spec(covariates=["city"]), params))
    assert found.sensitivity == pytest.approx(estimate(small).sensitivity, rel=0.02)
    assert found.travelers.shape[1] == 4 + (holder != "coupons")


def test_without_shrinkage_a_traveler_who_never_ordered_has_no_rate(small):
    found = estimate(small, shrink=False).travelers
    ordered = found["traveler_id"].isin(small.orders["traveler_id"])
    assert ((found["trip_rate"] > 0) == ordered).all()
    assert not ordered.all()


def test_logs_that_settle_nothing_give_an_infinite_error():
    orders = [(traveler, day + 0.5, 20.0, None) for traveler in range(3) for day in (0, 19)]
    coupons = [(traveler, traveler, 10, 19, 19) for traveler in range(3)]
    found = cx.fit_sensitivity(*trip_logs.as_tables(orders, coupons), MODEL)
    assert found.std_error == math.inf
    assert "do not settle" in found.warnings[0]


def test_bad_input_is_refused(small):
    unspent = small.orders.assign(coupon_id=None)
    stray = unspent.assign(end_time=unspent["end_time"].mask(unspent.index == 0, "1970-01-02"))
    for orders, coupons, options, message in (
        (unspent, small.coupons[:0], {}, "say nothing of the sensitivity"),
        (unspent, small.coupons, {"period": ("2030-01-01", None)}, "no trip"),
        (stray, small.coupons, {"period": ("1970-01-01", None)}, "choose the dates with period="),
        (unspent, small.coupons, {"perod": None}, "Did you mean 'period'"),
    ):
        with pytest.raises(cx.InputError, match=message):
            cx.fit_sensitivity(orders, coupons, MODEL, **options)
