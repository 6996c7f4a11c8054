"""Growth with the size of the logs, memory, and the cost of small calls."""

import os
import signal
import threading
import time
import timeit

import pytest

import couponx as cx
from bench.workload import MAX_SUBSETS, MODEL, best_times, in_fresh_process, paper_sized_logs
from tests.test_safety import LONG_WORK

LOGS_TO_FIT = """
import time, scipy.optimize, couponx as cx
def once():
    started = time.perf_counter()
    fit = cx.fit(cx.prepare({orders!r}, {coupons!r}, max_subsets={limit}))
    assert fit.converged
    return time.perf_counter() - started, fit.records
found = dict(zip(("seconds", "records"), min(once() for _ in range(2))))
"""


def test_ten_times_the_logs(logs, tmp_path, figure):
    paths = {name: str(tmp_path / f"{name}.parquet") for name in ("orders", "coupons")}

    def measured(made):
        for name, path in paths.items():
            getattr(made, name).to_parquet(path)
        return in_fresh_process(LOGS_TO_FIT.format(**paths, limit=MAX_SUBSETS))

    small, large = measured(logs), measured(paper_sized_logs(10))
    detail = f"{large['seconds']:.1f} s against {small['seconds']:.2f} s"
    figure(
        "Logs to fit, time at ten times the size",
        large["seconds"] / small["seconds"],
        "×",
        at_most=12,
        detail=detail,
    )
    for found, limit in ((small, 1.5), (large, 6)):
        figure(
            f"Logs to fit, peak memory at {found['records']:,} records",
            found["peak"],
            " GB",
            at_most=limit,
        )


def test_the_papers_largest_table(choices, figure):
    within_64 = choices.subset(max_subsets=64)
    (taken,) = best_times(lambda: cx.compare(within_64), rounds=1)
    figure("The paper's 24 specs on one preparation", taken, " s")


def test_import(figure):
    script = """
import time, pandas
started = time.perf_counter()
import couponx
found = {"seconds": time.perf_counter() - started}
"""
    taken = min(in_fresh_process(script)["seconds"] for _ in range(5))
    figure("import couponx, after pandas", taken, " s", at_most=0.15)


def test_small_calls(figure):
    wallet = cx.Wallet(
        [cx.Coupon(10, 30, 2), cx.Coupon(10, 15), cx.Coupon(5, 20), cx.Coupon(20, 5)]
    )
    traveler = cx.Traveler(0.05, 3.15, 0.75)
    for name, call in (
        ("value", lambda: cx.value(wallet, traveler)),
        ("probabilities", lambda: MODEL.probabilities(wallet, traveler, 12)),
    ):
        taken = min(timeit.repeat(call, number=200, repeat=5)) / 200
        figure(f"One {name} call", taken * 1000, " ms", at_most=0.5)


@pytest.mark.parametrize("work", LONG_WORK)
def test_ctrl_c(work, figure):
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    started = time.perf_counter()
    with pytest.raises(KeyboardInterrupt):
        LONG_WORK[work]()
    signal.signal(signal.SIGINT, handler)
    figure(f"Ctrl-C during {work}", time.perf_counter() - started - 1, " s", at_most=1)
