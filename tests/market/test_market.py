import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli import main
from tests.market.support import PACK, market, world
from tests.reference.markets import FIRST_DATE, KINDS, TRUTH, Kind, World

SAMPLE = Path(__file__).parents[1] / "samples" / "market-v1.json"
NOTHING = cx.Wallet()


def test_known_parameters_come_back():
    truth = pd.Series(TRUTH | {"sensitivity": 0.05})
    z = ((market().params - truth) / market().std_errors).dropna()
    assert market().converged
    assert len(z) == 5
    assert z.abs().max() < 3
    assert market().warnings == ()


def test_the_forecast_covers_the_truth_and_passes_over_those_who_left():
    forecast = market().forecast(PACK, days=14, wallets=NOTHING)
    truth = world().effect().loc[forecast.by_traveler.index]
    for name in ("extra_trips", "cost"):
        low, high = getattr(forecast, f"{name}_interval")
        assert low < truth[name].sum() < high < 2 * low
        assert forecast.by_traveler[name].sum() == pytest.approx(getattr(forecast, name))
    assert forecast.by_traveler["extra_trips"].corr(truth["extra_trips"]) > 0.5
    active = market().travelers.set_index("traveler_id")["active"]
    left = world().leaves[active.index] < world().days
    assert active.mean() == pytest.approx(1 - left.mean(), abs=0.12)
    assert active[left].mean() < active[~left].mean() - 0.15


def test_coupons_already_held_take_from_an_offer():
    alone = market().forecast(PACK, days=14, wallets=NOTHING)
    assert market().forecast(PACK, days=14).extra_trips < alone.extra_trips
    assert market().forecast(NOTHING, days=14).extra_trips_interval == (0, 0)
    first, second = alone.by_traveler.index[:2]
    some = market().forecast({first: PACK, second: PACK}, days=14, wallets={second: PACK})
    ratio = some.by_traveler["cost"] / alone.by_traveler["cost"]
    assert ratio[first] == pytest.approx(1)
    assert 0 < ratio[second] < 1
    assert not ratio.iloc[2:].any()


def test_a_plan_is_the_forecast_of_its_wallets():
    offers = cx.offer_grid([5, 20], valid_days=14)
    plan = market().design(offers, budget=800, days=14)
    forecast = market().forecast(plan.wallets, days=14)
    assert 790 < plan.cost <= 800
    assert (plan.extra_trips, plan.cost) == pytest.approx((forecast.extra_trips, forecast.cost))
    assert plan.extra_trips_interval == pytest.approx(forecast.extra_trips_interval, rel=0.03)
    assert plan.start_time == pd.Timestamp("2024-03-11")


def test_attribution_is_what_the_same_world_loses_without_the_effect():
    table = market().attribution(by="campaign")
    inert = World(KINDS["churn"].inert(), world().size, world().days)
    total = market().attribution().iloc[0]
    assert (
        total["extra_trips_low"]
        < len(world().orders) - len(inert.orders)
        < total["extra_trips_high"]
    )
    assert table["extra_trips"].sum() == pytest.approx(total["extra_trips"])
    assert list(table["extra_trips"].sort_values().index) == ["5 off", "10 off", "20 off"]
    spent = world().orders.merge(world().coupons, on="coupon_id")
    paid = spent[["fare", "face_value"]].min(axis=1).groupby(spent["campaign"]).sum()
    assert table["cost"].to_dict() == pytest.approx(paid.to_dict())
    with pytest.raises(cx.InputError, match="Did you mean 'campaign'"):
        market().attribution(by="campain")


def test_results_are_the_same_on_any_threads_and_in_any_row_order():
    logs = world("steady", 1100, 8)
    one = cx.fit_market(logs.orders, logs.coupons, classes=1, threads=1)
    two = cx.fit_market(logs.orders[::-1], logs.coupons[::-1], classes=1, threads=2)
    assert len(one.travelers) > cx._core.market.BLOCK
    assert one.to_frame().equals(two.to_frame())
    assert one.forecast(PACK, days=3) == two.forecast(PACK, days=3)


def test_short_logs_show_the_weekend_and_are_warned_of():
    logs = world("friday", 600, 21)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    weekend = found.params["weekday[Sat]"] - found.params["weekday[Tue]"]
    assert weekend == pytest.approx(0.7, abs=0.3)
    assert any("only 21 days" in warning for warning in found.warnings)


def test_classes_and_a_holiday_are_found_when_they_are_there():
    logs = World(Kind(classes=True, holiday=0.9), 900, 90)
    found = cx.fit_market(logs.orders, logs.coupons)
    assert list(found.classes["share"]) == pytest.approx([0.7, 0.3], abs=0.08)
    assert found.classes["sensitivity"].is_monotonic_increasing
    hunts = logs.intercept[found.travelers["traveler_id"]] > 0
    assert np.mean(hunts == (found.travelers["class"] == 2)) > 0.8
    dates = found.params.filter(like="date[")
    assert {name[5:-1] for name in dates.index} <= {f"2024-03-{day}" for day in range(21, 26)}
    assert len(dates) >= 3


