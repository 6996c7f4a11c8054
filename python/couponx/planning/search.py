"""From the relaxation to the best whole plan."""

import numpy as np

from couponx.planning.relaxation import Knapsack, Ladder, total
from couponx.support.arrays import Flags, Floats, Ints

# HiGHS gets the whole problem if at most this many options could improve the plan.
_MOST_OPTIONS = 400
# Before that, a short search among the most promising ones rules out many of the others.
_FIRST_OPTIONS = 24
# An approximate problem this near its bound is not searched.
_NEAR_ENOUGH = 1e-4
# Limits count nodes and not seconds, so that the plan does not depend on the machine.
_FIRST_NODES = 100
_MOST_NODES = 5_000
# HiGHS's tolerances are absolute, near 1e-6. Values are scaled up to this size, and costs to 1.
_LARGEST_VALUE = 1e3
_SHAVINGS = (0, 2e-6, 1e-4)
_ROUNDING = 1e-12


def best_plan(ladder: Ladder, *, prove: bool = True) -> tuple[Ints, float, bool]:
    """The solution, the relaxation's bound, and whether no solution is better.

    A proof takes seconds, and is of no use where the problem's amounts are approximate.
    """
    problem = ladder.problem
    taken, bound, price = ladder.climb()
    taken = within_budget(problem, taken)
    regret = _regrets(problem, price)

    def slack() -> float:
        return bound - total(taken, problem.value)

    def open_options() -> Flags:
        return (regret <= slack() + _ROUNDING * bound) & (taken < problem.counts[:, None])

    if slack() <= (_ROUNDING if prove else _NEAR_ENOUGH) * bound:
        return taken, bound, prove
    if open_options().sum() > _FIRST_OPTIONS:
        promising = _least(np.where(open_options(), regret, np.inf), _FIRST_OPTIONS)
        taken, _ = _search(problem, taken, promising, _FIRST_NODES)
    proven = slack() <= _ROUNDING * bound
    if not proven and open_options().sum() <= (_MOST_OPTIONS if prove else _FIRST_OPTIONS):
        taken, proven = _search(problem, taken, open_options(), _MOST_NODES)
    return taken, bound, proven


def _regrets(problem: Knapsack, price: float) -> Floats:
    """How much taking each option lowers the bound. That rules most of them out."""
    worth = problem.value - price * problem.cost
    cheapest = problem.cost.min(axis=1)
    fits = problem.cost - cheapest[:, None] <= problem.budget - problem.counts @ cheapest
    return np.where(fits, worth.max(axis=1, keepdims=True) - worth, np.inf)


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


def _least(amounts: Floats, count: int) -> Flags:
    marked = np.zeros(amounts.size, dtype=np.bool_)
    marked[np.argpartition(amounts.ravel(), count)[:count]] = True
    return marked.reshape(amounts.shape)


def _search(problem: Knapsack, taken: Ints, open_: Flags, nodes: int) -> tuple[Ints, bool]:
    """Lets HiGHS move travelers to the open options, and says whether it finished."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    if not (free := np.asarray(open_.any(axis=1))).any():
        return taken, True
    used = np.nonzero((open_ | (taken > 0)) & free[:, None])
    kinds, row = np.unique(used[0], return_inverse=True)
    counts, value, cost = problem.counts[kinds], problem.value[used], problem.cost[used]
    one_each = csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
    room = problem.budget - total(taken * ~free[:, None], problem.cost)
    value_unit, cost_unit = (np.abs(value).max() or 1) / _LARGEST_VALUE, np.abs(cost).max() or 1
    # HiGHS may overstep the budget by its tolerance, and is then given a little less.
    for shaving in _SHAVINGS:
        result = milp(
            -value / value_unit,
            integrality=np.ones(len(row), dtype=np.int64),
            bounds=Bounds(0, counts[row]),
            constraints=[
                LinearConstraint(one_each, counts, counts),
                LinearConstraint(cost / cost_unit, ub=room / cost_unit - shaving),
            ],
            options={"mip_rel_gap": 0, "node_limit": nodes, "presolve": False},
        )
        if result.x is None:
            break
        found = taken.copy()
        found[used] = np.rint(result.x)
        if total(found, problem.cost) <= problem.budget:
            better = total(found, problem.value) > total(taken, problem.value)
            return found if better else taken, result.status == 0
    return taken, False
