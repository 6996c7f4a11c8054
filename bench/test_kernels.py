"""The kernels by threads, instruction set and spec, and their distance from the memory floor."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import couponx as cx
from bench.workload import MODEL, best_times
from couponx._core import machine
from couponx.choices.prepared import choices_from, local_shard
from couponx.choices.value_tables import solve_tables
from couponx.support.threads import default_threads


def kernels(choices):
    return {
        "Value tables": lambda n: solve_tables(
            local_shard(choices).wallets, local_shard(choices).tables.samples, threads=n
        ),
        "Likelihood": lambda n: MODEL.loglik_and_gradient(choices, threads=n),
    }


def test_two_threads(choices, figure):
    for (name, work), rounds in zip(kernels(choices).items(), (7, 40), strict=True):
        one, two = best_times(partial(work, 1), partial(work, 2), rounds=rounds)
        figure(f"{name}, two threads against one", one / two, "×", at_least=1.7)


def test_instruction_sets(choices, figure):
    threads, widest = default_threads(), machine.instruction_set()
    names = machine.available_instruction_sets()

    def using(name, work):
        machine.use_instruction_set(name)
        work(threads)
        machine.use_instruction_set(widest)

    tables = local_shard(choices).tables.values
    rows = np.ones(4 * len(local_shard(choices).records.groups) + len(choices))
    parts = [*np.array_split(tables, threads), *np.array_split(rows, threads)]
    with ThreadPoolExecutor(threads) as pool:
        floors = best_times(
            lambda: list(
                pool.map(lambda part: part.fill(1), np.array_split(np.empty_like(tables), threads))
            ),
            lambda: list(pool.map(np.max, parts)),
        )
    for (kernel, work), floor in zip(kernels(choices).items(), floors, strict=True):
        times = best_times(*(partial(using, name, work) for name in names), rounds=4)
        for name, taken in zip(names, times, strict=True):
            detail = f"{taken / floor:.1f}× the memory floor of {floor * 1000:.1f} ms"
            figure(f"{kernel}, {name}", taken * 1000, " ms", detail=detail)


def test_all_attention_options_together(choices, figure):
    spec = cx.Spec(
        shared_attention=True, forgetting=True, covariates=["days_left", "days_since_issue"]
    )
    extra = {
        "aware_spread": 1.5,
        "aware_decay": 0.05,
        "aware_days_left": -0.01,
        "aware_days_since_issue": 0.01,
    }
    rich = cx.Model(spec, dict(MODEL.params) | extra)
    # Each keeps its own packing of the records.
    other = choices_from(local_shard(choices).records, local_shard(choices).tables, choices.report)
    plain, full = best_times(
        partial(MODEL.loglik_and_gradient, choices),
        partial(rich.loglik_and_gradient, other),
        rounds=15,
    )
    figure("All attention options, cost over the paper's gradient", full / plain, "×", at_most=4)
