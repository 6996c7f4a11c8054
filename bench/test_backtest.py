"""Forecasts of each traveler's trips, against BG/NBD, on synthetic markets."""

import numpy as np
import pytest

from bench.baselines import bg_nbd
from couponx.backtesting.running import backtest
from tests.reference.markets import KINDS, World


@pytest.mark.parametrize("kind", KINDS)
def test_trips_are_forecast_no_worse_than_by_bg_nbd(kind, figure):
    world = World(KINDS[kind], 4000, days=126)
    found = backtest(world.orders, world.coupons, days=14)
    table = found.by_traveler
    table["rival"] = bg_nbd.forecast(world.orders, table.index, found.by_day.index[0], 14)
    # BG/NBD knows only those who have ordered.
    table = table.dropna()
    ours, theirs, naive = (
        np.sqrt(((table[name] - table["trips"]) ** 2).mean())
        for name in ("trips_forecast", "rival", "trips_previous")
    )
    detail = f"{ours:.3f} against {theirs:.3f}; the period before {naive:.3f}"
    figure(f"RMSE of trips over BG/NBD's, {kind}", ours / theirs, "×", at_most=1, detail=detail)
