"""Tables, likelihood and fits, raced against Numba, JAX and xlogit.

Each race is warm against warm unless it says cold. JAX takes minutes to compile a program for each
shape of wallet, which only the warm races use and none counts.
"""

import warnings

import numba
import numpy as np
import pandas as pd
import pytest
import xlogit

import couponx as cx
from bench.baselines import jax_adam, jax_classes, jax_likelihood, numba_tables
from bench.workload import MAX_SUBSETS, MODEL, best_times, in_fresh_process
from couponx.choices.prepared import local_shard
from couponx.choices.value_tables import solve_tables
from couponx.support.threads import default_threads


def linear(params):
    *others, precision, future_weight = params
    return np.array([*others, precision, precision * future_weight])


@pytest.fixture(scope="module")
def buckets(choices):
    return jax_likelihood.bucketed(
        local_shard(choices).records,
        local_shard(choices).tables.start,
        local_shard(choices).tables.values,
    )


COLD = """
import time, pandas as pd, scipy.optimize, couponx as cx
orders, coupons = map(pd.read_parquet, {paths!r})
{ready}
started = time.perf_counter()
{work}
found = {{"seconds": time.perf_counter() - started}}
"""
# The baseline gets the replay free.
BASELINE_READY = f"""
from bench.baselines import jax_classes, jax_likelihood, numba_tables
from couponx.choices.prepared import local_shard
records = local_shard(cx.prepare(orders, coupons, max_subsets={MAX_SUBSETS})).records
"""
BASELINE_WORK = """
buckets = jax_likelihood.bucketed(records, *numba_tables.solve(records))
jax_likelihood.fit(jax_classes.by_class(buckets), len(records))
"""


def test_dataframes_to_fit_cold(logs, tmp_path, figure):
    """A first fit in a fresh process. Here the baseline with the fewest programs wins."""
    paths = [str(tmp_path / f"{name}.parquet") for name in ("orders", "coupons")]
    logs.orders.to_parquet(paths[0])
    logs.coupons.to_parquet(paths[1])
    our_work = f"cx.fit(cx.prepare(orders, coupons, max_subsets={MAX_SUBSETS}))"
    ours, theirs = (
        in_fresh_process(COLD.format(paths=paths, ready=ready, work=work))["seconds"]
        for ready, work in (("", our_work), (BASELINE_READY, BASELINE_WORK))
    )
    detail = f"{ours:.2f} s against {theirs:.0f} s"
    figure("DataFrames to fit, cold, against Numba and JAX", theirs / ours, "×", detail=detail)


def test_dataframes_to_fit_warm(logs, choices, race):
    """With everything compiled, the baseline with a program for each shape wins."""
    records = local_shard(choices).records

    def ours():
        return cx.fit(cx.prepare(logs.orders, logs.coupons, max_subsets=MAX_SUBSETS))

    def baseline():
        buckets = jax_likelihood.bucketed(records, *numba_tables.solve(records))
        return jax_likelihood.fit(jax_likelihood.by_shape(buckets), len(records))

    estimates, errors = baseline()
    assert (np.abs(linear(ours().params) - estimates) < 0.05 * errors).all()
    np.testing.assert_allclose(
        cx.fit(choices, covariance="hessian").std_errors[:3], errors[:3], rtol=0.01
    )
    race("DataFrames to fit, warm, against Numba and JAX", ours, baseline, rounds=2)


def test_likelihood_and_gradient(choices, buckets, race):
    baseline = jax_likelihood.by_shape(buckets)
    their_loglik, their_gradient = baseline(linear(MODEL.params))
    loglik, gradient = MODEL.loglik_and_gradient(choices)
    assert loglik == pytest.approx(their_loglik, abs=1e-10)
    np.testing.assert_allclose(gradient[:2], their_gradient[:2], atol=1e-10)
    assert gradient["future_weight"] == pytest.approx(their_gradient[3] * MODEL.params["precision"])
    race(
        "Likelihood and gradient, against JAX",
        lambda: MODEL.loglik_and_gradient(choices),
        lambda: baseline(linear(MODEL.params)),
        in_a_row=6,
        at_least=25,
    )


def test_value_tables(choices, race):
    numba.set_num_threads(default_threads())
    start, theirs = numba_tables.solve(local_shard(choices).records)
    place = np.repeat(local_shard(choices).tables.start - start[:-1], np.diff(start)) + np.arange(
        start[-1]
    )
    np.testing.assert_allclose(local_shard(choices).tables.values[place], theirs, rtol=0, atol=1e-8)
    race(
        "Value tables, against Numba",
        lambda: solve_tables(
            local_shard(choices).wallets,
            local_shard(choices).tables.samples,
            threads=default_threads(),
        ),
        lambda: numba_tables.solve(local_shard(choices).records),
        rounds=3,
        at_least=12,
    )


def test_plain_logit(choices, race):
    spec = cx.Spec(unaware=False)
    fit = cx.fit(choices, spec, covariance="hessian")
    options = fit.model.predict(choices).set_index(["order_id", "option"])
    long = options[["discount", "opportunity_cost", "chosen", "eligible"]].astype(float)
    long = long.reindex(
        pd.MultiIndex.from_product(options.index.levels), fill_value=0
    ).reset_index()
    columns = {name: long[name].to_numpy() for name in long}
    attributes = np.column_stack([columns["discount"], -columns["opportunity_cost"]])

    def baseline():
        model = xlogit.MultinomialLogit()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.fit(
                attributes,
                columns["chosen"],
                varnames=["discount", "cost"],
                ids=columns["order_id"],
                alts=columns["option"],
                avail=columns["eligible"],
                verbose=0,
            )
        return model.coeff_

    np.testing.assert_allclose(linear(fit.params), baseline(), rtol=1e-4)
    race(
        "Plain logit fit, against xlogit",
        lambda: cx.fit(choices, spec, covariance="hessian"),
        baseline,
        rounds=3,
        at_least=10,
    )


def test_adam(choices, buckets, figure):
    """JAX runs 5 of the 50 epochs, which all take the same time."""
    start = pd.Series([0, 1, 0.2, 1], MODEL.params.index)
    classes = jax_classes.size_classes(buckets)
    jax_adam.adam(classes, start.to_numpy(), 1)
    found = []
    ours, theirs = best_times(
        lambda: found.append(cx.fit(choices, method="adam", start=start).params),
        lambda: found.append(jax_adam.adam(classes, start.to_numpy(), 5)),
        rounds=1,
    )
    np.testing.assert_allclose(
        cx.fit(choices, method="adam", start=start, epochs=5).params, found[1], atol=0.06
    )
    np.testing.assert_allclose(found[0], cx.fit(choices).params, atol=0.06)
    detail = f"{ours:.1f} s against {10 * theirs:.0f} s"
    figure("Adam, 50 epochs, against JAX", 10 * theirs / ours, "×", at_least=5, detail=detail)
