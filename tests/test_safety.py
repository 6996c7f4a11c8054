"""Threads, forks, signals and old processors."""

import os
import platform
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

import couponx as cx
from couponx.support import threads as thread_limits
from tests import cases

MODEL = cases.model_for(cx.Spec())
TRAVELER = cx.Traveler(0.3, 3, 0.7)
SETUP = """
import couponx as cx
model = cx.Model(cx.Spec(), dict(aware_intercept=0, aware_seen=2, precision=0.3, future_weight=1))
"""


@cache
def choices():
    return cases.prepared(MODEL, travelers=400, threads=2)


def run(script, *prefix, **environment):
    command = [*prefix, sys.executable, "-c", script]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_forked_child_fits_again():
    script = """
import os
logs = cx.synthesize(model, travelers=300)
choices = cx.prepare(logs.orders, logs.coupons, threads=2)
first = cx.fit(choices)
if (child := os.fork()) == 0:
    again = cx.prepare(logs.orders, logs.coupons, threads=2)
    os._exit(0 if cx.fit(choices) == first == cx.fit(again) else 1)
print(os.waitpid(child, 0)[1])
"""
    assert run(SETUP + script) == "0\n"


def test_python_threads_share_one_choices():
    specs = [cx.Spec(), cx.Spec(covariates=["days_left"]), cx.Spec(iid=True)]
    shared = choices().subset(travelers=range(150))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda spec: cx.fit(shared, spec), specs * 2))
    assert together == [cx.fit(shared, spec) for spec in specs] * 2


def long_tables():
    orders, coupons, travelers = cases.one_coupon_logs([10.0] * 440, [0] * 440, days_left=3000)
    coupons = coupons.assign(traveler_id=coupons.index // 20, face_value=1 + coupons.index / 7)
    cx.prepare(orders[:22], coupons, travelers, exact_subsets=2**20, threads=2)


LONG_WORK = {
    "tables": long_tables,
    "value": lambda: cx.value([cx.Coupon(5, 3000, 100)], TRAVELER, steps_per_day=10**6),
    "fit": lambda: cx.fit(choices(), method="adam", epochs=10**9),
    "simulate": lambda: cx.simulate(
        MODEL, [cx.Coupon(5, 30)], TRAVELER, sensitivity=0.01, days=30, runs=10**11
    ),
}


@pytest.mark.parametrize("work", LONG_WORK)
def test_ctrl_c_stops_long_work_and_leaves_objects_usable(work):
    """How soon it stops is measured in bench/. Left alone, none of these would end in time."""
    before = MODEL.loglik(choices())
    timer = threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    started = time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            LONG_WORK[work]()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert time.monotonic() - started < 30
    assert MODEL.loglik(choices()) == before


@pytest.fixture
def eight_cores(monkeypatch):
    for name in ("COUPONX_THREADS", "SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(thread_limits, "_QUOTA", None)
    return monkeypatch


@pytest.mark.parametrize(
    ("variables", "quota", "expected"),
    [
        ({}, None, 8),
        ({}, 3, 3),
        ({"SLURM_CPUS_PER_TASK": "4"}, 6, 4),
        ({"SLURM_CPUS_PER_TASK": "40"}, None, 8),
        ({"OMP_NUM_THREADS": "2,1", "SLURM_CPUS_PER_TASK": "4"}, None, 2),
        ({"OMP_NUM_THREADS": "auto"}, None, 8),
        ({"OMP_NUM_THREADS": "1", "COUPONX_THREADS": "12"}, 3, 12),
    ],
)
def test_default_thread_count(eight_cores, variables, quota, expected):
    eight_cores.setattr(thread_limits, "_QUOTA", quota)
    for name, value in variables.items():
        eight_cores.setenv(name, value)
    assert thread_limits.default_threads() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "4:cpu,cpuacct:/job",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_cgroup_quota(tmp_path, membership, files, expected):
    contents = {"proc/self/cgroup": membership} | {
        f"sys/fs/cgroup/{n}": t for n, t in files.items()
    }
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert thread_limits.cgroup_quota(tmp_path) == expected


def test_a_setting_narrows_the_instruction_set_and_import_stays_light():
    script = """
import sys, couponx.cli
couponx.cli.main(["info"])
print({"scipy", "dask", "distributed", "matplotlib", "jinja2", "rich"} & set(sys.modules))
"""
    printed = run(script, COUPONX_SIMD="baseline", COUPONX_THREADS="5")
    assert "instruction set: baseline" in printed
    assert " 5 (" in printed
    assert printed.endswith("set()\n")


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-user"
)
@pytest.mark.parametrize(("processor", "expected"), [("Nehalem", "baseline"), ("Haswell", "avx2")])
def test_older_processors(processor, expected):
    script = """
wallet, traveler = [cx.Coupon(10, 9, 2), cx.Coupon(5, 3, percent=50)], cx.Traveler(0.3, 3, 0.7)
cx.simulate(model, wallet, traveler, sensitivity=0.01, days=5, runs=10)
cx.expect(model, wallet, traveler, sensitivity=0.01, days=5)
model.probabilities(wallet, traveler, 12, exact_subsets=1)
print(cx._core.machine.instruction_set(), model.probabilities(wallet, traveler, 12).iloc[0])
"""
    # A kernel chosen for NumPy on the real processor may be too new for the emulated one.
    emulator = "qemu-x86_64", "-cpu", processor, "-U", "OPENBLAS_CORETYPE"
    used, found = run(SETUP + script, *emulator, COUPONX_SIMD="").split()
    assert used == expected
    assert float(found) == pytest.approx(float(run(SETUP + script).split()[1]), abs=1e-12)