def test_coupons_aimed_at_frequent_travelers_are_no_effect_beside_rewards():
    logs = World(KINDS["targeted rewards"].inert(), 2000, 70)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    assert found.params["coupon_pace"] > 0
    assert any("frequent travelers get more coupons" in warning for warning in found.warnings)
    assert abs(found.params["sensitivity"]) < 2 * found.std_errors["sensitivity"] < 0.02


def test_claimed_coupons_are_no_effect_and_a_trial_sets_the_forecast():
    logs = World(Kind("claims", sensitivity=0.1), 2500, 42)
    offered = np.arange(logs.size) % 2 == 0
    logs.give(offered, 1, 2)
    logs.run(14)
    arms = pd.DataFrame({"traveler_id": range(logs.size), "start_time": FIRST_DATE + 42 * 86_400})
    arms["arm"] = np.where(offered, "pack", "control")
    found = cx.fit_market(logs.orders, logs.coupons, classes=1, trial=arms)
    assert any("claim them on the way" in warning for warning in found.warnings)
    arm = found.trial.loc["pack"]
    for name in ("extra_trips", "cost"):
        assert abs(arm[f"anchored_{name}"] - arm[name]) <= 1.01 * arm[f"{name}_error"]
    assert found.params["sensitivity"] == pytest.approx(0.1, abs=0.04)

    # A trial in which the offer kept people away, whatever the other logs say.
    orders = logs.orders
    lost = offered[orders["traveler_id"]] & (orders["end_time"] >= arms["start_time"][0])
    orders = orders[~(lost & orders["coupon_id"].isna() & (orders.index % 3 > 0))]
    found = cx.fit_market(orders, logs.coupons, classes=1, trial=arms)
    arm = found.trial.loc["pack"]
    assert arm["anchored_extra_trips"] == pytest.approx(arm["extra_trips"], abs=0.005)
    assert any("The trial wins" in warning for warning in found.warnings)


def test_automatic_coupons_and_messages_need_no_choices():
    model = cx.Model(cx.Spec(), PAPER_ESTIMATES)
    rules = {"auto_apply_share": 1, "message_share": 0.3, "viewed_share": 0.6}
    logs = cx.synthesize(model, travelers=150, days=40, coupon_rate=0.1, sensitivity=0.05, **rules)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    assert {"precision", "future_weight"} <= set(found.unidentified)
    assert found.params["future_weight"] == pytest.approx(
        PAPER_ESTIMATES["future_weight"], abs=0.05
    )
    message = found.forecast(cx.Coupon(0, 6), days=7, wallets=NOTHING)
    assert message.cost == 0
    assert message.extra_trips_interval[0] < 0 < message.extra_trips_interval[1]


@pytest.mark.parametrize(("travelers", "days"), [(1, 60), (40, 1), (5, 4)])
def test_thin_logs_give_wide_finite_answers(travelers, days):
    logs = World(KINDS["steady"], travelers, 0)
    logs.level[:] = 0
    logs.give(np.ones(travelers, bool), 1, 2)
    logs.run(days)
    found = cx.fit_market(logs.orders, logs.coupons)
    forecast = found.forecast(PACK, days=5, wallets=NOTHING)
    assert np.isfinite([*found.std_errors, *forecast.cost_interval]).all()
    assert forecast.extra_trips_interval[0] < 0 < forecast.extra_trips_interval[1]
    assert any("the logs have only" in warning for warning in forecast.warnings)


def test_logs_that_dwindle_are_warned_of():
    logs = world("steady", 300, 30)
    late = logs.orders[:4].assign(end_time=pd.date_range("2024-02-03", periods=4, freq="3D"))
    orders = pd.concat([logs.orders, late.assign(coupon_id=pd.NA)], ignore_index=True)
    found = cx.fit_market(orders, logs.coupons, classes=1)
    assert any("period=(None, '2024-01-30')" in text for text in found.forecast(PACK).warnings)


