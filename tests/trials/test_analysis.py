import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.weightstats import CompareMeans

import couponx as cx
from couponx.trials.analysis import analyze_trial
from couponx.trials.difference import Difference, affordable, difference, strata_of
from tests.reference.markets import FIRST_DATE, KINDS, World

START = pd.Timestamp(FIRST_DATE) + pd.Timedelta(days=98)
DAY = pd.Timedelta(days=1)


@cache
def churning_trial():
    """Half of 4,000 get two coupons of 10 after 98 days. Gives the logs, arms and true effect."""
    world = World(KINDS["churn"], 4000, days=98, seed=1)
    treated = np.random.default_rng(2).random(world.size) < 0.5
    world.life[:] = 0
    truth = world.effect(runs=4, ongoing=True).mean()
    world.give(treated, 1, 2)
    world.run(14)
    arm = np.where(treated, "offer", "control")
    arms = pd.DataFrame({"traveler_id": range(world.size), "arm": arm, "start_time": START})
    return world.orders, world.coupons, arms, truth


def small_logs(rows, **terms):
    """From rows of traveler, days after the start, fare and coupon. Traveler 0 spans the logs."""
    rows = [(0, -5, 1.0, None), (0, 30, 1.0, None), *rows]
    orders = pd.DataFrame(rows, columns=["traveler_id", "end_time", "fare", "coupon_id"])
    orders["end_time"] = START + orders["end_time"] * DAY
    coupons = {"coupon_id": ["A", "B"], "traveler_id": [1, 1], "face_value": 10.0, **terms}
    return orders, pd.DataFrame(coupons).assign(start_time=START, expire_time=START + 9 * DAY)


def small_arms(**columns):
    arms = {"traveler_id": [1, 2, 3, 4], "arm": ["offer", "offer", "control", "control"]}
    return pd.DataFrame(arms).assign(**{"start_time": START, **columns})


def warned(trial, words):
    return any(words in text for text in trial.warnings)


def test_everyone_counts_over_a_window_that_is_open_at_its_end():
    rows = [
        (1, 0, 30, "A"),
        (1, 6.9, 8, "B"),
        (1, 7, 50, None),
        (1, -0.1, 9, None),
        (3, 2, 6, None),
    ]
    trial = analyze_trial(*small_logs(rows, percent=[100, 50]), small_arms(), days=7)
    found = trial.to_frame().loc["offer", ["travelers", "extra_trips", "revenue", "cost"]]
    assert list(found) == pytest.approx([2, (2 - 1) / 2, (38 - 6) / 2, (10 + 4) / 2])
    assert list(trial.means.loc["control"]) == [2, 0.5, 3, 0, 0]


def test_the_cost_is_what_was_really_taken_off():
    rows = [(1, 0.5, 15, "A;B"), (2, 1.5, 30, "unlisted")]
    orders, coupons = small_logs(rows)
    with pytest.warns(cx.DataWarning):
        by_terms = analyze_trial(orders, coupons, small_arms())
    with pytest.warns(cx.DataWarning):
        paid = analyze_trial(orders.assign(payment=[1, 1, 0, 27]), coupons, small_arms())
    assert by_terms.to_frame()["cost"].item() == pytest.approx(15 / 2)
    assert warned(by_terms, "The cost leaves out 1 order")
    assert paid.to_frame()["cost"].item() == pytest.approx(18 / 2)
    assert not warned(paid, "The cost leaves out")


def test_without_adjustment_it_is_welchs_test():
    orders, coupons, arms, _ = churning_trial()
    during = orders[orders["end_time"] >= START].groupby("traveler_id")["fare"]
    found = analyze_trial(orders, coupons, arms, adjust=False).to_frame().loc["offer"]
    for name, sums in (("revenue", during.sum()), ("extra_trips", during.size())):
        sums = sums.reindex(arms["traveler_id"], fill_value=0).to_numpy()
        welch = CompareMeans.from_data(*(sums[arms["arm"] == a] for a in ("offer", "control")))
        assert found[name] == pytest.approx(welch.d1.mean - welch.d2.mean)
        assert found[f"{name}_error"] == pytest.approx(welch.std_meandiff_separatevar)
    interval = found["extra_trips_lower"], found["extra_trips_upper"]
    assert interval == pytest.approx(welch.tconfint_diff(usevar="unequal"))
    assert found["p_value"] == pytest.approx(welch.ttest_ind(usevar="unequal")[1])


