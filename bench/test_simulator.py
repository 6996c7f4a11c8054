"""The paper's simulation experiment, the exact outcome, and the generator of synthetic logs.

COUPONX_BENCH_RUNS sets the number of runs of each case.
"""

import itertools
import math
import os
import time
from dataclasses import replace
from functools import partial

import numba
import numpy as np
import pytest

import couponx as cx
from bench.baselines import numba_simulator
from bench.workload import best_times
from couponx.domain.wallet import profile_of
from couponx.support.threads import default_threads
from tests.simulation.cases import PAPER_WALLET, model_of

RUNS = int(os.environ.get("COUPONX_BENCH_RUNS", "250000"))
DAYS = 30
CASES = [
    (model_of(cx.Spec(unaware=unaware), future_weight=1), cx.Traveler(rate, 3.15, 0.75), beta)
    for rate, beta, unaware in itertools.product((0.05, 0.2), (0.01, 0.05), (False, True))
]


def experiment(threads=None):
    options = {"days": DAYS, "runs": RUNS, "threads": threads}
    return [
        cx.simulate(model, PAPER_WALLET, traveler, sensitivity=beta, **options)
        for model, traveler, beta in CASES
    ]


def value_tables(traveler):
    """By day and sub-wallet, with the last group on the fastest axis."""

    def value_after(day, counts):
        held = zip(PAPER_WALLET, counts, strict=True)
        left = [
            replace(group, count=count, days_left=group.days_left - day - 1)
            for group, count in held
            if count and group.days_left > day
        ]
        return cx.value(left, traveler)

    states = list(itertools.product(*(range(group.count + 1) for group in PAPER_WALLET)))
    return np.array([[value_after(day, counts) for counts in states] for day in range(DAYS)])


def numba_experiment():
    """Returns the work, with its value tables solved beforehand and for free."""
    numba.set_num_threads(default_threads())
    tables = {traveler: value_tables(traveler) for traveler in {case[1] for case in CASES}}
    wallet = tuple(
        np.array([getattr(group, name) for group in PAPER_WALLET])
        for name in ("value", "days_left", "count")
    )
    strides = wallet[2] + 1
    strides = strides.prod() // strides.cumprod()

    def run_case(model, traveler, beta):
        params = model.params.to_dict()
        logit = params.get("aware_intercept", math.inf) + params.get("aware_seen", 0)
        choice = 1 / (1 + math.exp(-logit)), params["precision"], params["future_weight"]
        return numba_simulator.simulate(
            tables[traveler], wallet, strides, profile_of(traveler), choice, beta, RUNS
        )

    return lambda: [run_case(*case) for case in CASES]


def test_papers_experiment(race, figure):
    baseline = numba_experiment()
    started = time.perf_counter()
    found = experiment()
    between = time.perf_counter()
    drawn = baseline()
    ours, theirs = between - started, time.perf_counter() - between
    for outcome, ((means, _), daily) in zip(found, drawn, strict=True):
        for name, mean in zip(("trips", "redeemed_value", "discount"), means, strict=True):
            error = math.sqrt(2) * getattr(outcome, f"{name}_error")
            assert getattr(outcome, name) == pytest.approx(mean, abs=4.5 * error)
        np.testing.assert_allclose(outcome.daily["trips"], daily[:, 0], atol=3 / math.sqrt(RUNS))
    detail = f"{ours:.3g} s against {theirs:.3g} s, most of it compiling"
    figure("Simulator against Numba, first calls", theirs / ours, "×", detail=detail)
    race("Simulator against Numba, warm", experiment, baseline, rounds=5, at_least=3)


def test_two_threads(figure):
    one, two = best_times(partial(experiment, 1), partial(experiment, 2), rounds=3)
    figure("Simulator, two threads against one", one / two, "×", at_least=1.7)


def test_exact_outcomes_a_second(figure):
    travelers = cx.synthesize(model_of(), travelers=RUNS // 25, days=1).travelers
    offer = [cx.Coupon(10, DAYS - 1, 3, min_spend=15)]
    work = partial(cx.expect, model_of(), offer, travelers, sensitivity=0.05, days=DAYS)
    (taken,) = best_times(work, rounds=3)
    figure("Exact outcomes of a three-coupon offer", len(travelers) / taken, " a second")
