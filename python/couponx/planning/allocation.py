"""From what each offer adds for each traveler to a plan, whichever model gave the effects."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from couponx.domain.wallet import Wallet
from couponx.planning.relaxation import Knapsack, Ladder, total
from couponx.planning.result import Plan
from couponx.planning.search import best_plan, within_budget
from couponx.support import checks, limits
from couponx.support.arrays import Floats, Ints
from couponx.support.shares import check_level

TRIPS, COST = 0, 1

_CURVE_POINTS = 100


@dataclass(frozen=True)
class Goal:
    """The most extra trips within a budget, or the most profit if there is a margin."""

    budget: float
    margin: float | None
    level: float

    @classmethod
    def checked(cls, budget: float, margin: float | None, level: float) -> "Goal":
        unlimited = isinstance(budget, float) and budget == math.inf
        return cls(
            budget if unlimited else checks.number("budget", budget, 0),
            None if margin is None else checks.number("margin", margin, 0, limits.MAX_AMOUNT),
            check_level(level),
        )

    @property
    def mix(self) -> Floats:
        """Its rows turn trips and cost into trips, cost and the objective."""
        return np.array([[1.0, 0], [0, 1], [1, 0] if self.margin is None else [self.margin, -1]])


def allocate(
    added: Floats,
    offers: Mapping[Hashable, Wallet],
    ids: "pd.Index[Any]",
    goal: Goal,
    *,
    days: int,
    sensitivity: float,
    errors: Callable[[Ints, Floats], Floats],
    kind_of: Ints | None = None,
    recompute: Callable[[Ints, Ints], Floats] | None = None,
    why_empty: str | None = None,
) -> Plan:
    """Gives each traveler at most one offer.

    Args:
        added: By kind of traveler, option, and then trips or cost. Option 0 is no offer, and is
            all zeros; the offers follow in order.
        errors: From each traveler's option and its trips and cost, the standard errors of the
            three rows of `goal.mix` applied to the totals. NaN where they are not known.
        kind_of: By traveler. By default each is a kind of their own.
        recompute: If `added` is approximate, this gives the trips and cost to report for chosen
            pairs of kind and option. No plan is then called optimal.
        why_empty: A reason to give nobody an offer, whatever `added` says.

    Returns:
        The plan. Its only warning is the reason why it is empty, if it is.
    """
    kind_of = np.arange(len(ids)) if kind_of is None else kind_of
    counts, objective = np.bincount(kind_of), goal.mix[-1]
    useful = np.zeros_like(added) if why_empty else added
    ladder = Ladder.of(Knapsack(useful @ objective, useful[..., COST], counts, goal.budget))
    same_offer = _same_offer(counts, added, list(offers), goal.budget)
    curve = _curve(ladder, added)
    if goal.budget == 0:
        taken, bound, optimal = np.outer(counts, np.arange(len(offers) + 1) == 0), 0.0, True
    else:
        taken, bound, optimal = best_plan(ladder, prove=recompute is None)
    if recompute and taken[:, 1:].any():
        kind, offer = np.nonzero(taken[:, 1:])
        added, optimal = added.copy(), False
        added[kind, offer + 1] = recompute(kind, offer + 1)
        problem = replace(ladder.problem, value=added @ objective, cost=added[..., COST])
        taken = within_budget(problem, taken)

    options = _options(taken, kind_of)
    by_traveler = added[kind_of, options]
    trips, cost = total(taken, added[..., TRIPS]), total(taken, added[..., COST])
    totals = goal.mix @ [trips, cost]
    spread = errors(options, by_traveler) if options.any() else np.zeros(len(totals))
    reach = spread * NormalDist().inv_cdf((1 + goal.level) / 2)
    intervals = list(zip((totals - reach).tolist(), (totals + reach).tolist(), strict=True))
    names = pd.Series([None, *offers], dtype=object).to_numpy()
    empty = f"the plan is empty, because {why_empty or _why_empty(goal, bound)}."
    return Plan(
        extra_trips=trips,
        extra_trips_interval=intervals[0],
        cost=cost,
        cost_interval=intervals[1],
        profit=None if goal.margin is None else float(totals[2]),
        profit_interval=None if goal.margin is None else intervals[2],
        bound=bound,
        optimal=optimal,
        interpolation_error=0.0,
        best_same_offer=_best_of(same_offer, objective),
        budget=goal.budget,
        sensitivity=sensitivity,
        days=days,
        level=goal.level,
        warnings=() if options.any() else (empty,),
        assignment=pd.Series(names[options], ids, dtype=object, name="offer"),
        same_offer=same_offer,
        curve=curve,
        _offers=offers,
        _added=pd.DataFrame(by_traveler, columns=["extra_trips", "cost"]),
    )


def _options(taken: Ints, kind_of: Ints) -> Ints:
    """Each traveler's option, from how many of each kind take each."""
    kind, option = np.nonzero(taken)
    options = np.empty(len(kind_of), dtype=np.int64)
    options[np.argsort(kind_of, kind="stable")] = np.repeat(option, taken[kind, option])
    return options


def _same_offer(counts: Ints, added: Floats, names: list[Hashable], budget: float) -> pd.DataFrame:
    sums = np.einsum("k,koj->oj", counts, added[:, 1:])
    index = pd.Index(names, name="offer", dtype=object, tupleize_cols=False)
    return pd.DataFrame(sums, index, ["extra_trips", "cost"]).assign(
        affordable=sums[:, COST] <= budget
    )


def _best_of(same_offer: pd.DataFrame, objective: Floats) -> Hashable | None:
    affordable = same_offer[same_offer["affordable"]]
    values = affordable[["extra_trips", "cost"]].to_numpy() @ objective
    return affordable.index[int(values.argmax())] if len(values) else None


def _curve(ladder: Ladder, added: Floats) -> pd.DataFrame:
    """From nothing to the budget past which more is of no use, most finely at the start."""
    costs = ladder.totals(ladder.problem.cost)
    most = max(costs[-1], 0)
    budgets = most * np.linspace(0, 1, _CURVE_POINTS + 1) ** 2
    budgets = np.unique(np.append(budgets, min(ladder.problem.budget, most)))
    trips = np.interp(budgets, costs, ladder.totals(added[..., TRIPS]))
    return pd.DataFrame({"budget": budgets, "extra_trips": trips})


def _why_empty(goal: Goal, bound: float) -> str:
    if goal.budget == 0:
        return "the budget is zero"
    if bound > 0:
        return "the budget is less than any worthwhile offer costs"
    return "no offer adds trips" if goal.margin is None else "no offer earns more than it costs"
