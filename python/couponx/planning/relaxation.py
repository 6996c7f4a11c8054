"""The multiple-choice knapsack, and its linear relaxation, which a greedy rule solves."""

import math
from dataclasses import dataclass

import numpy as np

from couponx.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Knapsack:
    """Each of `counts[k]` travelers of kind k takes one option. Option 0 is free and worthless.

    `value` and `cost` are by kind and option, as is a solution: the number who take each.
    """

    value: Floats
    cost: Floats
    counts: Ints
    budget: float


def total(taken: Ints, amounts: Floats) -> float:
    """Rounded once, so that whether a plan fits the budget does not depend on an order."""
    used = np.nonzero(taken)
    return math.fsum(np.repeat(amounts[used], taken[used]).tolist())


@dataclass(frozen=True)
class Ladder:
    """The steps along every kind's concave hull of value against cost, the steepest first.

    Attributes:
        start: Each kind's cheapest option.
        kind: By step. It moves that kind from the option `lower` to `upper`.
    """

    problem: Knapsack
    start: Ints
    kind: Ints
    lower: Ints
    upper: Ints
    slope: Floats

    @classmethod
    def of(cls, problem: Knapsack) -> "Ladder":
        value, cost = problem.value, problem.cost
        start = np.where(cost == cost.min(axis=1, keepdims=True), value, -np.inf).argmax(axis=1)
        kind, at, slope = np.arange(len(value)), start, np.full(len(value), np.inf)
        steps = []
        while len(kind):
            more_value = value[kind] - value[kind, at, None]
            more_cost = cost[kind] - cost[kind, at, None]
            slopes = np.divide(more_value, more_cost, np.zeros_like(more_cost), where=more_cost > 0)
            best = slopes.argmax(axis=1)
            # Rounding must not put a kind's later step ahead of its earlier one.
            slope = np.minimum(slopes[np.arange(len(kind)), best], slope)
            rises = slope > 0
            steps.append((kind[rises], at[rises], best[rises], slope[rises]))
            kind, _, at, slope = steps[-1]
        columns = [np.concatenate(column) for column in zip(*steps, strict=True)]
        order = np.argsort(-columns[-1], kind="stable")
        return cls(problem, start, *(column[order] for column in columns))

    def totals(self, amounts: Floats) -> Floats:
        """At the start, and after each step."""
        counts = self.problem.counts
        first = (counts * amounts[np.arange(len(counts)), self.start]).sum()
        added = amounts[self.kind, self.upper] - amounts[self.kind, self.lower]
        return np.cumsum(np.append(first, counts[self.kind] * added))

    def climb(self) -> tuple[Ints, float, float]:
        """The solution that takes steps while they fit, the bound, and the price of the budget."""
        problem = self.problem
        costs = self.totals(problem.cost)
        steps = int(np.searchsorted(costs[1:], problem.budget, side="right"))
        taken = np.zeros(problem.value.shape, dtype=np.int64)
        taken[np.arange(len(taken)), self.start] = problem.counts
        moved = np.zeros(len(self.kind), dtype=np.int64)
        moved[:steps] = problem.counts[self.kind[:steps]]
        price = 0.0
        if steps < len(moved):
            share = (problem.budget - costs[steps]) / (costs[steps + 1] - costs[steps])
            moved[steps] = max(share, 0) * problem.counts[self.kind[steps]]
            price = float(self.slope[steps])
        np.add.at(taken, (self.kind, self.upper), moved)
        np.subtract.at(taken, (self.kind, self.lower), moved)
        bound = np.interp(problem.budget, costs, self.totals(problem.value))
        return taken, float(bound), price
