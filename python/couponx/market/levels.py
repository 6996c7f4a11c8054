"""The trips, redemptions and cost that a market expects, given the coupons that came later."""

from dataclasses import dataclass, replace

import pandas as pd

from couponx.logs.labels import positions_in
from couponx.logs.stages import Shared, Sorted
from couponx.market.holders import covariate_matrix
from couponx.market.lots import logged_lots, untouched
from couponx.market.population import LOGGED_ONLY
from couponx.market.result import Market, state_of

_MEASURES = ["trips", "redemptions", "cost"]
_TERMS = ["value", "min_spend", "percent", "count"]


@dataclass(frozen=True, eq=False)
class Levels:
    """Expectations for the travelers whom the market knows. Each table has its measures as columns.

    Attributes:
        by_traveler: Indexed by traveler_id.
        by_day: Indexed by date.
        by_lot: A row for each pack of coupons held or to come, with its terms, its `valid_days`, and
            its redemptions and cost.
    """

    by_traveler: pd.DataFrame
    by_day: pd.DataFrame
    by_lot: pd.DataFrame


def expected_levels(market: Market, later: Sorted, shared: Shared, days: int) -> Levels:
    """Of the `later` logs, only coupons that start after the market's last day are read.

    Their views are not, and nor is any order. The market must be in one part.
    """
    outlook = state_of(market).outlook
    structure, setting = outlook.estimate.structure, outlook.estimate.structure.setting
    (population,) = outlook.population.gather(lambda part: part)
    holders = population.holders
    row = positions_in(later.logs.traveler_ids, holders.ids)
    covariates = covariate_matrix(holders.travelers)[row]
    lots = logged_lots(later.logs, setting, shared.levels, covariates)[0]
    lots["traveler"] = row[lots["traveler"].to_numpy()]
    coming = (lots["traveler"] >= 0) & lots["issued"].between(setting.days, setting.days + days - 1)
    lots = untouched(lots[coming].drop(columns=LOGGED_ONLY))
    # The last day of a coupon for the first order would give that order away.
    lots.loc[lots["first_order_only"], "last_day"] = setting.days + days
    holders = holders.adding(lots, later.logs.scopes)
    found = replace(population, holders=holders).project(
        structure, outlook.estimate.point[None], days, outlook.threads
    )
    dates = pd.date_range(setting.date(setting.days), periods=days, name="date")
    by_lot = pd.DataFrame(found.by_lot, columns=_MEASURES).drop(columns="trips")
    valid_days = holders.lots["last_day"] - holders.lots["issued"] + 1
    return Levels(
        pd.DataFrame(outlook.in_order([found.by_traveler[:, 0]]), outlook.index, _MEASURES),
        pd.DataFrame(found.by_day, dates, _MEASURES),
        holders.lots[_TERMS].assign(valid_days=valid_days).join(by_lot),
    )
