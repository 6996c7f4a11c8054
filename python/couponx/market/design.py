"""A plan from the market model's forecasts."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from couponx.domain.wallet import Wallet
from couponx.market.outlook import Outlook
from couponx.market.population import Handout
from couponx.planning.allocation import Goal, allocate
from couponx.planning.result import Plan, with_baseline
from couponx.support.arrays import Floats, Ints
from couponx.support.progress import progress

# A smaller difference between two forecasts for one traveler is rounding.
_ROUNDING = 1e-9
# The variance of a traveler's trips is about mean + this · mean², since their state is uncertain.
_OVERDISPERSION = 0.3


def plan_of(
    outlook: Outlook,
    offers: Mapping[Hashable, Wallet],
    goal: Goal,
    held: Handout | None,
    days: int,
    warnings: Iterable[str],
) -> Plan:
    options = [Wallet(), *offers.values()]
    without = outlook.expected(held, None, days)
    added = np.zeros((len(without), len(options), 2))
    with progress("Weighing offers") as report:
        for option, wallet in enumerate(offers.values(), start=1):
            added[:, option] = outlook.expected(held, Handout([wallet]), days) - without
            report(option / len(offers))
    added[np.abs(added) < _ROUNDING * (1 + without[:, None])] = 0

    def errors(taken: Ints, by_traveler: Floats) -> Floats:
        given = Handout(options, outlook.ids, taken)
        swings = outlook.swings_of_totals(held, given, days, by_traveler, np.flatnonzero(taken))
        return np.asarray(np.linalg.norm(swings @ goal.mix.T, axis=0))

    estimate, setting = outlook.estimate, outlook.estimate.structure.setting
    sensitivity = float(estimate.reported[0]["sensitivity"])
    plan = allocate(
        added, offers, outlook.index, goal, days=days, sensitivity=sensitivity, errors=errors
    )
    doubts = list(warnings)
    if plan.extra_trips_interval[0] <= 0 < plan.extra_trips:
        doubts.append("the interval of the extra trips includes 0, so the offers may add none.")
    trips = without[:, 0]
    plan = with_baseline(
        plan, trips, trips + _OVERDISPERSION * trips**2, setting.date(setting.days)
    )
    return replace(plan, warnings=(*plan.warnings, *doubts))
