"""The trips, redemptions and cost that a market expects, given the coupons that came later."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from couponx.logs.labels import positions_in
from couponx.logs.stages import Shared, Sorted
from couponx.market.holders import covariate_matrix
from couponx.market.lots import logged_lots, untouched
from couponx.market.population import LOGGED_ONLY, Projection
from couponx.market.result import Market, state_of
from couponx.support.arrays import Floats, Ints

# What tells one lot from another, both in the logs that were fitted and in the later ones.
_IDENTITY = ["traveler", "issued", "last_day", "value", "min_spend", "percent", "uses"]


@dataclass(frozen=True, eq=False)
class Levels:
    """Each table has the columns trips, redemptions and cost.

    Attributes:
        by_traveler: In the order of `Market.travelers`.
        by_coupon: For each sorted coupon of the later logs.
    """

    by_day: Floats
    by_traveler: Floats
    by_coupon: Floats


def expected_levels(
    market: Market, later: Sorted, shared: Shared, first_day: int, days: int
) -> Levels:
    """For the travelers whom the market knows, over `days` that follow its logs.

    `later` is those logs with the coupons that came afterwards. The market must be in one part.
    """
    outlook = state_of(market).outlook
    structure, setting = outlook.estimate.structure, outlook.estimate.structure.setting
    # The market ends with its last order, and days without any may follow.
    idle = first_day - setting.first_day - setting.days
    end = setting.days + idle + days
    (population,) = outlook.population.gather(lambda part: part)
    holders = population.holders
    row = positions_in(later.logs.traveler_ids, holders.ids)
    covariates = covariate_matrix(holders.travelers)[row]
    lots, lot_of = logged_lots(later.logs, setting, shared.levels, covariates)
    lots["traveler"] = row[lots["traveler"].to_numpy()]
    coming = lots[(lots["traveler"] >= 0) & lots["issued"].between(setting.days, end - 1)]
    coming = untouched(coming.drop(columns=LOGGED_ONLY))
    population = replace(population, holders=holders.adding(coming, later.logs.scopes))

    def projected(days: int) -> Projection:
        return population.project(structure, outlook.estimate.point[None], days, outlook.threads)

    by_traveler, by_day, by_lot = projected(idle + days)
    if idle:
        early = projected(idle)
        by_traveler, by_lot = by_traveler - early.by_traveler, by_lot - early.by_lot
    by_coupon = _shared_out(by_lot, population.holders.lots, lots, lot_of)
    return Levels(by_day[idle:], outlook.in_order([by_traveler[:, 0]]), by_coupon)


def _shared_out(by_lot: Floats, held: pd.DataFrame, logged: pd.DataFrame, lot_of: Ints) -> Floats:
    """Evenly among the logged coupons that are like the lots held."""
    both = pd.concat([held[_IDENTITY], logged[_IDENTITY]])
    kind = both.groupby(_IDENTITY, sort=False).ngroup().to_numpy()
    of_held, of_coupon = kind[: len(held)], kind[len(held) :][lot_of]
    sums = np.column_stack([np.bincount(of_held, column, len(kind)) for column in by_lot.T])
    return np.asarray(sums[of_coupon] / np.bincount(of_coupon)[of_coupon, None])
