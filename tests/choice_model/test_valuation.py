import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, special, stats

import couponx as cx
from tests.cases import EXPECTED, random_traveler, random_wallet, wallet_of
from tests.reference import model as reference

TRAVELER = cx.Traveler(0.2, 3.15, 0.75)
WALLET = cx.Wallet([cx.Coupon(10, 4, 2), cx.Coupon(20, 2, min_spend=25, percent=50)])


def random_cases(count, seed, **options):
    rng = np.random.default_rng(seed)
    return [(random_wallet(rng, **options), random_traveler(rng)) for _ in range(count)]


def test_published_values(instruction_set):
    for case in EXPECTED["value"]:
        found = cx.value(wallet_of(case), cx.Traveler(**case["traveler"]))
        assert found == pytest.approx(case["expected"], abs=1e-10)


@pytest.mark.parametrize("case", EXPECTED["bounds"])
def test_published_bounds(case):
    wallet, traveler = wallet_of(case), cx.Traveler(**case["traveler"])
    for bound, expected in case["expected"].items():
        found = cx.value(wallet, traveler, bound=bound, sensitivity=case["sensitivity"])
        assert found == pytest.approx(expected, rel=1e-5)


@cache
def reference_values():
    return [(w, t, reference.value(w, t)) for w, t in random_cases(60, seed=1, groups=4)]


def test_random_wallets_match_the_reference(instruction_set):
    for wallet, traveler, expected in reference_values():
        assert cx.value(wallet, traveler) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("bound", ["lower", "optimal", "upper"])
@pytest.mark.parametrize("sensitivity", [-0.1, 0.05, 0.6])
def test_bounds_and_discounting_match_the_reference(bound, sensitivity):
    options = {"bound": bound, "sensitivity": sensitivity, "daily_discount": 0.97}
    for wallet, traveler in random_cases(8, seed=2, days=7):
        expected = reference.value(wallet, traveler, **options)
        assert cx.value(wallet, traveler, **options) == pytest.approx(expected, abs=1e-9)


def test_bounds_are_ordered():
    for wallet, traveler in random_cases(100, seed=3, days=40):
        lower, optimal, upper = (
            cx.value(wallet, traveler, bound=bound, sensitivity=0.03)
            for bound in ("lower", "optimal", "upper")
        )
        assert lower - 1e-11 <= optimal <= upper + 1e-11


def test_value_grows_with_coupons_and_days_up_to_the_face_total():
    for wallet, traveler in random_cases(150, seed=4, groups=5, days=60):
        first, *rest = wallet
        value = cx.value(wallet, traveler)
        assert 0 <= value <= sum(group.value * group.count for group in wallet) + 1e-11
        for better in (
            replace(first, count=first.count + 1),
            replace(first, days_left=first.days_left + 1),
        ):
            assert cx.value([better, *rest], traveler) >= value - 1e-11


def test_empty_wallet_is_worth_nothing():
    assert cx.value([], TRAVELER) == 0
    assert cx.value([], TRAVELER, steps_per_day=math.inf) == 0


def test_fixed_fare_meets_an_equal_minimum_spend():
    traveler = cx.Traveler(1, math.log(25), 0)
    assert cx.value([cx.Coupon(5, 0, min_spend=25)], traveler) == pytest.approx(5)


def test_many_coupons_of_one_kind_need_only_reachable_states():
    wallet = [cx.Coupon(10, day) for day in range(100)]
    assert cx.value(wallet, cx.Traveler(1, 5, 0), exact_subsets=101) == pytest.approx(1000)


def test_steps_are_shorter_days():
    in_steps = [replace(group, days_left=3 * group.days_left + 2) for group in WALLET]
    expected = reference.value(in_steps, replace(TRAVELER, trip_rate=0.5), daily_discount=0.9)
    found = cx.value(WALLET, TRAVELER, steps_per_day=3, trips_per_day=1.5, daily_discount=0.9**3)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("duration", [2, 3])
def test_a_long_trip_pays_at_its_end_and_blocks_others(duration):
    @cache
    def value(groups):
        if not groups:
            return 0
        at_end = reference.tomorrow(groups, days=duration - 1)
        gain = reference.mean_gain(at_end, reference.costs_of(at_end, value), TRAVELER)
        return 0.8 * value(reference.tomorrow(groups)) + 0.2 * (
            value(reference.tomorrow(at_end)) + gain
        )

    expected = value(reference.groups_of(WALLET))
    assert cx.value(WALLET, TRAVELER, trip_duration=duration) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("rate", [0.1, 3])
