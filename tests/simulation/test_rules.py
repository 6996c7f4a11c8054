"""The coupon rules in `expect` and `simulate`."""

import math

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx import Coupon
from tests.simulation.cases import MOVING, assert_agree, assert_matches_reference, model_of

TRAVELER = cx.Traveler(0.45, 2.9, 0.6, category_shares={"food": 0.5, "ride": 0.3})
WALLETS = {
    "categories": [Coupon(10, 3, applies_to="food"), Coupon(15, 1, applies_to="food;ride")],
    "a category with no trips": [Coupon(10, 3, applies_to="boat"), Coupon(5, 2)],
    "several uses": [Coupon(10, 4, uses=2), Coupon(20, 1, percent=50)],
    "a group that splits": [Coupon(10, 5, 2, uses=2)],
    "groups that join": [Coupon(10, 1, uses=2), Coupon(10, 1, seen=True)],
    "uses to spare": [Coupon(10, 1, 2, uses=9), Coupon(12, 2, uses=7)],
    "unlimited": [Coupon(5, 3, uses=math.inf), Coupon(12, 2, seen=True)],
    "automatic": [Coupon(6, 2, auto_apply=True, min_spend=20), Coupon(12, 3)],
    "automatic rivals": [Coupon(6, 3, auto_apply=True), Coupon(20, 2, percent=30, auto_apply=True)],
    "automatic ties": [Coupon(15, 3, auto_apply=True), Coupon(25, 1, auto_apply=True)],
    "all": [
        Coupon(0, 2),
        Coupon(8, 3, uses=2, auto_apply=True, applies_to="food"),
        Coupon(12, 2, uses=math.inf, min_spend=15),
    ],
}
SPECS = [
    cx.Spec(),
    cx.Spec(iid=True, clip=True, group_awareness=True),
    cx.Spec(scaled=True, extra=True, unaware=False),
    cx.Spec(forgetting=True, covariates=MOVING),
]


@pytest.mark.parametrize(
    ("name", "spec"),
    [(name, SPECS[i % 2]) for i, name in enumerate(WALLETS)]
    + [("all", SPECS[2]), ("all", SPECS[3]), ("a group that splits", SPECS[0])],
    ids=str,
)
def test_exact_outcomes_match_the_reference(name, spec):
    assert_matches_reference(model_of(spec), cx.Wallet(WALLETS[name]), TRAVELER, 0.1, days=3)


def random_wallet(rng):
    return [
        Coupon(
            rng.choice([0, 5, 10, 10, 20]),
            rng.choice([2, 6, 6, 12]),
            rng.choice([1, 1, 2]),
            seen=rng.random() < 0.3,
            percent=rng.choice([100, 100, 40]),
            applies_to=str(rng.choice(["", "", "food", "ride;boat"])),
            uses=rng.choice([1, 1, 2, 3, math.inf]),
            auto_apply=rng.random() < 0.25,
        )
        for _ in range(3)
    ] + [Coupon(10, 6)]


@pytest.mark.parametrize("seed", range(16))
def test_simulations_agree_with_exact_outcomes(seed):
    arguments = model_of(SPECS[seed % 4]), random_wallet(np.random.default_rng(seed)), TRAVELER
    exact = cx.expect(*arguments, sensitivity=0.08, days=8)
    drawn = cx.simulate(*arguments, sensitivity=0.08, days=8, runs=30_000, seed=seed, threads=1)
    assert_agree(drawn, exact)
    assert drawn.discount_sd == pytest.approx(exact.discount_sd, rel=0.03)
    assert drawn.expired_share == pytest.approx(exact.expired_share, abs=0.006)
    assert drawn == cx.simulate(*arguments, sensitivity=0.08, days=8, runs=30_000, seed=seed)


@pytest.mark.parametrize("name", ["categories", "a group that splits", "unlimited", "all"])
def test_approximate_costs_follow_the_rules(name):
    arguments = model_of(), WALLETS[name], TRAVELER
    drawn = cx.simulate(*arguments, sensitivity=0.08, days=6, runs=3000, exact_subsets=0)
    assert_agree(drawn, cx.expect(*arguments, sensitivity=0.08, days=6))


def test_an_unlimited_automatic_coupon_pays_on_every_trip_in_its_category():
    wallet = [Coupon(1e6, 9, uses=math.inf, auto_apply=True, percent=10, applies_to="ride")]
    found = cx.expect(model_of(), wallet, TRAVELER, days=30)
    assert found.redemptions == pytest.approx(10 * 0.45 * 0.3)
    assert found.discount == pytest.approx(found.redemptions * 0.1 * math.exp(2.9 + 0.18))
    assert math.isnan(found.expired_share)


TABLE = pd.DataFrame(
    {
        "traveler_id": [1, 2, 3],
        "trip_rate": 0.45,
        "log_fare_mean": 2.9,
        "log_fare_sd": 0.6,
        "category_shares[food]": [0.5, 0, 0.1],
        "category_shares[ride]": [0.3, 1, 0.2],
    }
)


def alone(row, wallet):
    shares = dict(zip(("food", "ride"), TABLE.iloc[row, -2:], strict=True))
    traveler = cx.Traveler(0.45, 2.9, 0.6, category_shares=shares)
    return cx.expect(model_of(), wallet, traveler, sensitivity=0.05, days=5)


def test_a_table_gives_shares_in_columns(tmp_path):
    TABLE.to_csv(tmp_path / "travelers.csv", index=False)
    wallets = {1: WALLETS["all"], 2: WALLETS["categories"], 3: [Coupon(9, 4, applies_to="ride")]}
    found = cx.expect(model_of(), wallets, tmp_path / "travelers.csv", sensitivity=0.05, days=5)
    each = [alone(row, wallet).discount for row, wallet in enumerate(wallets.values())]
    assert found.by_traveler["discount"].tolist() == pytest.approx(each)


def test_a_plan_sends_each_category_to_those_who_order_from_it():
    offers = cx.offer_grid(10, valid_days=5, uses=2, applies_to=["food", "ride"])
    offers["hello"] = Coupon(0, 3)
    plan = cx.design_campaign(model_of(), TABLE, offers, budget=1e3, sensitivity=0.05, days=5)
    assert [name.split(", ")[-1] for name in plan.assignment] == ["food", "ride", "ride"]
    each = [alone(row, offers[name]).extra_trips for row, name in enumerate(plan.assignment)]
    assert plan.extra_trips == pytest.approx(sum(each))
    assert "messages count for nothing" in plan.warnings[0]


def test_a_reminder_does_nothing_for_what_checkout_applies_except_draw_trips():
    wallet = [Coupon(0, 5), Coupon(10, 5, auto_apply=True, applies_to="food")]
    flat, drawn = (cx.value_reminder(model_of(), wallet, TABLE, sensitivity=s) for s in (0, 0.05))
    assert flat.extra_cost == pytest.approx(0, abs=1e-9)
    assert drawn.extra_trips > 0.01


@pytest.mark.parametrize(
    ("travelers", "message"),
    [
        (cx.Traveler(0.2, 3, 0.5), "no category_shares"),
        (TABLE.iloc[:, :5], r"category_shares\[ride\]"),
        (TABLE.assign(**{"category_shares[food]": 0.5}), "traveler 2 has the shares"),
        (TABLE.assign(**{"category_shares[food]": "most"}), "no column of numbers"),
    ],
)
def test_missing_or_impossible_shares_are_refused(travelers, message):
    with pytest.raises(cx.InputError, match=message):
        cx.expect(model_of(), WALLETS["categories"], travelers)
