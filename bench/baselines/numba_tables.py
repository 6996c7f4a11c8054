"""Value tables in Numba: one dense table for each record, with exact fare integrals.

It handles amount-off coupons only, skips the states of coupons that have expired, and needs one
partial moment for each face value that can win.
"""

import math

import numba
import numpy as np


@numba.njit(inline="always")
def capped_mean(cap, mu, sigma, mean):
    if cap <= 0:
        return 0.0
    z = (math.log(cap) - mu) / sigma
    return 0.5 * (cap * math.erfc(z / math.sqrt(2)) + mean * math.erfc((sigma - z) / math.sqrt(2)))


@numba.njit(inline="always")
def mean_gain(value, cost, at_face, mu, sigma, mean):
    level, gain = 0.0, 0.0
    for g in range(len(value)):
        if level + cost[g] < value[g] and (g == 0 or value[g] > value[g - 1]):
            gain += at_face[g] - capped_mean(level + cost[g], mu, sigma, mean)
            level = value[g] - cost[g]
    return gain


@numba.njit
def stored_order(count, stride, size):
    """The largest counts go on the first axes, so that wallets fall into few shapes."""
    source, filled = np.zeros(size, np.int64), 1
    for g in np.argsort(-count, kind="mergesort"):
        for state in range(filled, filled * (count[g] + 1)):
            source[state] = source[state - filled] + stride[g]
        filled *= count[g] + 1
    return source


@numba.njit
def solve_record(value, days_left, count, rate, mu, sigma, out):
    groups, mean = len(value), math.exp(mu + sigma**2 / 2)
    # With the latest expiry on the first axis, the states still valid on any day come first.
    axes = np.argsort(-days_left, kind="mergesort")
    stride, size = np.empty(groups, np.int64), 1
    for g in axes:
        stride[g] = size
        size *= count[g] + 1
    holds = np.zeros(size, np.int64)
    for g in axes:
        for state in range(stride[g], stride[g] * (count[g] + 1)):
            holds[state] = holds[state % stride[g]] | 1 << g
    at_face = np.array([capped_mean(v, mu, sigma, mean) for v in value])
    table, cost, states, valid = np.zeros(size), np.empty(groups), 1, 0

    for day in range(days_left[axes[0]], -1, -1):
        while valid < groups and days_left[axes[valid]] == day:
            for _ in range(count[axes[valid]]):
                table[states : states + stride[axes[valid]]] = table[: stride[axes[valid]]]
                states += stride[axes[valid]]
            valid += 1
        for state in range(states - 1 if day else 0, 0, -1):
            least = np.inf
            for g in range(groups - 1, -1, -1):
                if holds[state] >> g & 1:
                    least = min(least, table[state] - table[state - stride[g]])
                cost[g] = least
            table[state] += rate * mean_gain(value, cost, at_face, mu, sigma, mean)
    out[:] = table[stored_order(count, stride, size)]


@numba.njit(parallel=True)
def solve_all(first_group, value, days_left, count, profile, start, tables):
    for chunk in numba.prange(64):
        for r in range(chunk, len(profile), 64):
            a, b = first_group[r], first_group[r + 1]
            rate, mu, sigma = profile[r]
            out = tables[start[r] : start[r + 1]]
            solve_record(value[a:b], days_left[a:b], count[a:b], rate, mu, sigma, out)


def solve(records):
    """Each record's start in the array of tables, and that array."""
    groups, first_group = records.groups, records.group_start
    columns = [groups[name].to_numpy() for name in ("value", "days_left", "count")]
    profile = records.travelers.iloc[:, 1:].to_numpy()[records.orders["traveler"].to_numpy()]
    start = np.append(0, np.multiply.reduceat(columns[2] + 1, first_group[:-1]).cumsum())
    tables = np.empty(start[-1])
    solve_all(first_group, *columns, np.ascontiguousarray(profile), start, tables)
    return start, tables
