"""Synthetic logs of the paper's size, and ways to measure work on them."""

import json
import subprocess
import sys
import time
from pathlib import Path

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES

MODEL = cx.Model(cx.Spec(), PAPER_ESTIMATES)
MAX_SUBSETS = 1024
# These give 360,000 records.
TRAVELERS = 14_550


def paper_sized_logs(times=1):
    return cx.synthesize(MODEL, travelers=TRAVELERS * times, seed=0)


def best_times(*works, rounds=7):
    """The least time that each takes, run in turns."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for place, work in enumerate(works):
            started = time.perf_counter()
            work()
            best[place] = min(best[place], time.perf_counter() - started)
    return best


def in_fresh_process(script, python=None):
    """The dict that the script leaves in `found`, with its peak memory in GB as `peak`."""
    ending = """
import json, re
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e9
print(json.dumps({**found, "peak": peak}))
"""
    # Another interpreter is isolated, so that it cannot import this tree's couponx.
    command = [*([python, "-I"] if python else [sys.executable]), "-c", script + ending]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
