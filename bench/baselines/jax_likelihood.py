"""The likelihood of Spec() in JAX: float64, jitted, and bucketed by the shape of the wallet.

Every opportunity cost is gathered beforehand, and one matrix product gives the awareness
probabilities. One exponential a sub-wallet with shifted copies, other layouts, and forward mode
are no faster under XLA. It does not guard against overflow.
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
            after = lattice(counts)[2]
            table = tables[start[its, None] + np.arange(len(after))]
            buckets[counts] = {
                "costs": table[:, :, None] - table[:, after],
                "whole_costs": table[:, -1:] - table[:, after[-1]],
                "discount": np.minimum(value[its_groups], fare[its, None]),
                "seen": seen[its_groups].astype(float),
                "chosen": (axes[keys == key] == chosen[its, None]).astype(float),
            }
    return buckets


def records_loglik(coefficients, records, counts, kept, log_ways):
    """The last three are those of one shape, or have a first axis by record."""
    intercept, seen, on_discount, on_cost = coefficients
    logit = intercept + seen * records["seen"]
    normaliser = (jax.nn.softplus(logit) * counts).sum(axis=1, keepdims=True)
    log_odds = logit @ kept.T if kept.ndim == 2 else (kept * logit[:, None]).sum(axis=2)
    prior = jnp.exp(log_odds + log_ways - normaliser)
    gains = on_discount * records["discount"]
    weights = jnp.exp(gains[:, None] - on_cost * records["costs"]) * (kept > 0)
    no_coupon = (prior / (1 + weights.sum(axis=2))).sum(axis=1)

    utility = jnp.where(counts > 0, gains - on_cost * records["whole_costs"], -1e9)
    which = (jax.nn.log_softmax(utility) * records["chosen"]).sum(axis=1)
    redeemed = records["chosen"].sum(axis=1)
    return (jnp.log(jnp.where(redeemed > 0, 1 - no_coupon, no_coupon)) + which).sum()


@partial(jax.jit, static_argnums=1)
def bucket_terms(coefficients, counts, bucket):
    kept, log_ways, _ = lattice(counts)
    terms = jax.value_and_grad(records_loglik)
    return jnp.append(*terms(coefficients, bucket, np.array(counts, float), kept, log_ways))


def mean_terms(terms, parts, records):
    """A function from coefficients to the mean log-likelihood and its gradient.

    The coefficients are the two of awareness, precision, and precision · future_weight.
    """

    def at(coefficients):
        coefficients = jnp.asarray(coefficients)
        pending = [terms(coefficients, *part) for part in parts]
        total = np.sum([np.asarray(found) for found in pending], axis=0) / records
        return total[0], total[1:]

    return at


def by_shape(buckets):
    records = sum(len(bucket["seen"]) for bucket in buckets.values())
    return mean_terms(bucket_terms, list(jax.device_put(buckets).items()), records)


def fit(likelihood, records):
    """L-BFGS, then errors from a differenced Hessian."""
    scale = np.array([1, 3, 0.1, 0.1])

    def loss(position):
        loglik, gradient = likelihood(position * scale)
        return -loglik, -gradient * scale

    start = np.array([0, 1, 0.2, 0.2]) / scale
    options = {"gtol": 1e-6, "ftol": 0}
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    hessian = [(loss(found.x + 1e-6 * step)[1] - found.jac) / 1e-6 for step in np.eye(4)]
    return found.x * scale, np.sqrt(np.diag(np.linalg.inv(hessian)) / records) * scale
