"""From a model, travelers and offers to a plan."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from couponx.domain.wallet import Wallet
from couponx.estimation.result import check_level
from couponx.logs.tables import Source
from couponx.planning.audience import Audience
from couponx.planning.effects import COST, SIMULATED_RUNS, TRIPS, Effects
from couponx.planning.interpolation import EffectTable, tabulate
from couponx.planning.offers import Offers, checked_offers
from couponx.planning.relaxation import Knapsack, Ladder, total
from couponx.planning.result import Plan
from couponx.planning.search import best_plan, within_budget
from couponx.planning.uncertainty import total_errors
from couponx.sensitivity.result import Sensitivity
from couponx.simulation import sizing
from couponx.simulation.behaviour import (
    EXACT_SUBSETS,
    Behaviour,
    ModelOrFit,
    as_model,
    joint_covariance,
)
from couponx.simulation.cohort import Wallets
from couponx.simulation.running import checked_days
from couponx.support import checks, limits
from couponx.support.arrays import Floats, Ints
from couponx.support.memory import resolve_budget
from couponx.support.threads import resolve_threads

_CURVE_POINTS = 100


def design_campaign(
    model: ModelOrFit,
    travelers: Source,
    offers: Offers,
    *,
    budget: float,
    sensitivity: float | Sensitivity,
    days: int = 30,
    wallets: "Wallets | None" = None,
    margin: float | None = None,
    level: float = 0.95,
    interpolate: bool = True,
    exact_subsets: int = EXACT_SUBSETS,
    memory: float | str | None = None,
    threads: int | None = None,
) -> Plan:
    """Gives each traveler at most one offer, for the most extra trips within the budget.

    Args:
        model: A Fit also brings its uncertainty to the intervals.
        travelers: Coupon-free profiles, such as `Sensitivity.travelers`.
        offers: {name: Wallet}, or a table with a row for each group of coupons.
        budget: The most that the expected discount may be. It may be infinite.
        sensitivity: β, or the result of `fit_sensitivity`, which also brings its uncertainty.
        wallets: What travelers hold already: one wallet for all, or wallets by traveler_id.
        margin: The profit on a trip before any discount. With it, profit is maximised instead.
        interpolate: Whether offers may be compared by interpolating over thousands of profiles.
        exact_subsets: Outcomes are simulated for wallets with more sub-wallets.
    """
    fit, model = model, as_model(model)
    estimate = sensitivity if isinstance(sensitivity, Sensitivity) else None
    beta = sensitivity.sensitivity if isinstance(sensitivity, Sensitivity) else sensitivity
    behaviour = Behaviour.of(model, beta)
    unlimited = isinstance(budget, float) and budget == math.inf
    budget = budget if unlimited else checks.number("budget", budget, 0)
    margin = None if margin is None else checks.number("margin", margin, 0, limits.MAX_AMOUNT)
    level, interpolate = check_level(level), checks.flag("interpolate", interpolate)
    named = checked_offers(offers, model.spec.covariates)
    audience = Audience.of(model, travelers, wallets)
    effects = Effects(
        model,
        behaviour,
        audience.wallets,
        [Wallet(), *named.values()],
        checked_days(days),
        sizing.checked_exact_subsets(exact_subsets),
        resolve_budget(memory),
        resolve_threads(threads),
    )
    # The rows give trips, cost and the objective, from trips and cost.
    mix = np.array([[1.0, 0], [0, 1], [1, 0] if margin is None else [margin, -1]])

    table = tabulate(effects, audience, interpolate=interpolate)
    added = table.added
    useful = added if behaviour.sensitivity > 0 else np.zeros_like(added)
    ladder = Ladder.of(Knapsack(useful @ mix[-1], useful[..., COST], audience.counts, budget))
    same_offer = _same_offer(audience, added, list(named), budget)
    curve = _curve(ladder, added)
    taken, bound, optimal = _choose(ladder, effects, audience, table, mix[-1])

    options = audience.options(taken)
    by_traveler = added[audience.kind_of, options]
    trips, cost = total(taken, added[..., TRIPS]), total(taken, added[..., COST])
    totals = mix @ [trips, cost]
    covariance = joint_covariance(fit, model, estimate.std_error if estimate else 0)
    reach = total_errors(effects, audience, options, by_traveler, covariance, mix)
    reach *= NormalDist().inv_cdf((1 + level) / 2)
    intervals = list(zip((totals - reach).tolist(), (totals + reach).tolist(), strict=True))
    names = pd.Series([None, *named], dtype=object).to_numpy()
    plan = Plan(
        extra_trips=trips,
        extra_trips_interval=intervals[0],
        cost=cost,
        cost_interval=intervals[1],
        profit=None if margin is None else float(totals[2]),
        profit_interval=None if margin is None else intervals[2],
        bound=bound,
        optimal=optimal,
        interpolation_error=table.error,
        best_same_offer=_best_of(same_offer, mix[-1]),
        budget=budget,
        sensitivity=behaviour.sensitivity,
        days=effects.days,
        level=level,
        warnings=(),
        assignment=pd.Series(names[options], audience.ids, dtype=object, name="offer"),
        same_offer=same_offer,
        curve=curve,
        _offers=named,
        _added=pd.DataFrame(by_traveler, columns=["extra_trips", "cost"]),
    )
    return replace(plan, warnings=tuple(_warnings(plan, effects, estimate)))


def _choose(
    ladder: Ladder, effects: Effects, audience: Audience, table: EffectTable, objective: Floats
) -> tuple[Ints, float, bool]:
    """As `best_plan`. The effects that it takes are then solved afresh, in place, if inexact."""
    problem = ladder.problem
    if problem.budget == 0:
        return np.outer(problem.counts, np.arange(len(effects.options)) == 0), 0.0, True
    inexact = table.interpolated | effects.simulates
    taken, bound, optimal = best_plan(ladder, prove=not inexact.any())
    if not inexact.any():
        return taken, bound, optimal
    kind, option = np.nonzero((taken > 0) & inexact & (np.arange(taken.shape[1]) > 0))
    # With new draws, since the search favours offers whose simulation was lucky.
    afresh = replace(effects, seed=1).of(
        audience.kinds.take(kind), audience.held[kind], option[:, None]
    )
    table.added[kind, option] = afresh[:, 0]
    problem = replace(problem, value=table.added @ objective, cost=table.added[..., COST])
    return within_budget(problem, taken), bound, False


def _same_offer(
    audience: Audience, added: Floats, names: list[Hashable], budget: float
) -> pd.DataFrame:
    sums = np.einsum("k,koj->oj", audience.counts, added[:, 1:])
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


def _warnings(plan: Plan, effects: Effects, estimate: Sensitivity | None) -> Iterator[str]:
    if plan.assignment.isna().all():
        yield f"the plan is empty, because {_why_empty(plan)}."
    elif estimate and estimate.conf_int(plan.level)[0] <= 0:
        yield "the sensitivity's interval includes 0, so the offers may add no trips at all."
    if estimate and not estimate.placebo_passed:
        yield "the sensitivity failed its placebo check, so the extra trips may not come."
    if effects.simulates:
        yield (
            f"wallets of more than {effects.exact_subsets:,} sub-wallets were simulated, "
            f"{SIMULATED_RUNS:,} times each, so their effects are noisy and there are no intervals."
        )


def _why_empty(plan: Plan) -> str:
    if plan.sensitivity <= 0:
        return f"the sensitivity is {plan.sensitivity:.3g}, so coupons add no trips"
    if plan.budget == 0:
        return "the budget is zero"
    if plan.bound > 0:
        return "the budget is less than any worthwhile offer costs"
    return "no offer adds trips" if plan.profit is None else "no offer earns more than it costs"
