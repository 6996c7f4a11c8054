"""The likelihood of Spec() in JAX: float64, jitted, and bucketed by the shape of the wallet.

It takes one exponential for each sub-wallet, not for each option, and finds the awareness
probabilities by one matrix product. It does not guard against overflow.
"""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special

jax.config.update("jax_enable_x64", True)


def lattice(counts):
    """For each sub-wallet: the coupons kept, its multiplicity, and where spending one leads."""
    kept = np.array(list(itertools.product(*(range(n + 1) for n in counts[::-1]))))[:, ::-1]
    strides = np.cumprod([1, *np.add(counts[:-1], 1)]).astype(int)
    after = np.arange(len(kept))[:, None] - strides * (kept > 0)
    return kept, np.log(special.comb(counts, kept)).sum(axis=1), after


def bucketed(records, start, tables):
    """{counts by axis: arrays with a row for each record of that shape}."""
    groups, first, sizes = records.groups, records.group_start[:-1], np.diff(records.group_start)
    fare, chosen = records.orders["fare"].to_numpy(), records.orders["chosen"].to_numpy()
    value, count, seen = (groups[name].to_numpy() for name in ("value", "count", "seen"))
    buckets = {}
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        axes = np.argsort(-count[first[rows, None] + np.arange(size)], axis=1, kind="stable")
        group = first[rows, None] + axes
        keys = count[group] @ 32 ** np.arange(size)
        for key in np.unique(keys):
            its, its_groups = rows[keys == key], group[keys == key]
            counts = tuple(count[its_groups[0]].tolist())
            buckets[counts] = {
                "table": tables[start[its, None] + np.arange(np.prod(np.add(counts, 1)))],
                "discount": np.minimum(value[its_groups], fare[its, None]),
                "seen": seen[its_groups].astype(float),
                "chosen": (axes[keys == key] == chosen[its, None]).astype(float),
            }
    return buckets


def outcome_loglik(no_coupon, utility, chosen):
    redeemed = chosen.sum(axis=1)
    which = (jax.nn.log_softmax(utility) * chosen).sum(axis=1)
    return (jnp.log(jnp.where(redeemed > 0, 1 - no_coupon, no_coupon)) + which).sum()


def bucket_loglik(coefficients, counts, bucket):
    intercept, seen, on_discount, on_cost = coefficients
    kept, log_ways, after = lattice(counts)
    table, logit = bucket["table"], intercept + seen * bucket["seen"]
    normaliser = jax.nn.softplus(logit) @ np.array(counts, float)
    prior = jnp.exp(logit @ kept.T + log_ways - normaliser[:, None])

    factor = jnp.exp(on_discount * bucket["discount"])
    shape = (len(table), *(n + 1 for n in counts[::-1]))
    future = jnp.exp(on_cost * table)
    total = future
    for axis in range(len(counts)):
        along = len(counts) - axis
        padding = [(1, -1, 0) if d == along else (0, 0, 0) for d in range(len(shape))]
        spent = jax.lax.pad(future.reshape(shape), 0.0, padding).reshape(table.shape)
        total += factor[:, axis, None] * spent
    utility = on_discount * bucket["discount"] - on_cost * (table[:, -1:] - table[:, after[-1]])
    return outcome_loglik((prior * future / total).sum(axis=1), utility, bucket["chosen"])


@partial(jax.jit, static_argnums=1)
def bucket_terms(coefficients, counts, bucket):
    loglik, gradient = jax.value_and_grad(bucket_loglik)(coefficients, counts, bucket)
    return jnp.append(loglik, gradient)


class Likelihood:
    """The coefficients are the two of awareness, precision, and precision · future_weight."""

    def __init__(self, buckets):
        self.buckets = jax.device_put(buckets)
        self.records = sum(len(bucket["table"]) for bucket in buckets.values())

    def __call__(self, coefficients):
        coefficients = jnp.asarray(coefficients)
        parts = [bucket_terms(coefficients, *bucket) for bucket in self.buckets.items()]
        terms = np.sum([np.asarray(part) for part in parts], axis=0) / self.records
        return terms[0], terms[1:]

    def fit(self):
        """L-BFGS, then errors from a differenced Hessian."""
        scale = np.array([1, 3, 0.1, 0.1])

        def loss(position):
            loglik, gradient = self(position * scale)
            return -loglik, -gradient * scale

        start = np.array([0, 1, 0.2, 0.2]) / scale
        options = {"gtol": 1e-6, "ftol": 0}
        found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        hessian = [(loss(found.x + 1e-6 * step)[1] - found.jac) / 1e-6 for step in np.eye(4)]
        return found.x * scale, np.sqrt(np.diag(np.linalg.inv(hessian)) / self.records) * scale
