"""Shared synthetic data, side-by-side timing, and the summary table."""

import itertools
import os
import time
from pathlib import Path

import pandas as pd
import pytest

import couponx as cx
from bench.workload import MAX_SUBSETS, best_times, paper_sized_logs
from couponx.support import formats

FIGURES = []


@pytest.fixture(scope="session")
def logs():
    return paper_sized_logs()


@pytest.fixture(scope="session")
def choices(logs):
    return cx.prepare(logs.orders, logs.coupons, max_subsets=MAX_SUBSETS)


@pytest.fixture
def public_logs():
    """The folder with grocery/ and grocery-baskets/."""
    if "COUPONX_PUBLIC_LOGS" not in os.environ:
        pytest.skip("COUPONX_PUBLIC_LOGS is not set")
    return Path(os.environ["COUPONX_PUBLIC_LOGS"])


@pytest.fixture
def figure():
    """Adds a line to the summary. A missed target fails the benchmark once it has finished."""
    missed = []

    def add(name, value, unit="", *, at_least=None, at_most=None, detail=""):
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        limits = [f"{sign} {x:g}" for sign, x in (("≥", at_least), ("≤", at_most)) if x is not None]
        verdict = ("met" if met else "MISSED") if limits else ""
        shown = f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
        FIGURES.append((name, shown + unit, ", ".join(limits), verdict, detail))
        missed.extend([] if met else [name])

    yield add
    assert not missed


@pytest.fixture
def race(benchmark, figure):
    """Times couponx and a baseline in turns, and reports the ratio of their best times.

    Both sides must have run once already, to check that they agree and to compile. A turn is
    `in_a_row` calls, for work that an optimiser repeats.
    """

    def run(name, ours, baseline, *, rounds=5, in_a_row=1, at_least=None, at_most=None):
        theirs, calls = [], itertools.count()

        def baseline_turn():
            if next(calls) % in_a_row == 0:
                theirs.extend(best_times(baseline, rounds=in_a_row))
                time.sleep(0.2)  # Its idle threads spin for a while.

        benchmark.pedantic(ours, setup=baseline_turn, rounds=rounds * in_a_row)
        best = benchmark.stats["min"]
        detail = f"{seconds(best)} against {seconds(min(theirs))}"
        figure(name, min(theirs) / best, "×", at_least=at_least, at_most=at_most, detail=detail)

    return run


def seconds(taken):
    return f"{taken:.3g} s" if taken >= 1 else f"{taken * 1000:.3g} ms"


def pytest_terminal_summary(terminalreporter):
    if FIGURES:
        table = pd.DataFrame(FIGURES, columns=["work", "measured", "target", "", "detail"])
        terminalreporter.section("summary")
        terminalreporter.write_line(formats.as_text(table))
