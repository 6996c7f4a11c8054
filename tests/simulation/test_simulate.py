import math
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import couponx as cx
from couponx._core import machine
from tests.simulation.cases import (
    MEANS,
    PAPER_WALLET,
    SPECS,
    TRAVELER,
    assert_agree,
    model_of,
    random_case,
)


def paper_run(**options):
    return cx.simulate(model_of(), PAPER_WALLET, TRAVELER, **{"sensitivity": 0.05, **options})


@pytest.mark.parametrize("seed", range(len(SPECS)), ids=list(map(repr, SPECS)))
def test_every_spec_agrees_with_the_exact_outcome(seed):
    arguments = model_of(SPECS[seed]), *random_case(seed, counts=(3, 2, 1, 1), longest=14)
    options = {"sensitivity": (0.05, 0.2, -0.05)[seed % 3], "days": 12}
    exact = cx.expect(*arguments, **options)
    drawn = cx.simulate(*arguments, **options, runs=60_000, seed=seed)
    assert_agree(drawn, exact)
    for name in MEANS[:3]:
        assert getattr(drawn, f"{name}_sd") == pytest.approx(getattr(exact, f"{name}_sd"), rel=0.03)
    assert drawn.expired_share == pytest.approx(exact.expired_share, abs=0.003)
    counts = ["trips", "redemptions"]
    np.testing.assert_allclose(drawn.daily[counts], exact.daily[counts], atol=0.009)


@pytest.mark.parametrize(
    ("profile", "sensitivity", "precision"),
    [
        ((1, 3, 0.5), 0.1, 0.5),
        ((0.3, math.log(25), 0), 0.1, 0.5),
        ((0.3, 3, 10), 0.1, 0.5),
        ((0.3, 3, 1e-12), 0.1, 0.5),
        ((0.01, 3, 0.5), 1e9, 0.5),
        ((0.9, 3, 0.5), -50, 0.5),
        ((0.3, 3, 0.5), 0.1, 1e90),
        ((0.3, 3, 0.5), 0.1, -40),
    ],
)
def test_extremes_agree_with_the_exact_outcome(profile, sensitivity, precision):
    wallet = [cx.Coupon(10, 4, min_spend=25), cx.Coupon(20, 6, 2, percent=50)]
    arguments = model_of(precision=precision), wallet, cx.Traveler(*profile)
    exact = cx.expect(*arguments, sensitivity=sensitivity, days=8)
    assert_agree(cx.simulate(*arguments, sensitivity=sensitivity, days=8, runs=50_000), exact)


def test_trips_without_coupons_are_binomial():
    found = cx.simulate(model_of(), [], TRAVELER, days=30, runs=200_000, keep_runs=True)
    counts = np.bincount(found.by_run["trips"].clip(upper=15))
    chances = np.append(stats.binom.pmf(range(15), 30, 0.2), stats.binom.sf(14, 30, 0.2))
    assert stats.chisquare(counts, chances * counts.sum()).pvalue > 1e-3


def test_fares_are_log_normal_far_into_the_tails():
    model = model_of(cx.Spec(unaware=False), precision=1e9)
    options = {"days": 1, "runs": 1_000_000, "keep_runs": True}
    found = cx.simulate(model, [cx.Coupon(1e6, 0)], cx.Traveler(1, 0, 1), **options)
    edges = np.concatenate([[-np.inf], np.linspace(-4, 4, 81), [np.inf]])
    counts = np.histogram(np.log(found.by_run["discount"]), edges)[0]
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * counts.sum()).pvalue > 1e-3


def test_one_seed_gives_one_result_at_any_thread_count():
    first, *others = (paper_run(runs=30_011, seed=3, threads=threads) for threads in (1, 2, 7))
    for other in others:
        assert other == first
        pd.testing.assert_frame_equal(other.daily, first.daily, check_exact=True)


def test_every_instruction_set_draws_the_same_runs(instruction_set):
    def draw():
        arguments = model_of(SPECS[-1]), *random_case(1, counts=(3, 2, 1), longest=14)
        return cx.simulate(*arguments, sensitivity=0.1, runs=3_001, keep_runs=True).by_run

    found = draw()
    machine.use_instruction_set("baseline")
    pd.testing.assert_frame_equal(found, draw(), rtol=1e-10)


def test_neighbouring_seeds_are_unrelated():
    first, second = (paper_run(runs=20_000, seed=s, keep_runs=True).by_run["trips"] for s in (0, 1))
    for lag in (-1, 0, 1):
        assert abs(first.corr(second.shift(lag))) < 0.03
    assert abs(first.autocorr()) < 0.03


def test_summaries_are_those_of_the_runs():
    found = paper_run(runs=5_000, keep_runs=True)
    assert found == paper_run(runs=5_000)
    for name in MEANS[:3]:
        assert getattr(found, name) == pytest.approx(found.by_run[name].mean())
        assert getattr(found, f"{name}_sd") == pytest.approx(found.by_run[name].std())
        assert getattr(found, f"{name}_error") == pytest.approx(found.by_run[name].sem())
        assert getattr(found, name) == pytest.approx(found.daily[name].sum())
    assert math.isnan(paper_run(runs=1).trips_sd)


def test_the_effects_error_is_its_spread_over_seeds():
    found = [paper_run(runs=500, seed=seed, threads=1) for seed in range(200)]
    spread = np.std([outcome.promotional_effect for outcome in found])
    assert spread == pytest.approx(found[0].promotional_effect_error, rel=0.2)


def test_approximate_costs_stay_near_the_exact_outcome():
    found = paper_run(runs=3_000, exact_subsets=0)
    assert found.approximated == 1
    assert "approximate" in repr(found)
    assert_agree(found, cx.expect(model_of(), PAPER_WALLET, TRAVELER, sensitivity=0.05))


def test_a_huge_wallet_is_simulated():
    wallet = [cx.Coupon(5 + day % 4 * 5, day) for day in range(60)]
    found = cx.simulate(model_of(), wallet, TRAVELER, runs=40)
    assert found.approximated == 1
    assert 0.9 * found.trips < found.redemptions <= found.trips


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": -1}, "days is -1"),
        ({"days": 2.5}, "days is 2.5"),
        ({"runs": -5}, "runs is -5"),
        ({"runs": 0}, "runs is 0"),
        ({"sensitivity": math.nan}, "sensitivity is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"runs": 10**12, "keep_runs": True}, "leave keep_runs off"),
        ({"memory": 100}, "lower exact_subsets"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        paper_run(**options)


def test_bad_arguments_are_named():
    with pytest.raises(cx.InputError, match="give a Model or a Fit"):
        cx.simulate("model", PAPER_WALLET, TRAVELER)
    with pytest.raises(cx.InputError, match="needs the covariate 'notified'"):
        cx.simulate(model_of(cx.Spec(covariates=["notified"])), PAPER_WALLET, TRAVELER)


@pytest.mark.parametrize(
    "work",
    [
        lambda: paper_run(runs=10**12),
        lambda: cx.expect(model_of(SPECS[-1]), *random_case(0, [2] * 8, 300), days=300),
    ],
    ids=["simulate", "expect"],
)
def test_an_interrupt_stops_long_work(work):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