def test_the_adjustment_is_a_regression_with_every_interaction():
    rng = np.random.default_rng(0)
    stratum, before = rng.integers(3, size=500), rng.gamma(1, size=(500, 2))
    treated = rng.random(500) < 0.2 + 0.25 * stratum
    trips = rng.poisson(before.sum(axis=1) * (1 + treated) + stratum).astype(float)
    terms = np.column_stack([before, stratum == 1, stratum == 2])
    terms -= terms.mean(axis=0)
    design = np.column_stack([treated, np.ones(500), terms, terms * treated[:, None]])
    expected = sm.OLS(trips, design).fit(cov_type="HC2")
    found = difference(trips[:, None], np.column_stack([before, 2 * before]), treated, stratum)
    assert [*found.estimate, *found.errors] == pytest.approx([expected.params[0], expected.bse[0]])


def test_earlier_days_narrow_the_error_and_the_truth_is_covered():
    orders, coupons, arms, truth = churning_trial()
    trial = analyze_trial(orders, coupons, arms.assign(share=0.5))
    found = trial.to_frame().loc["offer"]
    plain = analyze_trial(orders, coupons, arms, adjust=False).to_frame().loc["offer"]
    assert trial.warnings == ()
    assert found["extra_trips_error"] < 0.85 * plain["extra_trips_error"]
    for name in ("extra_trips", "cost"):
        assert abs(found[name] - truth[name]) < 3 * found[f"{name}_error"]
    assert str(pickle.loads(pickle.dumps(trial))) == str(trial)


@pytest.mark.parametrize("holdout", [0.5, 0.1])
def test_trials_of_nothing_reject_one_time_in_twenty(holdout):
    rng = np.random.default_rng(3)
    rates, day = rng.gamma(0.7, 2, 1500), rng.integers(5, size=1500)
    before = rng.poisson(rates[:, None] * [5, 1, 0.1]).astype(float)
    trips = rng.poisson(rates * (1 + day / 4))[:, None].astype(float)
    rejected = []
    for _ in range(1000):
        treated = rng.random(1500) > holdout
        found = difference(trips, affordable(before, treated), treated, strata_of(day, treated))
        rejected.append(found.p_value(0) < 0.05)
    assert 0.03 < np.mean(rejected) < 0.07


@pytest.mark.parametrize("lift", [0.01, 0.1, 1])
def test_the_cost_of_a_trip_is_covered_however_small_the_lift(lift):
    covariance = np.array([[0.01, 0.015], [0.015, 0.09]])
    draws = np.random.default_rng(4).multivariate_normal([lift, 2], covariance, 2000)
    bounds = np.array([Difference(draw, covariance, 1e6).ratio(1, 0, 0.95) for draw in draws])
    assert np.mean((bounds[:, 1] <= 2 / lift) & (2 / lift <= bounds[:, 2])) > 0.935
    assert np.isinf(bounds[:, 2]).any() == (lift < 1)
    assert (bounds[:, 1] > 0).all()


@settings(derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-0.9, 0.9))
def test_fiellers_ends_are_where_the_test_just_rejects(trips, cost, correlation):
    found = Difference(np.array([trips, cost]), np.array([[1, correlation], [correlation, 1]]), 50)
    ratio, low, high = found.ratio(1, 0, 0.9)
    assert low <= high
    assert trips < 0.01 or low <= ratio <= high
    for end in filter(np.isfinite, (low, high)):
        z = (cost - end * trips) / np.sqrt(1 - 2 * end * correlation + end**2)
        assert abs(z) == pytest.approx(found.quantile(0.9), rel=1e-6)


