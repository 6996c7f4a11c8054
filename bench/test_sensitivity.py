"""The sensitivity of 12,000 synthetic travelers over 90 days.

COUPONX_BENCH_TRAVELERS sets their number.
"""

import os

import pytest

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES
from tests.reference.trip_logs import draw_logs

TRAVELERS = int(os.environ.get("COUPONX_BENCH_TRAVELERS", "12000"))
MODEL = cx.Model(cx.Spec(), PAPER_ESTIMATES)


def synthesized(truth):
    logs = cx.synthesize(MODEL, travelers=TRAVELERS, days=90, sensitivity=truth)
    return logs.orders, logs.coupons


def from_the_reference(truth):
    return draw_logs(MODEL, truth, TRAVELERS)[:2]


@pytest.mark.parametrize("truth", [0, 0.05])
def test_recovery_with_a_fitted_model(figure, truth):
    """As an analyst would: nothing is known but the logs."""
    logs = synthesized(truth)
    found = cx.fit_sensitivity(*logs, cx.fit(cx.prepare(*logs)))
    miss = abs(found.sensitivity - truth) / found.std_error
    detail = f"found {found.sensitivity:.4f} ± {found.std_error:.4f}"
    figure(f"Sensitivity {truth}, fitted model: miss", miss, " errors", at_most=3, detail=detail)


@pytest.mark.parametrize("truth", [0, 0.05])
@pytest.mark.parametrize("generator", [synthesized, from_the_reference])
def test_recovery_without_a_table_of_travelers(benchmark, figure, generator, truth):
    logs = generator(truth)
    found = benchmark.pedantic(lambda: cx.fit_sensitivity(*logs, MODEL), rounds=1)
    assert found.placebo_passed
    name = f"Sensitivity {truth}, {generator.__name__.replace('_', ' ')}"
    miss = abs(found.sensitivity - truth) / found.std_error
    figure(f"{name}: time", benchmark.stats["min"], " s", detail=f"{TRAVELERS:,} travelers")
    figure(f"{name}: standard error", found.std_error, at_most=0.005)
    figure(f"{name}: miss", miss, " errors", at_most=3, detail=f"found {found.sensitivity:.4f}")


@pytest.mark.parametrize("truth", [0, 0.01, 0.05])
def test_bias_of_a_choice_fit(figure, truth):
    """The choice likelihood takes trips as given, although noticed coupons draw them."""
    logs = cx.synthesize(MODEL, travelers=TRAVELERS // 3, sensitivity=truth)
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, logs.travelers))
    for name, estimate in fit.params.items():
        detail = f"± {fit.std_errors[name]:.3f}, truly {MODEL.params[name]}"
        figure(f"Choice fit at sensitivity {truth}: {name}", estimate, detail=detail)