def test_covariates_come_from_coupons_and_travelers():
    logs = world("steady", 300, 30)
    coupons = logs.coupons.assign(pushed=lambda table: table["traveler_id"] % 2)
    orders = logs.orders.assign(
        city=lambda table: np.where(table["traveler_id"] % 3, "Lyon", "Arles")
    )
    found = cx.fit_market(orders, coupons, covariates=["pushed", "city"], classes=1)
    assert {"aware_pushed", "aware_city[Lyon]"} <= set(found.params.index)
    costs = [
        found.forecast(cx.Coupon(10, 3, covariates={"pushed": x}), days=4).cost for x in (0, 1)
    ]
    assert np.sign(costs[1] - costs[0]) == np.sign(found.params["aware_pushed"])
    with pytest.raises(cx.InputError, match="needs the covariate 'pushed'"):
        found.forecast(PACK)
    with pytest.raises(cx.InputError, match=r"city\[Paris\]"):
        found.forecast(cx.Coupon(10, 3, covariates={"pushed": 1, "city": "Paris"}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 4}, "classes is 4"),
        ({"spec": "extra"}, "give a Spec"),
        ({"period": ("2030-01-01", None)}, "no order"),
        ({"clases": 1}, "not an option"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.fit_market(world().orders, world().coupons, **options)


def test_a_saved_or_pickled_market_gives_the_same_answers(tmp_path):
    market().save(tmp_path / "market.json")
    forecast = market().forecast(PACK, days=2)
    for copy in (cx.load(tmp_path / "market.json"), pickle.loads(pickle.dumps(market()))):
        assert repr(copy) == repr(market())
        assert copy.forecast(PACK, days=2) == forecast
        pd.testing.assert_frame_equal(copy.travelers, market().travelers)
        assert copy.attribution("campaign").to_csv() == market().attribution("campaign").to_csv()
    stored = json.loads((tmp_path / "market.json").read_text())
    for change, message in (({"version": 99}, "upgrade couponx"), ({"swings": {}}, "damaged")):
        (tmp_path / "bad.json").write_text(json.dumps(stored | change))
        with pytest.raises(cx.InputError, match=message):
            cx.load(tmp_path / "bad.json")


def test_the_sample_of_version_1_opens():
    stored, found = json.loads(SAMPLE.read_text()), cx.load(SAMPLE)
    expected = json.loads(SAMPLE.with_name("market-v1-forecast.json").read_text())
    assert found.params.to_dict() == pytest.approx(stored["params"])
    assert found.std_errors.to_dict() == pytest.approx(stored["std_errors"])
    forecast = found.forecast(PACK, days=14)
    assert [forecast.extra_trips, forecast.cost] == pytest.approx(expected["forecast"], rel=1e-3)
    assert found.attribution()["extra_trips"].sum() == pytest.approx(expected["attributed"])


def test_the_commands_give_the_results_of_the_library(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    logs = world("steady", 300, 30)
    logs.orders.to_csv("orders.csv", index=False)
    logs.coupons.to_csv("coupons.csv", index=False)
    Path("offers.csv").write_text("offer,face_value,valid_days\nten,10,5\n")
    design = "design orders.csv coupons.csv offers.csv --budget 200 --days 5"
    for command in (
        "market orders.csv coupons.csv --classes 1 --by campaign --out market.json",
        "forecast market.json offers.csv --days 5 --out forecast.csv",
        f"{design} --market market.json --out saved.csv",
        f"{design} --out fitted.csv",
    ):
        assert main(command.split()) == 0
    assert "20 off" in capsys.readouterr().out
    found, offers = cx.load("market.json"), {"ten": cx.Coupon(10, 4)}
    assert pd.read_csv("forecast.csv")["cost"].sum() == pytest.approx(
        found.forecast(offers["ten"], days=5).cost
    )
    plan = found.design(offers, budget=200, days=5)
    for name in ("saved.csv", "fitted.csv"):
        assert pd.read_csv(name)["extra_trips"].sum() == pytest.approx(plan.extra_trips)
    assert main(f"{design} --steady --classes 2".split()) == 2


@pytest.mark.parametrize("dates_only", [False, True])
def test_a_reward_is_never_the_cause_of_the_trip_that_earned_it(dates_only):
    logs = World(KINDS["reward"].inert(), 1500, 56)
    orders, coupons = logs.orders, logs.coupons
    # Stamped a second after the order, and not at the next midnight.
    trips = orders.assign(start_time=orders["end_time"].dt.ceil("D"))
    earned_at = coupons.merge(trips, "left", ["traveler_id", "start_time"])["end_time"]
    coupons["start_time"] = earned_at + pd.Timedelta(seconds=1)
    if dates_only:
        orders["end_time"] = orders["end_time"].dt.floor("D")
        coupons["start_time"] = coupons["start_time"].dt.floor("D")
    found = cx.fit_market(orders, coupons, classes=1)
    low, high = found.forecast(PACK, days=14, wallets=NOTHING).extra_trips_interval
    assert low < 0 < high
    assert found.warnings == ()
    assert found.params["precision"] == pytest.approx(TRUTH["precision"], abs=0.07)


def test_demand_that_the_chain_misses_is_not_credited_to_coupons():
    logs = World(replace(KINDS["hawkes"].inert(), excitation=0.9), 1200, 70)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    low, high = found.forecast(PACK, days=14, wallets=NOTHING).extra_trips_interval
    assert low < 0 < high
    assert "nudge" not in found.params
    assert found.params["habit_carry"] > 0.4


def test_the_same_coupon_for_all_each_week_shows_no_reminder():
    logs = World(Kind("friday", certain=True), 400, 28)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    assert any("all but fix when coupons come" in warning for warning in found.warnings)


def test_coupons_for_frequent_travelers_are_not_credited_with_their_trips():
    logs = World(KINDS["targeted"].inert(), 2000, 70)
    found = cx.fit_market(logs.orders, logs.coupons, classes=1)
    low, high = found.forecast(PACK, days=14, wallets=NOTHING).extra_trips_interval
    assert low < 0 < high
    assert any("frequent travelers get more coupons" in warning for warning in found.warnings)