def growing_market(arm, start_day):
    """No arm has an effect, and everyone orders three times as often from day 10."""
    rng = np.random.default_rng(5)
    who, day = np.nonzero(rng.random((len(arm), 20)) < np.repeat([0.1, 0.3], 10))
    logs = small_logs(zip(who + 2, day + 0.5, [5.0] * len(who), [None] * len(who), strict=True))
    ids, start = np.arange(len(arm)) + 2, START + start_day * DAY
    return *logs, pd.DataFrame({"traveler_id": ids, "arm": arm, "start_time": start})


def test_a_ramp_up_is_not_taken_for_an_effect():
    rng = np.random.default_rng(6)
    late = rng.random(3000) < 0.5
    arm = np.where(rng.random(3000) < 0.2 + 0.6 * late, rng.choice(["a", "b"], 3000), "none")
    trial = analyze_trial(*growing_market(arm, 10 * late), days=10, control="none")
    found = trial.to_frame()
    assert list(found.index) == ["a", "b"]
    assert found["extra_trips"].min() < trial.overall["extra_trips"] < found["extra_trips"].max()
    assert (found["extra_trips"].abs() < 3 * found["extra_trips_error"]).all()
    assert trial.means.loc["a", "trips"] - trial.means.loc["none", "trips"] > 1


def test_an_arm_that_starts_later_meets_the_control_on_its_own_dates():
    arm = np.arange(3000) % 3
    trial = analyze_trial(*growing_market(arm, 10 * (arm == 2)), days=10, control=0)
    assert (trial.to_frame()["extra_trips"].abs() < 3 * trial.to_frame()["extra_trips_error"]).all()
    assert [text.split(" started")[0] for text in trial.warnings] == ["The arm 2"]


def test_each_flaw_of_a_trial_is_warned_of():
    orders, coupons, arms, _ = churning_trial()
    active = arms["traveler_id"].isin(orders["traveler_id"][orders["end_time"] < START])
    dropped = arms[active | (arms["arm"] == "control")].assign(share=0.5)
    trial = analyze_trial(orders, coupons, dropped)
    assert warned(trial, "do not fit their planned shares")
    assert warned(trial, "imbalance before the start")
    assert warned(analyze_trial(orders, coupons, arms, days=15), "runs past the end")
    again = pd.concat([arms, arms[:2].assign(start_time=START + DAY), arms[2:4]])
    assert warned(analyze_trial(orders, coupons, again), "Left out 2 rows")


def test_row_order_files_and_zones_change_nothing(tmp_path):
    orders, coupons, arms, _ = churning_trial()
    expected = analyze_trial(orders, coupons, arms).to_frame()
    zoned = arms["start_time"].dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    arms.assign(start_time=zoned)[::-1].to_csv(tmp_path / "arms.csv", index=False)
    found = analyze_trial(orders[::-1], coupons, tmp_path / "arms.csv", timezone="Asia/Tokyo")
    pd.testing.assert_frame_equal(found.to_frame(), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"traveler_id": [1, 2, 3, 1]}, "row 3: traveler 1 is in two arms, 'offer' and 'control'"),
        ({"traveler_id": [11, 12, 13, 14]}, "no traveler of .* is in the logs"),
        ({"traveler_id": [1, 2, 3, None]}, "needs this id"),
        ({"arm": ["a", "a", "Control", "Control"]}, "Did you mean 'Control'"),
        ({"arm": "control"}, "only the arm"),
        ({"arm": ["a", "b", "control", "control"]}, "one traveler in the arm 'a'"),
        ({"arm": ["a", "", "control", "control"]}, "name of its arm"),
        ({"start_time": [START, START, None, None]}, "in the control too"),
        ({"start_time": START + 99 * DAY}, "export the orders of the trial's days"),
        ({"start_time": START.tz_localize("UTC")}, "mix time zones"),
        ({"share": [0.5, 0.4, 0.5, 0.5]}, "another share"),
        ({"share": 0}, "planned share"),
    ],
)
def test_bad_arms_are_named(columns, message):
    with pytest.raises(cx.InputError, match=message):
        analyze_trial(*small_logs([(1, 0.5, 30, "A")]), small_arms(**columns))
