import json
import math
import pickle
from pathlib import Path

import pandas as pd
import pytest

import couponx as cx
from tests.reference.model import value
from tests.simulation.cases import (
    ATTENTION_SPECS,
    PAPER_SPECS,
    PAPER_WALLET,
    TRAVELER,
    assert_matches_reference,
    model_of,
    random_case,
)

DATA = Path(__file__).parents[1]


@pytest.mark.parametrize("case", json.loads((DATA / "expected.json").read_text())["outcome"])
def test_brute_force_cases(case):
    found = cx.expect(
        cx.Model(cx.Spec(**case["spec"]), case["params"]),
        [cx.Coupon(**group) for group in case["wallet"]],
        cx.Traveler(**case["traveler"]),
        sensitivity=case["sensitivity"],
        days=case["days"],
    )
    for name, expected in case["expected"].items():
        assert getattr(found, name) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("row", pd.read_csv(DATA / "paper-simulation.csv").to_dict("records"))
def test_papers_table(row):
    model = model_of(cx.Spec(unaware=row["unaware"]), future_weight=1)
    traveler = cx.Traveler(row["trip_rate"], 3.15, 0.75)
    found = cx.expect(model, PAPER_WALLET, traveler, sensitivity=row["sensitivity"], days=30)
    assert found.trips == pytest.approx(row["trips"], rel=0.01)
    assert found.redeemed_value == pytest.approx(row["redeemed_value"], rel=0.03)


# The reference is slow. These of the paper's specs have every pair of switches in every setting.
SPECS = [PAPER_SPECS[bits] for bits in (0, 1, 14, 22, 27, 29)] + ATTENTION_SPECS


@pytest.mark.parametrize("seed", range(len(SPECS)), ids=list(map(repr, SPECS)))
def test_specs_match_the_reference(seed):
    wallet, traveler = random_case(seed, counts=(2, 1), longest=3)
    sensitivity = (0.08, 0.2, -0.1)[seed % 3]
    assert_matches_reference(model_of(SPECS[seed]), wallet, traveler, sensitivity, days=3)


@pytest.mark.parametrize("profile", [(0, 3, 0.5), (1, 3, 0.5), (0.4, math.log(25), 0), (0.4, 3, 3)])
def test_extreme_travelers_match_the_reference(profile):
    wallet = cx.Wallet([cx.Coupon(10, 1, min_spend=25), cx.Coupon(20, 3, 2, percent=50)])
    assert_matches_reference(model_of(), wallet, cx.Traveler(*profile), 0.1, days=3)


def test_a_model_too_sharp_for_plain_exponentials_is_near_one_that_is_not():
    def solve(precision):
        model = model_of(precision=precision)
        return cx.expect(model, PAPER_WALLET, TRAVELER, sensitivity=0.05, days=8)

    # Exponents reach 300 at a precision of 300 / (1.9 · 20).
    edge = 300 / 38
    assert solve(edge + 1e-6).discount == pytest.approx(solve(edge - 1e-6).discount, rel=1e-7)


def test_a_traveler_who_never_errs_collects_the_wallets_value():
    wallet = cx.Wallet([cx.Coupon(10, 6, 2), cx.Coupon(20, 3, percent=50)])
    model = model_of(cx.Spec(unaware=False), precision=1e6, future_weight=1)
    found = cx.expect(model, wallet, TRAVELER, days=7)
    assert found.discount == pytest.approx(value(wallet, TRAVELER), rel=1e-5)


def test_daily_curves_are_the_steps_between_horizons():
    def solve(days):
        return cx.expect(model_of(), PAPER_WALLET, TRAVELER, sensitivity=0.05, days=days)

    for name, day_nine in solve(12).daily.loc[9].items():
        assert day_nine == pytest.approx(getattr(solve(10), name) - getattr(solve(9), name))


@pytest.mark.parametrize("solve", [cx.expect, cx.simulate])
def test_nothing_redeemed_leaves_the_effect_undefined(solve):
    for wallet, days in [([], 10), (PAPER_WALLET, 0)]:
        found = solve(model_of(), wallet, TRAVELER, sensitivity=0.05, days=days)
        assert found.trips == pytest.approx(0.2 * days, abs=5 * found.trips_error + 1e-12)
        assert math.isnan(found.promotional_effect)
        assert "not defined" in repr(found)
        assert found.to_dict()["promotional_effect"] is None


def test_outcome_is_immutable_and_picklable():
    found = cx.expect(model_of(), PAPER_WALLET, TRAVELER, sensitivity=0.05)
    assert pickle.loads(pickle.dumps(found)) == found
    assert found.promotional_effect == pytest.approx((found.trips - 6) / found.redeemed_value)
    assert (found.runs, found.trips_error, found.promotional_effect_error) == (None, 0, 0)
    with pytest.raises(AttributeError):
        found.trips = 1


def test_a_large_wallet_is_refused_with_a_pointer_to_simulate():
    wallet = [cx.Coupon(10, day) for day in range(1000)]
    with pytest.raises(cx.InputError, match="use simulate"):
        cx.expect(model_of(), wallet, TRAVELER)
    with pytest.raises(cx.InputError, match="raise memory="):
        cx.expect(model_of(), wallet[:28], TRAVELER, exact_subsets=2**28, memory="4GB")
    with pytest.raises(cx.InputError, match="too many sub-wallets for any exact table"):
        cx.simulate(model_of(), wallet[:40], TRAVELER, exact_subsets=2**40)
