"""The paper's Adam recipe in JAX, with the epoch loop jitted.

A jitted loop needs batches of one shape. Padding every wallet to the largest would be very slow,
so wallets are padded within size classes, and each batch takes a fixed share from each class.
"""

import jax
import jax.numpy as jnp
import numpy as np

from bench.baselines.jax_classes import class_loglik


@jax.jit
def run_epoch(state, classes, batches, weights):
    def loglik(params, batch):
        coefficients = jnp.append(params[:3], params[2] * params[3])
        return sum(
            weight * class_loglik(coefficients, {n: a[rows] for n, a in records.items()}, shapes)
            for (records, shapes), rows, weight in zip(classes, batch, weights, strict=True)
        )

    def step(state, batch):
        params, mean, square, count = state
        gradient = jax.grad(loglik)(params, batch)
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
