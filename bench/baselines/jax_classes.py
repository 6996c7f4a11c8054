"""The JAX likelihood on a few classes of wallets, padded to one size within each.

A gradient is slower than with a bucket for each shape, but there are far fewer programs to compile,
so this is the faster way to one fit.
"""

import jax
import jax.numpy as jnp
import numpy as np

from bench.baselines.jax_likelihood import lattice, mean_terms, records_loglik


def padded(array, shape, fill=0):
    widths = [(0, want - have) for want, have in zip(shape, array.shape, strict=True)]
    return np.pad(array, widths, constant_values=fill)


def size_classes(buckets):
    """For each class: arrays by record, and arrays by shape that a record's `shape` indexes."""
    members = {}
    for counts, bucket in buckets.items():
        members.setdefault((bucket["costs"].shape[1] - 1).bit_length(), {})[counts] = bucket
    return [joined(members[key]) for key in sorted(members)]


def joined(buckets):
    size, width = np.max([bucket["costs"].shape[1:] for bucket in buckets.values()], axis=0)
    by_record, by_shape = [], []
    for index, (counts, bucket) in enumerate(buckets.items()):
        kept, log_ways, _ = lattice(counts)
        rows = len(bucket["seen"])
        by_record.append(
            {
                name: padded(array, (rows, size, width) if name == "costs" else (rows, width))
                for name, array in bucket.items()
            }
            | {"shape": np.full(rows, index)}
        )
        by_shape.append(
            {
                "counts": padded(np.array([counts], float), (1, width)),
                "kept": padded(kept[None].astype(np.int8), (1, size, width)),
                "log_ways": padded(log_ways[None], (1, size), -np.inf),
            }
        )
    return [
        jax.tree.map(lambda *arrays: jnp.asarray(np.concatenate(arrays)), *part)
        for part in (by_record, by_shape)
    ]


def class_loglik(coefficients, records, shapes):
    its = jax.tree.map(lambda array: array[records["shape"]], shapes)
    return records_loglik(coefficients, records, **its)


@jax.jit
def class_terms(coefficients, records, shapes):
    return jnp.append(*jax.value_and_grad(class_loglik)(coefficients, records, shapes))


def by_class(buckets):
    classes = size_classes(buckets)
    return mean_terms(class_terms, classes, sum(len(records["shape"]) for records, _ in classes))
