from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx._core import market as core
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.market.estimate import Estimate
from couponx.market.forecast import forecast_of
from couponx.market.mapping import core_models
from couponx.market.outlook import Outlook
from couponx.market.population import Handout, Population
from couponx.support.parts import Whole
from tests.market.support import likelihood, random_point, world
from tests.reference.market_model import path_sum

SPECS = [
    cx.Spec(),
    cx.Spec(unaware=False, extra=True),
    cx.Spec(clip=True, scaled=True, iid=True),
    cx.Spec(group_awareness=True, forgetting=True, covariates=["days_left", "past_redemptions"]),
    cx.Spec(shared_attention=True, covariates=["face_value", "days_since_issue"]),
]
RULES = dict.fromkeys(
    [
        f"{rule}_share"
        for rule in ("applies_to", "uses", "first_order_only", "auto_apply", "message", "stacked")
    ],
    0.15,
)


@pytest.fixture(autouse=True)
def unrounded_sums(monkeypatch):
    """Their rounding would be larger than the differences."""
    monkeypatch.setattr("couponx.market.likelihood._GRID", 2.0**-100)


def assert_gradient_matches_differences(found):
    point = random_point(found.structure)
    gradient = found.sums(point, products=False).gradient
    np.testing.assert_allclose(found.sums(point, products=True).gradient, gradient, atol=1e-8)
    for name, place in found.structure.places.items():
        step = np.zeros(len(point))
        step[place] = 1e-6 * np.linspace(1, 2, place.stop - place.start)
        ends = [found.sums(point + sign * step, products=False).loglik for sign in (1, -1)]
        assert gradient @ step == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-5, abs=2e-11), name


@pytest.mark.parametrize("spec", SPECS, ids=repr)
def test_gradient_of_every_spec(spec):
    logs = world("commuters", 40, 30)
    parts = {
        "classes": 2,
        "nudge": True,
        "habit": True,
        "lapse": True,
        "usual_pace": 1.0,
        "dates": (3, 11),
    }
    assert_gradient_matches_differences(likelihood(logs.orders, logs.coupons, spec, **parts))


@pytest.mark.parametrize("viewed_share", [0, 0.6])
def test_gradient_with_every_rule_and_sampled_wallets(viewed_share, instruction_set):
    model = cx.Model(cx.Spec(), PAPER_ESTIMATES)
    logs = cx.synthesize(
        model,
        travelers=12,
        days=40,
        coupon_rate=0.8,
        exact_subsets=256,
        viewed_share=viewed_share,
        public_codes=1,
        **RULES,
    )
    found = likelihood(logs.orders, logs.coupons, nudge=True)
    assert found.parts.value.histories.count_sampled()[0] > 0
    assert_gradient_matches_differences(found)


def table_of(histories, start="2024-01-01 12:00"):
    rows = [
        (traveler, pd.Timestamp(start) + pd.Timedelta(days=day, minutes=turn), 20.0, None)
        for traveler, counts in enumerate(histories)
        for day, count in enumerate(counts)
        for turn in range(count)
    ]
    return pd.DataFrame(rows, columns=["traveler_id", "end_time", "fare", "coupon_id"])


def one_coupon(traveler=99):
    columns = {"coupon_id": [1], "traveler_id": traveler, "face_value": 5.0}
    return pd.DataFrame(columns).assign(start_time="2024-01-01", expire_time="2024-01-03")


def test_the_forward_algorithm_is_the_sum_over_paths(instruction_set):
    histories = [(1, 1, 0, 4, 0), (0, 0, 2, 1, 0), (0, 0, 0, 0, 1)]
    found = likelihood(table_of(histories), one_coupon(), habit=True, lapse=True, usual_pace=1.0)
    structure, part = found.structure, found.parts.value
    numbers = core_models(structure, random_point(structure)[None], 5)[0, 0]
    slots = core.slots(0, 5)
    numbers[slots["lapse"] : slots["calendar"]] = np.linspace(0.5, 9, 2 * core.LAPSE_DAYS)
    ends = [*list(slots.values())[1:], len(numbers)]
    named = {
        name: numbers[first:end] for (name, first), end in zip(slots.items(), ends, strict=True)
    }
    loglik = part.histories.states(numbers, 0, 4, 1)[0][np.argsort(part.members)]
    odds = structure.setting.level_odds
    expected = [
        path_sum(named, odds, days, np.flatnonzero(days)[0], np.log(2)) for days in histories
    ]
    np.testing.assert_allclose(loglik[:3], expected, rtol=1e-12)


