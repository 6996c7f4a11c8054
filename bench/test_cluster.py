"""Batches and sharded fits on worker processes of this machine, with synthetic logs.

COUPONX_BENCH_RECORDS sets the records of the large fit, COUPONX_BENCH_DRAWS the bootstrap draws of
the batch, and COUPONX_BENCH_TRAVELERS the travelers of the market.
"""

import math
import os
import re
import time
from pathlib import Path

import pandas as pd
import pytest

import couponx as cx
from bench.workload import MODEL, in_fresh_process
from couponx.cluster import run_batch
from couponx.cluster.batch.launching import on_this_machine
from tests.reference.markets import KINDS, World

RECORDS = int(os.environ.get("COUPONX_BENCH_RECORDS", "4000000"))
DRAWS = int(os.environ.get("COUPONX_BENCH_DRAWS", "100"))
TRAVELERS = int(os.environ.get("COUPONX_BENCH_TRAVELERS", "4000"))
COUPON_RATE = 0.1
MAX_SUBSETS = 1024

LARGE_FIT = """
import time, couponx as cx, couponx.cluster
from couponx.choices.prepared import source_of
from distributed import Client
def measured(work):
    started, cpu = time.perf_counter(), sum(client.run(time.process_time).values())
    result = work()
    cpu = sum(client.run(time.process_time).values()) - cpu
    return result, {{"cpu": cpu, "wall": time.perf_counter() - started}}
with Client({address!r}) as client:
    choices, preparing = measured(
        lambda: cx.cluster.prepare({orders!r}, {coupons!r}, client=client, max_subsets={limit})
    )
    fit, fitting = measured(lambda: cx.fit(choices))
    _, evaluating = measured(lambda: [fit.model.loglik_and_gradient(choices) for _ in range(5)])
    shards = source_of(choices).parts.held
    held = sum(client.nbytes([shard.key for shard in shards], summary=False).values())
found = dict(
    records=fit.records, iterations=fit.iterations, converged=fit.converged, held=held,
    params=fit.params.to_dict(), preparing=preparing, fitting=fitting, evaluating=evaluating,
)
"""


def peak_bytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def write_copies(logs, copies, folder):
    """The same logs again and again under new ids, a file for each copy."""
    for name in ("orders", "coupons"):
        table = getattr(logs, name)
        ids = table.filter(like="_id").columns
        (folder / name).mkdir()
        for copy in range(copies):
            shifted = table.assign(**{column: table[column] + copy * 10**9 for column in ids})
            shifted.to_parquet(folder / name / f"{copy:04}.parquet", compression=None)


def test_a_large_fit_stays_on_the_workers(tmp_path, figure):
    logs = cx.synthesize(MODEL, travelers=min(RECORDS // 25, 20_000), coupon_rate=COUPON_RATE)
    one_copy = cx.fit(cx.prepare(logs.orders, logs.coupons, max_subsets=MAX_SUBSETS))
    write_copies(logs, math.ceil(RECORDS / one_copy.records), tmp_path)
    paths = {name: str(tmp_path / name) for name in ("orders", "coupons")}
    with on_this_machine(2) as client:
        client.run(exec, "import couponx.cluster")
        idle = sum(client.run(peak_bytes).values())
        script = LARGE_FIT.format(address=client.scheduler.address, limit=MAX_SUBSETS, **paths)
        found = in_fresh_process(script)
        peak = sum(client.run(peak_bytes).values()) - idle
    records = found["records"]
    assert records >= RECORDS
    assert found["converged"]
    assert found["params"] == pytest.approx(one_copy.params.to_dict(), abs=1e-6)

    figure(f"Sharded, driver at {records:,} records", found["peak"] * 1000, " MB", at_most=500)
    figure("Sharded, held for a record", found["held"] / records, " bytes")
    figure("Sharded, workers' peak for a record", peak / records, " bytes")
    for name, work, times in (
        ("preparing", "preparing", 1),
        ("one iteration", "fitting", found["iterations"]),
        ("one likelihood and gradient", "evaluating", 5),
    ):
        cpu, detail = found[work]["cpu"], f"{times} in {found[work]['wall']:.3g} s"
        figure(f"Sharded, {name}, CPU a record", cpu / times / records * 1e6, " µs", detail=detail)


def test_two_workers_on_a_batch(tmp_path, figure):
    """The clusters are running already, as with --scheduler."""
    logs = cx.synthesize(MODEL, travelers=4_000)
    logs.orders.assign(city=logs.orders["traveler_id"] % 4).to_parquet(tmp_path / "o")
    logs.coupons.to_parquet(tmp_path / "c")
    jobs = {
        "specs": ["unaware", "unaware+extra"],
        "draws": DRAWS,
        "logs": {"orders": tmp_path / "o", "coupons": tmp_path / "c", "max_subsets": 256},
        "segments": {"by": "city"},
    }

    def timed(workers):
        with on_this_machine(workers) as client:
            client.run(exec, "import couponx.cluster, scipy.optimize")
            started = time.perf_counter()
            batch = run_batch(jobs, tmp_path / f"results-{workers}", client=client)
            return time.perf_counter() - started, batch

    (one, alone), (two, together) = timed(1), timed(2)
    assert not alone.failures
    pd.testing.assert_frame_equal(alone.estimates, together.estimates, check_exact=True)
    detail = f"{two:.1f} s against {one:.1f} s, {alone.ran} jobs"
    figure("A batch on two workers against one", one / two, "×", at_least=1.7, detail=detail)


def test_a_market_on_two_workers(figure):
    world = World(KINDS["mixed"], TRAVELERS, 126, 0)
    started = time.perf_counter()
    alone = cx.fit_market(world.orders, world.coupons, classes=2, threads=1)
    one = time.perf_counter() - started
    with on_this_machine(2) as client:
        client.run(exec, "import couponx.cluster")
        idle, started = sum(client.run(peak_bytes).values()), time.perf_counter()
        sharded = cx.fit_market(world.orders, world.coupons, classes=2, client=client)
        two = time.perf_counter() - started
        peak = sum(client.run(peak_bytes).values()) - idle
    gap = (sharded.params - alone.params).abs().max()
    figure("A sharded market, largest gap to one machine", gap, at_most=1e-6)
    detail = f"{two:.1f} s against {one:.1f} s, {TRAVELERS:,} travelers"
    figure("A market on two workers against one thread", one / two, "×", detail=detail)
    figure("A sharded market, workers' peak for a traveler", peak / TRAVELERS / 1000, " kB")