def test_continuous_time_solves_the_differential_equation(rate):
    coupon = reference.groups_of([cx.Coupon(20, 3)])
    solved = integrate.solve_ivp(
        lambda _, v: [rate * reference.mean_gain(coupon, v, TRAVELER)],
        (0, 4),
        [0],
        rtol=1e-11,
        atol=1e-12,
    )
    found = cx.value([cx.Coupon(20, 3)], TRAVELER, steps_per_day=math.inf, trips_per_day=rate)
    assert found == pytest.approx(solved.y[0, -1], abs=1e-7)


@pytest.mark.parametrize(
    "options", [{}, {"trip_duration": 0.3}, {"bound": "optimal", "sensitivity": 0.05}]
)
def test_finer_steps_converge_to_continuous_time(options):
    limit = cx.value(WALLET, TRAVELER, steps_per_day=math.inf, **options)
    gaps = [
        abs(cx.value(WALLET, TRAVELER, steps_per_day=k, **options) - limit) for k in (10, 100, 1000)
    ]
    assert gaps[2] < gaps[1] / 8 < gaps[0] / 64


@pytest.mark.parametrize("precision", [0, 0.5, 3])
def test_logit_policy_matches_numerical_integration(precision):
    @cache
    def value(groups):
        if not groups:
            return 0
        costs = reference.costs_of(groups, value)

        def gain(z):
            fare = math.exp(3.15 + 0.75 * z)
            pairs = zip(groups, costs, strict=True)
            net = np.array(
                [0] + [reference.discount(g, fare) - c for g, c in pairs if fare >= g.min_spend]
            )
            return special.softmax(precision * net) @ net * math.exp(-z * z / 2)

        kinks = (np.log([10, 25, 40]) - 3.15) / 0.75
        mean = integrate.quad(gain, -9, 9, points=kinks)[0] * stats.norm.pdf(0)
        return value(reference.tomorrow(groups)) + 0.2 * mean

    found = cx.value(WALLET, TRAVELER, precision=precision)
    assert found == pytest.approx(value(reference.groups_of(WALLET)), abs=1e-7)


def test_logit_policy_approaches_the_optimal_one_from_below():
    values = [cx.value(WALLET, TRAVELER, precision=p) for p in (0.1, 1, 10, 1000)]
    assert values == sorted(values)
    assert values[-1] == pytest.approx(cx.value(WALLET, TRAVELER), abs=1e-5)


def test_best_coupon_has_the_largest_gain_over_its_opportunity_cost():
    for wallet, traveler in random_cases(30, seed=5):
        groups = reference.groups_of(wallet)
        costs = reference.costs_of(groups, reference.value_function(traveler))
        advice = cx.best_coupon(wallet, traveler, 18)
        np.testing.assert_allclose(advice.to_frame()["opportunity_cost"], costs, atol=1e-10)
        assert advice.gain == pytest.approx(reference.gain(groups, costs, 18), abs=1e-10)


def test_best_coupon_keeps_a_large_coupon_for_a_larger_fare():
    large, expiring = cx.Coupon(30, 60), cx.Coupon(5, 0)
    assert cx.best_coupon([large], TRAVELER, 8).coupon is None
    assert cx.best_coupon([large, expiring], TRAVELER, 8).coupon == expiring
    assert str(cx.best_coupon([], TRAVELER, 8)) == "Use no coupon."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": "best"}, "bound is 'best'"),
        ({"sensitivity": math.nan}, "sensitivity is nan"),
        ({"daily_discount": 1.2}, "daily_discount is 1.2"),
        ({"steps_per_day": 0}, "steps_per_day is 0"),
        ({"trips_per_day": 2}, "raise steps_per_day"),
        ({"trip_duration": -1}, "trip_duration is -1"),
        ({"daily_discount": 0.9, "exact_subsets": 2}, "raise exact_subsets"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.value(WALLET, TRAVELER, **options)


def test_a_huge_request_is_refused_before_memory_is_taken():
    wallet = [cx.Coupon(1 + i, 30) for i in range(27)]
    with pytest.raises(cx.InputError, match="lower exact_subsets"):
        cx.value(wallet, TRAVELER, exact_subsets=2**27, steps_per_day=10**5, trip_duration=9)