WALLETS = [
    [cx.Coupon(10, 9, 2), cx.Coupon(20, 4, seen=True, min_spend=25, percent=50)],
    [cx.Coupon(6, 7, uses=3), cx.Coupon(8, 5, auto_apply=True, min_spend=30)],
    [cx.Coupon(5, 9, uses=np.inf), cx.Coupon(12, 6, applies_to="food")],
]


@pytest.mark.parametrize("wallet", WALLETS, ids=["plain", "uses", "category"])
@pytest.mark.parametrize(
    "spec",
    [cx.Spec(), cx.Spec(clip=True, iid=True, forgetting=True, shared_attention=True)],
    ids=repr,
)
def test_a_steady_market_forecasts_what_the_exact_chain_gives(spec, wallet):
    """With one level and one activity, the model is the paper's."""
    orders = table_of([(1,) * 3]).assign(category=["food", "ride", "ride"])
    found = likelihood(orders, one_coupon(0), spec)
    odds = 0.15
    setting = replace(found.structure.setting, level_range=(odds, odds), node_odds=(odds, 1, 2, 3))
    structure = replace(found.structure, setting=setting)
    point = structure.pack({"sensitivity": 0.06, "activity": 0, "leaving": -50})
    population = Population.after(found.structure, point, found.parts.value)
    travelers = population.holders.travelers.assign(log_fare_mean=3.1, log_fare_sd=0.6)
    population = replace(population, holders=replace(population.holders, travelers=travelers))
    estimate = Estimate(
        structure, point, np.zeros((1, len(point))), np.zeros_like(population.chances)
    )
    outlook = Outlook(estimate, Whole(population), 1)
    forecast = forecast_of(
        outlook, Handout([cx.Wallet(wallet)]), Handout([cx.Wallet()]), 10, 0.95, ()
    )

    model = cx.Model(spec, estimate.reported[0][setting.parameters.names])
    traveler = cx.Traveler(odds / (1 + odds), 3.1, 0.6, category_shares={"food": 1 / 3})
    exact = cx.expect(model, wallet, traveler, sensitivity=0.06, days=10)
    assert forecast.baseline_trips == pytest.approx(10 * traveler.trip_rate, rel=1e-6)
    # Fares are summed over strata here, and by Gauss-Legendre panels there.
    assert forecast.extra_trips == pytest.approx(exact.extra_trips, rel=0.005)
    assert forecast.cost == pytest.approx(exact.discount, rel=0.005)


def test_a_forecast_follows_habit_and_lapse_as_drawn_days_do():
    found = likelihood(table_of([(1, 1, 0, 1)]), one_coupon(0), habit=True, lapse=True)
    odds = 0.05
    setting = replace(found.structure.setting, level_range=(odds, odds))
    structure = replace(found.structure, setting=setting)
    for blocks in ({"habit": 0.5, "habit_carry": 2}, {"lapse": [-1, -1, 0, 0, 0, 0]}):
        point = structure.pack({"activity": 0, "leaving": -50} | blocks)
        model = core_models(structure, point[None], 14)[0, 0]
        at = {name: model[slot] for name, slot in core.slots(0, 14).items()}
        rng, trace, since, trips = np.random.default_rng(0), 0.0, 0, 0.0
        for day, logged in enumerate([1, 1, 0, 1] + [None] * 10):
            lapse = np.interp(since, [5, 10, 15], [0, *blocks.get("lapse", [0, 0])[:2]])
            its = odds * (1 + at["habit"] * trace) * np.exp(lapse)
            went = rng.random(100_000) < its / (1 + its) if logged is None else logged
            trips += np.mean(its / (1 + its)) * (day > 3)
            trace = np.where(went, 1 + at["habit_carry"] * trace, at["habit_decay"] * trace)
            # Only the lapse since the last logged trip is followed.
            since = np.where(went, -99 if logged is None else 1, since + 1)
        population = Population.after(found.structure, point, found.parts.value)
        ahead = population.holding(Handout([cx.Wallet()]), structure)
        expected = ahead.project(structure, point[None], 10, 1).by_traveler[0, 0, 0]
        assert expected == pytest.approx(trips, rel=0.01)
