"""From a model, travelers and offers to a plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from couponx.domain.wallet import Wallet
from couponx.logs.tables import Source
from couponx.planning.allocation import Goal, allocate
from couponx.planning.audience import Audience
from couponx.planning.effects import SIMULATED_RUNS, Effects
from couponx.planning.interpolation import tabulate
from couponx.planning.offers import Offers, checked_offers
from couponx.planning.result import Plan, with_baseline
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
from couponx.support import checks
from couponx.support.arrays import Floats, Ints
from couponx.support.memory import resolve_budget
from couponx.support.threads import resolve_threads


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

    Returns:
        Each traveler's offer, with the extra trips and the cost to expect at steady trip rates.
    """
    fit, model = model, as_model(model)
    estimate = sensitivity if isinstance(sensitivity, Sensitivity) else None
    beta = sensitivity.sensitivity if isinstance(sensitivity, Sensitivity) else sensitivity
    behaviour = Behaviour.of(model, beta)
    goal = Goal.checked(budget, margin, level)
    interpolate = checks.flag("interpolate", interpolate)
    named = checked_offers(offers, model.spec.covariates)
    audience = Audience.of(model, travelers, wallets, named.values())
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
    table = tabulate(effects, audience, interpolate=interpolate)
    inexact = table.interpolated | effects.simulates
    covariance = joint_covariance(fit, model, estimate.std_error if estimate else 0)

    def recompute(kind: Ints, option: Ints) -> Floats:
        added, again = table.added[kind, option], inexact[kind, option]
        kinds, held = audience.kinds.take(kind[again]), audience.held[kind[again]]
        # With new draws, since the search favours offers whose simulation was lucky.
        added[again] = replace(effects, seed=1).of(kinds, held, option[again, None])[:, 0]
        return np.asarray(added)

    def errors(options: Ints, added: Floats) -> Floats:
        return total_errors(effects, audience, options, added, covariance, goal.mix)

    useless = f"the sensitivity is {behaviour.sensitivity:.3g}, so coupons add no trips"
    plan = allocate(
        table.added,
        named,
        audience.ids,
        goal,
        days=effects.days,
        sensitivity=behaviour.sensitivity,
        errors=errors,
        kind_of=audience.kind_of,
        recompute=recompute if inexact.any() else None,
        why_empty=None if behaviour.sensitivity > 0 else useless,
    )
    rate = audience.kinds["trip_rate"].to_numpy()[audience.kind_of]
    plan = with_baseline(plan, effects.days * rate, effects.days * rate * (1 - rate))
    warnings = (*plan.warnings, *_warnings(plan, effects, estimate))
    return replace(plan, interpolation_error=table.error, warnings=warnings)


def _warnings(plan: Plan, effects: Effects, estimate: Sensitivity | None) -> Iterator[str]:
    if estimate and plan.assignment.notna().any() and estimate.conf_int(plan.level)[0] <= 0:
        yield "the sensitivity's interval includes 0, so the offers may add no trips at all."
    if estimate and not estimate.placebo_passed:
        yield (
            "the sensitivity failed its placebo check, so the extra trips may not come; plan with "
            "fit_market instead."
        )
    if any(group.value == 0 for offer in effects.options for group in offer):
        yield "messages count for nothing here; fit_market measures the trips that they draw."
    if effects.simulates:
        yield (
            f"wallets of more than {effects.exact_subsets:,} sub-wallets were simulated, "
            f"{SIMULATED_RUNS:,} times each, so their effects are noisy and there are no intervals."
        )
