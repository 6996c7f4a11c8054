"""Tables, likelihood and fits, raced against Numba, JAX and xlogit."""

import time
import warnings

import jax
import numba
import numpy as np
import pandas as pd
import pytest
import xlogit

import couponx as cx
from bench.baselines import jax_adam, jax_classes, jax_likelihood, numba_tables
from bench.workload import MAX_SUBSETS, MODEL, best_times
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


def test_dataframes_to_fit(logs, choices, figure):
    """First in this file, so that nothing is compiled yet. The baseline gets the replay free."""

    def ours():
        return cx.fit(cx.prepare(logs.orders, logs.coupons, max_subsets=MAX_SUBSETS))

    (before,) = best_times(ours, rounds=2)
    jax.clear_caches()
    started = time.perf_counter()
    buckets = jax_likelihood.bucketed(
        local_shard(choices).records, *numba_tables.solve(local_shard(choices).records)
    )
    estimates, errors = jax_likelihood.fit(jax_classes.by_class(buckets), len(choices))
    theirs = time.perf_counter() - started
    taken = min(before, *best_times(ours, rounds=2))

    assert (np.abs(linear(ours().params) - estimates) < 0.05 * errors).all()
    np.testing.assert_allclose(
        cx.fit(choices, covariance="hessian").std_errors[:3], errors[:3], rtol=0.01
    )
    detail = f"{taken:.2f} s against {theirs:.0f} s, {len(choices):,} records"
    figure(
        "DataFrames to fit, against Numba and JAX", theirs / taken, "×", at_least=20, detail=detail
    )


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
        at_least=5,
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
