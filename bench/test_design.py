"""Planning 100,000 synthetic travelers × 50 offers. COUPONX_BENCH_TRAVELERS sets their number."""

import os

import numpy as np

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES

TRAVELERS = int(os.environ.get("COUPONX_BENCH_TRAVELERS", "100000"))
MODEL = cx.Model(cx.Spec(), PAPER_ESTIMATES)
OFFERS = cx.offer_grid([5, 10, 15, 20, 30], counts=[1, 3], valid_days=[3, 7, 14, 21, 30])
SETTINGS = {"sensitivity": 0.05, "days": 30}


def travelers(count):
    return cx.synthesize(MODEL, travelers=count, days=1, coupon_rate=0).travelers


def test_a_large_plan(benchmark, figure):
    table, budget = travelers(TRAVELERS), 5.0 * TRAVELERS
    plan = benchmark.pedantic(
        lambda: cx.design_campaign(MODEL, table, OFFERS, budget=budget, **SETTINGS), rounds=1
    )
    outcome = cx.expect(MODEL, plan.wallets, table, **SETTINGS)
    np.testing.assert_allclose(
        [outcome.extra_trips, outcome.discount], [plan.extra_trips, plan.cost]
    )
    assert plan.cost <= budget
    size = f"{TRAVELERS:,} travelers × {len(OFFERS)} offers"
    figure("Planning a campaign", benchmark.stats["min"], " s", at_most=60, detail=size)
    figure("Plan's gap to the bound", 100 * plan.gap, "%", at_most=0.5)
    figure("Plan's interpolation error", 100 * plan.interpolation_error, "%", at_most=0.5)


def test_interpolation_against_solving_every_pair(figure):
    table = travelers(min(TRAVELERS, 8000))
    interpolated, exact = (
        cx.design_campaign(
            MODEL, table, OFFERS, budget=5.0 * len(table), interpolate=on, **SETTINGS
        )
        for on in (True, False)
    )
    shortfall = 100 * (1 - interpolated.extra_trips / exact.bound)
    figure("Interpolated plan's gap to the exact bound", shortfall, "%", at_most=0.5)
