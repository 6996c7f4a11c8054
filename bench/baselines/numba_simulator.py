"""The paper's simulation as a parallel Numba loop over runs and days, given the value tables.

It is tuned as far as a daily loop goes: an inlined generator in place of NumPy's, no allocation
within a run, and no fare or awareness drawn once the wallet is empty. With `screen`, it also
rejects a day on its first uniform whenever no coupon could make a trip of it.
"""

import math

import numba
import numpy as np

_CHUNKS = 64


@numba.njit(inline="always")
def _uniform(state):
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@numba.njit(inline="always")
def _normal(state):
    while True:
        state, x = _uniform(state)
        state, y = _uniform(state)
        radius = (2 * x - 1) ** 2 + (2 * y - 1) ** 2
        if 0 < radius < 1:
            return state, (2 * x - 1) * math.sqrt(-2 * math.log(radius) / radius)


@numba.njit(inline="always", fastmath=True)
def _weigh(kept, index, tomorrow, face, strides, fare, precision, future_weight, cumulative):
    total = 0.0
    for g in range(len(face)):
        if kept[g]:
            cost = tomorrow[index] - tomorrow[index - strides[g]]
            total += math.exp(precision * (min(face[g], fare) - future_weight * cost))
        cumulative[g] = total
    return total


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def simulate(tables, wallet, strides, profile, params, sensitivity, runs, screen):  # noqa: C901
    """The means and mean squares of trips, redeemed value and discount, for a seen wallet.

    tables[day, state] is the value tomorrow of a sub-wallet. `wallet` is (face, days_left, count)
    and `params` is (awareness, precision, future_weight).
    """
    face, days_left, count = wallet
    rate, mu, sigma = profile
    awareness, precision, future_weight = params
    groups = len(face)
    bound = rate / (rate + (1 - rate) * math.exp(-sensitivity * face.max())) if screen else 1.0
    sums = np.zeros((_CHUNKS, 2, 3))
    for chunk in numba.prange(_CHUNKS):
        held, noticed = np.empty(groups, np.int64), np.empty(groups, np.int64)
        cumulative = np.empty(groups)
        state = np.uint64(chunk) << np.uint64(48)
        for _ in range(runs * chunk // _CHUNKS, runs * (chunk + 1) // _CHUNKS):
            for g in range(groups):
                held[g] = count[g]
            trips = redeemed = discount = 0.0
            for day in range(len(tables)):
                state, level = _uniform(state)
                if level >= bound:
                    continue
                whole = 0
                for g in range(groups):
                    held[g] *= day <= days_left[g]
                    whole += held[g] * strides[g]
                if whole == 0:
                    trips += level < rate
                    continue
                index = 0
                for g in range(groups):
                    noticed[g] = held[g]
                    if awareness < 1:
                        for _ in range(held[g]):
                            state, draw = _uniform(state)
                            noticed[g] -= draw >= awareness
                    index += noticed[g] * strides[g]
                state, z = _normal(state)
                fare = math.exp(mu + sigma * z)
                tomorrow = tables[day]
                gain = 0.0
                for g in range(groups):
                    if noticed[g]:
                        cost = tomorrow[index] - tomorrow[index - strides[g]]
                        gain = max(gain, min(face[g], fare) - cost)
                if level * (rate + (1 - rate) * math.exp(-sensitivity * gain)) >= rate:
                    continue
                trips += 1
                total = _weigh(
                    noticed,
                    index,
                    tomorrow,
                    face,
                    strides,
                    fare,
                    precision,
                    future_weight,
                    cumulative,
                )
                state, draw = _uniform(state)
                if draw * (1 + total) <= 1:
                    continue
                if index != whole:
                    total = _weigh(
                        held,
                        whole,
                        tomorrow,
                        face,
                        strides,
                        fare,
                        precision,
                        future_weight,
                        cumulative,
                    )
                state, draw = _uniform(state)
                chosen = 0
                while cumulative[chosen] <= draw * total:
                    chosen += 1
                held[chosen] -= 1
                redeemed += face[chosen]
                discount += min(face[chosen], fare)
            for column, outcome in enumerate((trips, redeemed, discount)):
                sums[chunk, 0, column] += outcome
                sums[chunk, 1, column] += outcome * outcome
    return sums.sum(axis=0) / runs
