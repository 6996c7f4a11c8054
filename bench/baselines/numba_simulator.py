"""The paper's simulation as a parallel Numba loop over runs, given the value tables.

It serves only the paper's coupons, all seen, and takes every shortcut that this allows. Idle days
are skipped by thinning, at a bound that falls as coupons go. Normal and exponential numbers come
from ziggurats over an inlined generator. Costs and their exponentials are tabulated by day and
sub-wallet, and nothing is allocated within a run.
"""

import math

import numba
import numpy as np
from numba.np.random import _constants as ziggurat

_CHUNKS = 64
_NORMAL = ziggurat.ki_double, ziggurat.wi_double, ziggurat.fi_double, ziggurat.ziggurat_nor_r
_EXPONENTIAL = ziggurat.ke_double, ziggurat.we_double, ziggurat.fe_double, ziggurat.ziggurat_exp_r
_inline = numba.njit(inline="always", fastmath=True)


@_inline
def _bits(state):
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@_inline
def _uniform(state):
    state, bits = _bits(state)
    return state, bits * 2.0**-63


@_inline
def _exponential(state):
    inner, width, height, edge = _EXPONENTIAL
    passed = 0.0
    while True:
        state, bits = _bits(state)
        layer, size = bits & 255, bits >> 10
        x = size * width[layer]
        if np.uint64(size) < inner[layer]:
            return state, passed + x
        if layer == 0:
            passed += edge
            continue
        state, level = _uniform(state)
        if height[layer] + level * (height[layer - 1] - height[layer]) < math.exp(-x):
            return state, passed + x


@_inline
def _normal(state):
    inner, width, height, edge = _NORMAL
    while True:
        state, bits = _bits(state)
        layer, sign, size = bits & 255, (bits >> 7 & 2) - 1, bits >> 11
        x = size * width[layer]
        if np.uint64(size) < inner[layer]:
            return state, sign * x
        while layer == 0:
            state, x = _exponential(state)
            state, y = _exponential(state)
            if 2 * y > (x / edge) ** 2:
                return state, sign * (edge + x / edge)
        state, level = _uniform(state)
        if height[layer] + level * (height[layer - 1] - height[layer]) < math.exp(-x * x / 2):
            return state, sign * x


@numba.njit(fastmath=True)
def _tabulate(tables, wallet, strides, rate, params, sensitivity):
    """By day and sub-wallet: each group's count, cost and weight, and the pace of candidates."""
    face, days_left, count = wallet
    (_, precision, future_weight), (days, states) = params, tables.shape
    held = np.zeros((days, states, len(face)), np.int64)
    costs, weights = np.full(held.shape, face.max() * 1.0), np.zeros(held.shape)
    pace = np.zeros((days, states, 2))
    for day, state in np.ndindex(days, states):
        top = 0.0
        for g in range(len(face)):
            coupons = state // strides[g] % (count[g] + 1)
            if coupons > 0 and day <= days_left[g]:
                cost = tables[day, state] - tables[day, state - strides[g]]
                held[day, state, g], costs[day, state, g] = coupons, cost
                weights[day, state, g] = math.exp(-precision * future_weight * cost)
                top = max(top, face[g])
        bound = rate / (rate + (1 - rate) * math.exp(-sensitivity * top))
        pace[day, state] = bound, -1 / math.log1p(-bound)
    return held, costs, weights, pace


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def simulate(tables, wallet, strides, profile, params, sensitivity, runs):  # noqa: C901
    """The means and mean squares of trips, redeemed value and discount, and their daily means.

    tables[day, state] is the value tomorrow of a sub-wallet. `wallet` is (face, days_left, count)
    and `params` is (awareness, precision, future_weight).
    """
    face, (rate, mu, sigma), (awareness, precision, _) = wallet[0], profile, params
    days, groups = len(tables), len(face)
    held, costs, weights, pace = _tabulate(tables, wallet, strides, rate, params, sensitivity)
    in_full = np.exp(precision * face)
    sums, daily = np.zeros((_CHUNKS, 2, 3)), np.zeros((_CHUNKS, days, 3))
    for chunk in numba.prange(_CHUNKS):
        stream = np.uint64(chunk) << np.uint64(48)
        for _ in range(runs * chunk // _CHUNKS, runs * (chunk + 1) // _CHUNKS):
            day, whole = 0, tables.shape[1] - 1
            trips = redeemed = discount = 0.0
            while day < days:
                bound = pace[day, whole, 0]
                stream, gap = _exponential(stream)
                today = day + int(gap * pace[day, whole, 1])
                if today >= days:
                    break
                day = today + 1
                stream, level = _uniform(stream)
                level *= bound
                noticed = chosen = 0
                for g in range(groups):
                    kept = held[today, whole, g]
                    if awareness < 1:
                        for _ in range(kept):
                            stream, draw = _uniform(stream)
                            kept -= draw >= awareness
                    noticed += kept * strides[g]
                if noticed == 0:
                    trips += level < rate
                    daily[chunk, today, 0] += level < rate
                    continue
                stream, z = _normal(stream)
                fare = math.exp(mu + sigma * z)
                if level >= rate:
                    gain = 0.0
                    for g in range(groups):
                        gain = max(gain, min(face[g], fare) - costs[today, noticed, g])
                    if level * (rate + (1 - rate) * math.exp(-sensitivity * gain)) >= rate:
                        continue
                trips += 1
                daily[chunk, today, 0] += 1
                by_fare = math.exp(precision * fare)
                some = total = 0.0
                for g in range(groups):
                    some += min(in_full[g], by_fare) * weights[today, noticed, g]
                    total += min(in_full[g], by_fare) * weights[today, whole, g]
                stream, draw = _uniform(stream)
                if draw * (1 + some) <= 1:
                    continue
                stream, draw = _uniform(stream)
                draw *= total
                for g in range(groups - 1):
                    draw -= min(in_full[g], by_fare) * weights[today, whole, g]
                    chosen += draw >= 0
                whole -= strides[chosen]
                redeemed += face[chosen]
                discount += min(face[chosen], fare)
                daily[chunk, today, 1] += face[chosen]
                daily[chunk, today, 2] += min(face[chosen], fare)
            for column, outcome in enumerate((trips, redeemed, discount)):
                sums[chunk, 0, column] += outcome
                sums[chunk, 1, column] += outcome * outcome
    return sums.sum(axis=0) / runs, daily.sum(axis=0) / runs
