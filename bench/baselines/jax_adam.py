"""The paper's Adam recipe in JAX, with the epoch loop jitted.

A jitted loop needs batches of one shape. Padding every wallet to the largest would be very slow,
so wallets are padded within size classes, and each batch takes a fixed share from each class.
"""

import jax
import jax.numpy as jnp
import numpy as np

from bench.baselines.jax_likelihood import lattice, outcome_loglik

CLASS_SUBSETS = (2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)


def padded(array, shape, fill=0):
    widths = [(0, want - have) for want, have in zip(shape, array.shape, strict=True)]
    return np.pad(array, widths, constant_values=fill)


def size_classes(buckets):
    """For each class: arrays by record, and arrays by shape that a record's `shape` indexes."""
    classes = []
    for low, high in zip((0, *CLASS_SUBSETS), CLASS_SUBSETS, strict=False):
        members = {c: b for c, b in buckets.items() if low < b["table"].shape[1] <= high}
        width = max(map(len, members))
        by_record, by_shape = [], []
        for index, (counts, bucket) in enumerate(members.items()):
            kept, log_ways, after = lattice(counts)
            table, rows = bucket["table"], len(bucket["table"])
            by_record.append(
                {
                    name: padded(bucket[name], (rows, width))
                    for name in ("discount", "seen", "chosen")
                }
                | {
                    "table": padded(table, (rows, high)),
                    "cost": padded(table[:, -1:] - table[:, after[-1]], (rows, width)),
                    "shape": np.full(rows, index),
                }
            )
            by_shape.append(
                {
                    "counts": padded(np.array([counts], float), (1, width)),
                    "kept": padded(kept[None].astype(float), (1, high, width)),
                    "log_ways": padded(log_ways[None], (1, high), -np.inf),
                    "after": padded(after[None].astype(np.int32), (1, high, width)),
                }
            )
        classes.append(
            [
                jax.tree.map(lambda *x: jnp.asarray(np.concatenate(x)), *part)
                for part in (by_record, by_shape)
            ]
        )
    return classes


def class_loglik(params, records, shapes):
    intercept, seen, precision, future_weight = params
    shape = jax.tree.map(lambda array: array[records["shape"]], shapes)
    logit = intercept + seen * records["seen"]
    normaliser = (jax.nn.softplus(logit) * shape["counts"]).sum(axis=1, keepdims=True)
    prior = jnp.exp((shape["kept"] * logit[:, None]).sum(axis=2) + shape["log_ways"] - normaliser)
    future = jnp.exp(precision * future_weight * records["table"])
    spent = jax.vmap(lambda row, after: row[after])(future, shape["after"])
    factor = jnp.exp(precision * records["discount"])
    total = future + (jnp.where(shape["kept"] > 0, spent, 0) * factor[:, None]).sum(axis=2)
    utility = precision * (records["discount"] - future_weight * records["cost"])
    utility = jnp.where(shape["counts"] > 0, utility, -1e9)
    return outcome_loglik((prior * future / total).sum(axis=1), utility, records["chosen"])


@jax.jit
def run_epoch(state, classes, batches, weights):
    def loglik(params, batch):
        return sum(
            weight
            * class_loglik(params, jax.tree.map(lambda a, rows=rows: a[rows], records), shapes)
            for (records, shapes), rows, weight in zip(classes, batch, weights, strict=True)
        )

    def step(state, batch):
        params, mean, square, count = state
        # With four parameters, forward mode beats the scatter that reverse mode needs.
        gradient = jax.jacfwd(loglik)(params, batch)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        change = mean / (1 - 0.9**count) / (jnp.sqrt(square / (1 - 0.999**count)) + 1e-8)
        return (params + 0.001 * change, mean, square, count + 1), None

    return jax.lax.scan(step, state, batches)[0]


def adam(classes, start, epochs, batch_size=256):
    rng = np.random.default_rng(0)
    sizes = np.array([len(records["shape"]) for records, _ in classes])
    steps = -(-sizes.sum() // batch_size)
    quotas = np.maximum(np.round(sizes / steps), 1).astype(int)
    state = jnp.asarray(start), jnp.zeros(4), jnp.zeros(4), jnp.asarray(1.0)
    for _ in range(epochs):
        batches = [
            np.resize(rng.permutation(n), (steps, q)) for n, q in zip(sizes, quotas, strict=True)
        ]
        state = run_epoch(state, classes, batches, list(sizes / sizes.sum() / quotas))
    return np.asarray(state[0])
