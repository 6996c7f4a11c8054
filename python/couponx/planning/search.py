"""From the relaxation to the best whole plan, by dynamic programming over an expanding core.

Travelers are freed from the relaxation's choice, the closest calls first. A partial plan is kept
only if no cheaper one is worth as much, and if its Lagrangian bound beats the best plan so far.
SciPy's MILP solver is slower here, oversteps the budget by its tolerance, and writes to standard
output whatever its options say.
"""

from dataclasses import dataclass

import numpy as np

from couponx.planning.relaxation import Knapsack, Ladder, total
from couponx.support.arrays import Floats, Ints

# An approximate problem is searched only until it is this near its bound.
_NEAR_ENOUGH = 1e-4
_ROUNDING = 1e-12
# Limits count partial plans and not seconds, so that the plan does not depend on the machine.
# A narrow search finds a good plan quickly, and that rules out most of a wide one.
_WIDTHS = (500, 5_000, 100_000)
_MOST_WORK = 5_000_000
_WORK_OF_A_STAGE = 500


def best_plan(ladder: Ladder, *, prove: bool = True) -> tuple[Ints, float, bool]:
    """The solution, the relaxation's bound, and whether no solution is better."""
    problem = ladder.problem
    start, bound, price = ladder.climb()
    tolerance = (_ROUNDING if prove else _NEAR_ENOUGH) * bound
    taken = within_budget(problem, start)
    for width in _WIDTHS:
        slack = bound - total(taken, problem.value)
        if slack <= tolerance:
            return taken, bound, prove
        stages = _Stages.of(problem, start, price, slack, _ROUNDING * bound)
        better, finished = _search(problem, start, stages, slack, tolerance, width)
        taken = taken if better is None else better
        if finished:
            return taken, bound, prove
    return taken, bound, False


def within_budget(problem: Knapsack, taken: Ints) -> Ints:
    """Withdraws the offers that return least for their cost, until the rest fit."""
    taken = taken.copy()
    kind, option = np.nonzero((taken > 0) & (problem.cost > 0))
    order = np.argsort(problem.value[kind, option] / problem.cost[kind, option], kind="stable")
    kind, option = kind[order], option[order]
    cost = problem.cost[kind, option]
    while (excess := total(taken, problem.cost) - problem.budget) > 0:
        spent = taken[kind, option] * cost
        before = np.append(0, np.cumsum(spent)[:-1])
        withdrawn = np.clip(np.ceil((excess - before) / cost), 0, taken[kind, option]).astype(int)
        taken[kind, option] -= withdrawn
        np.add.at(taken[:, 0], kind, withdrawn)
    return taken


@dataclass(frozen=True)
class _Stages:
    """Each stage moves `size` travelers of a kind together, from the option `source` to any.

    Attributes:
        cost: What the move adds, by stage and option.
        loss: What it takes off the bound; infinite where it cannot pay.
        free: By stage, how far later stages can raise the cost, and lower it, at no loss.
        rates: By stage, their least loss for each unit of cost raised, and lowered, beyond that.
    """

    kind: Ints
    source: Ints
    size: Ints
    cost: Floats
    loss: Floats
    free: Floats
    rates: Floats
    price: float

    @classmethod
    def of(
        cls, problem: Knapsack, start: Ints, price: float, slack: float, rounding: float
    ) -> "_Stages":
        kind, source = np.nonzero(start)
        cost = problem.cost[kind] - problem.cost[kind, source, None]
        loss = price * cost - (problem.value[kind] - problem.value[kind, source, None])
        row, size = _lots(start[kind, source], (loss < slack).sum(axis=1))
        cost, loss = cost[row] * size[:, None], loss[row] * size[:, None]
        loss = np.where(loss > rounding, np.where(loss < slack, loss, np.inf), 0)
        moves = np.maximum([cost, -cost], 0)
        rates = np.divide(loss, moves, np.full_like(moves, np.inf), where=moves > 0)
        least = rates.min(axis=(0, 2))
        order = np.lexsort((-size, least))[: np.isfinite(least).sum()]
        free = (moves * (loss == 0)).max(axis=2).T[order]
        rates = np.where(loss > 0, rates, np.inf).min(axis=2).T[order]
        # Budget that is left unspent is lost at its price.
        rates = np.minimum.accumulate(np.vstack([rates, [price, np.inf]])[::-1])[::-1]
        free = np.cumsum(np.vstack([free, [0, 0]])[::-1], axis=0)[::-1]
        row = row[order]
        moved = kind[row], source[row], size[order], cost[order], loss[order]
        return cls(*moved, free[1:], rates[1:], price)

    def least_loss(self, stage: int, unspent: Floats) -> Floats:
        """What is still to be lost after a stage, with this much of the budget left."""
        beyond = np.column_stack([unspent, -unspent]) - self.free[stage]
        lost = np.multiply(beyond, self.rates[stage], np.zeros_like(beyond), where=beyond > 0)
        return np.asarray(lost[:, 0] + lost[:, 1])


