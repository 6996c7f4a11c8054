import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import NormalIndPower

import couponx as cx
from couponx.cli.entry import run_command
from couponx.planning.result import with_baseline
from couponx.trials.holdout import power_of, split
from tests.cases import model_for
from tests.trials.test_analysis import churning_trial

OFFERS = {"five": cx.Wallet([cx.Coupon(5, 13)]), "ten": cx.Wallet([cx.Coupon(10, 13)])}


def plan_for(size, budget):
    rates = np.resize([0.02, 0.1, 0.3], size)
    travelers = pd.DataFrame({"traveler_id": range(size), "trip_rate": rates})
    travelers = travelers.assign(log_fare_mean=3.0, log_fare_sd=0.5)
    model = model_for(cx.Spec())
    plan = cx.design_campaign(model, travelers, OFFERS, budget=budget, sensitivity=0.1, days=14)
    return with_baseline(plan, 14 * rates, 14 * rates * (1 - rates))


def test_a_travelers_arm_depends_on_their_id_and_the_seed_alone():
    offers = pd.Series("ten", range(20_000))
    arms = split(offers, 0.1, 3, "2024-05-01").set_index("traveler_id")["arm"]
    others = split(offers[::-7].rename(str), 0.1, 3, "2024-05-01")
    assert list(others["arm"]) == list(arms[::-7])
    held, again = arms == "control", split(offers, 0.1, 4, "2024-05-01")["arm"] == "control"
    assert held.mean() == pytest.approx(0.1, abs=0.007)
    assert again[held].mean() == pytest.approx(0.1, abs=0.02)


def test_only_those_with_an_offer_are_split_and_the_control_is_sent_nothing():
    plan = plan_for(60_000, 80_000)
    arms = plan.split(holdout=0.3, start="2024-05-01 09:00").set_index("traveler_id")
    treated = arms[arms["arm"] == "treatment"]
    assert 0 < len(arms) < 60_000
    assert list(arms.index) == list(plan.assignment.dropna().index)
    assert list(treated["offer"]) == list(plan.assignment[treated.index])
    assert arms["offer"].count() == len(treated)
    assert arms.groupby("arm")["share"].first().to_dict() == {"control": 0.3, "treatment": 0.7}
    assert set(arms["start_time"]) == {pd.Timestamp("2024-05-01 09:00")}


def test_a_small_trial_is_warned_of_with_the_size_that_it_needs():
    plan = plan_for(300, 1000)
    with pytest.warns(cx.DataWarning, match=f"too small.* needs {plan.power().needed:,} travelers"):
        plan.split()


def test_power_is_that_of_a_two_sample_test():
    found = power_of(5000, 0.05, 2.0, holdout=0.2)
    spread = np.sqrt(0.8 * 2.0 + 0.2 * 2.05)
    expected = NormalIndPower().power(0.05 / spread, 1000, 0.05, ratio=4)
    assert found.power == pytest.approx(expected)
    enough = power_of(found.needed, 0.05, 2.0, holdout=0.2)
    assert (enough.power, enough.detectable) == pytest.approx((0.8, 0.05), rel=1e-3)
    assert "no trial is large enough" in str(power_of(5000, 0, 2.0, holdout=0.2))


@pytest.mark.parametrize(
    ("budget", "options", "message"),
    [
        (50, {"holdout": 10}, "holdout is 10"),
        (50, {"holdout": 1}, "holdout is 1"),
        (50, {"start": "next week"}, "start is 'next week'"),
        (0, {}, "nobody an offer"),
    ],
)
def test_bad_splits_are_named(budget, options, message):
    with pytest.raises(cx.InputError, match=message):
        plan_for(30, budget).split(**options)


def test_the_commands_split_a_saved_plan_and_analyse_a_trial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, table in zip(("orders", "coupons", "ran"), churning_trial(), strict=False):
        table.to_csv(f"{name}.csv", index=False)
    plan = plan_for(300, 1000)
    plan.to_csv("plan.csv")

    def run(line):
        name, *rest = line.split()
        assert run_command([name], [name, "orders.csv", "coupons.csv", *rest]) == 0
        return capsys.readouterr().out

    assert "too small" in run("split plan.csv --days 14 --seed 2")
    arms = pd.read_csv("arms.csv")
    assert list(arms["arm"]) == list(split(plan.assignment, 0.1, 2, "2024-04-22")["arm"])
    assert set(arms["start_time"]) == {"2024-04-22"}
    assert "cost of an extra trip" in run("trial ran.csv --out effects.csv --plot effects.svg")
    assert pd.read_csv("effects.csv")["extra_trips_lower"].item() > 0
    assert "What each arm added" in (tmp_path / "effects.svg").read_text()
