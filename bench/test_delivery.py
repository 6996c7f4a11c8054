"""Delivery-shaped logs and long validity, side by side with the first release.

COUPONX_RELEASED_PYTHON names an interpreter that has that release. Without it, one is built.
"""

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from bench.delivery import delivery_logs
from bench.released import released_python
from bench.workload import in_fresh_process

# Both sides are cold: a fresh process, with only the imports and the DataFrames at hand.
TIMED = """
import time, pandas as pd, scipy.optimize, couponx as cx
orders, coupons = map(pd.read_parquet, {paths!r})
started, cpu = time.perf_counter(), time.process_time()
choices = cx.prepare(orders, coupons)
fit = cx.fit(choices) if {fits} else None
found = {{"seconds": time.perf_counter() - started, "cpu": time.process_time() - cpu}}
found["records"] = len(choices)
if fit is not None:
    assert fit.converged
    found |= {{"params": fit.params.tolist(), "errors": fit.std_errors.tolist()}}
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return released_python(tmp_path_factory.mktemp("released"))


def script(folder, logs, *, fits=True):
    paths = [str(folder / f"{name}.parquet") for name in ("orders", "coupons")]
    for table, path in zip(logs, paths, strict=True):
        table.to_parquet(path)
    return TIMED.format(paths=paths, fits=fits)


def report_race(figure, name, ours, theirs, target):
    assert ours["records"] == theirs["records"]
    detail = f"{ours['seconds']:.2f} s against {theirs['seconds']:.1f} s, "
    detail += f"{ours['records']:,} records, {theirs['cpu'] / ours['cpu']:.0f}× in CPU time"
    figure(name, theirs["seconds"] / ours["seconds"], "×", at_least=target, detail=detail)


def test_dataframes_to_fit(released, tmp_path, figure):
    timed = script(tmp_path, delivery_logs(10_000))
    ours, theirs = in_fresh_process(timed), in_fresh_process(timed, released)
    report_race(figure, "Delivery: DataFrames to fit, against the first release", ours, theirs, 30)
    shift = np.abs(np.subtract(ours["params"], theirs["params"]) / theirs["errors"]).max()
    figure("Delivery: largest shift of an estimate", shift, " standard errors", at_most=0.25)


def test_error_against_the_exact_solver(figure):
    choices = cx.prepare(*delivery_logs(10_000))
    error = cx.approximation_error(choices, cx.fit(choices).model, records=500)
    detail = f"mean {error.mean:.2g}, largest {error.largest:.2g}"
    figure("Delivery: 99th percentile of probability error", error.p99, at_most=0.01, detail=detail)


def long_validity_logs():
    """One traveler orders daily for 181 days, and keeps 20 coupons that last three years."""
    first = pd.Timestamp("2024-01-01 12:00")
    orders = {
        "traveler_id": 0,
        "end_time": pd.date_range(first, periods=181),
        "fare": np.random.default_rng(0).lognormal(3.5, 0.6, 181),
        "coupon_id": "",
    }
    coupons = {
        "coupon_id": range(20),
        "traveler_id": 0,
        "face_value": range(1, 21),
        "start_time": first,
        "expire_time": pd.date_range(first + pd.DateOffset(years=3), periods=20),
    }
    return pd.DataFrame(orders), pd.DataFrame(coupons)


def test_long_validity(released, tmp_path, figure):
    timed = script(tmp_path, long_validity_logs(), fits=False)
    ours, theirs = in_fresh_process(timed), in_fresh_process(timed, released)
    report_race(figure, "Three-year coupons: prepare, against the first release", ours, theirs, 20)


def test_a_million_orders(tmp_path, figure):
    small, large = (in_fresh_process(script(tmp_path, delivery_logs(n))) for n in (10**5, 10**6))
    growth = (large["seconds"] / large["records"]) / (small["seconds"] / small["records"])
    detail = f"{large['seconds']:.0f} s against {small['seconds']:.1f} s"
    figure(
        "Delivery: time an order, a million over 100,000", growth, "×", at_most=1.2, detail=detail
    )
    figure("Delivery: peak memory at a million orders", large["peak"], " GB", at_most=8)