def _lots(counts: Ints, options: Ints) -> tuple[Ints, Ints]:
    """Cuts counts into powers of two, enough of each to share them among the options in any way."""
    left, rows, sizes = counts * (options > 1), [], []
    for power in range(int(left.max()).bit_length() + 1):
        lots = np.minimum(left, options - (left - options) % 2)
        rows.append(np.repeat(np.arange(len(left)), lots))
        sizes.append(np.full(lots.sum(), 2**power))
        left = (left - lots) // 2
    return np.concatenate(rows), np.concatenate(sizes)


def _search(
    problem: Knapsack, start: Ints, stages: _Stages, slack: float, tolerance: float, width: int
) -> tuple[Ints | None, bool]:
    """A solution within less than `slack` of the bound, if any, and whether all were looked at."""
    trail: list[tuple[Ints, Ints]] = []  # by stage: each partial plan's parent, and its option

    def solution(stage: int, place: int) -> Ints:
        taken = start.copy()
        for at in range(stage, -1, -1):
            place, option = (column[place] for column in trail[at])
            taken[stages.kind[at], stages.source[at]] -= stages.size[at]
            taken[stages.kind[at], option] += stages.size[at]
        return taken

    doubt = _ROUNDING * problem.budget
    unspent, lost = np.array([problem.budget - total(start, problem.cost)]), np.zeros(1)
    alive, best, complete, work = np.zeros(1, np.int64), None, True, 0
    for stage in range(len(stages.kind)):
        options = np.flatnonzero(stages.loss[stage] < slack)
        parent, option = np.tile(alive, len(options)), np.repeat(options, len(alive))
        unspent = unspent[parent] - stages.cost[stage, option]
        lost = lost[parent] + stages.loss[stage, option]
        kept = _undominated(unspent, lost + stages.price * unspent)
        trail.append((parent[kept], option[kept]))
        unspent, lost = unspent[kept], lost[kept]

        shortfall = lost + stages.price * unspent
        for place in np.flatnonzero((unspent >= -doubt) & (shortfall < slack))[::-1]:
            in_doubt = unspent[place] <= doubt
            if not in_doubt or total(solution(stage, place), problem.cost) <= problem.budget:
                best, slack = (stage, place), shortfall[place]
                break
        floor = lost + stages.least_loss(stage, unspent + doubt * (unspent < 0))
        alive = np.flatnonzero(floor < slack - tolerance)
        if len(alive) > width:
            nearest = np.lexsort((np.abs(unspent[alive]), floor[alive]))[:width]
            alive, complete = np.sort(alive[nearest]), False
        work += len(parent) + _WORK_OF_A_STAGE
        if not len(alive) or work > _MOST_WORK:
            complete &= not len(alive)
            break
    return None if best is None else solution(*best), complete


def _undominated(unspent: Floats, shortfall: Floats) -> Ints:
    """The plans that fall short by less than every cheaper one, the cheapest first."""
    order = np.argsort(-unspent, kind="stable")
    record = np.minimum.accumulate(shortfall[order])
    return order[np.diff(record, prepend=np.inf) < 0]
