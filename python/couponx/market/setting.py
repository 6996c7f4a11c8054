"""The facts about one set of logs that stay the same through a fit and its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from couponx._core import market as core
from couponx.domain.parameters import Parameters
from couponx.domain.spec import Spec
from couponx.support.arrays import Floats

# Value, minimum spend, percent, and days from issue to expiry.
Kind: TypeAlias = tuple[float, ...]

# The covariates that the core sets anew each day, in the order that it takes them.
MOVING_COVARIATES = ("days_since_issue", "days_left", "past_redemptions")


@dataclass(frozen=True, kw_only=True)
class Setting:
    """Days count from the logs' first.

    Attributes:
        columns: The encoded covariates, and `scales` the spread of each.
        first_day: In days since 1970.
        opening: The time of day, in microseconds, at which each day's wallet is taken.
        money: A typical discount. It makes priors and steps the same in any currency.
        repeats: Whether anyone orders twice in a day.
        has_messages: Whether some coupon has no value.
        claimed: The kinds of coupon that are tied to an order on the day on which they come.
        fares: The mean log fare, and the variances between and within travelers.
        level_range: The lowest and highest base odds of a trip.
        node_odds: Those at which wallets are valued.
        earned: Those of `claimed` that are the order's reward, and so were not held at it.
        views: The fitted logits of a view by age and for each covariate, if views are logged.
        proposal: The choice coefficients at which large wallets are sampled.
    """

    spec: Spec
    columns: tuple[str, ...]
    scales: tuple[float, ...]
    reference_levels: Mapping[str, str]
    first_day: int
    days: int
    opening: int
    money: float
    repeats: bool
    views_logged: bool
    has_messages: bool
    claimed: tuple[Kind, ...]
    fares: tuple[float, ...]
    level_range: tuple[float, ...]
    node_odds: tuple[float, ...]
    exact_subsets: int
    earned: tuple[Kind, ...] = ()
    views: tuple[float, ...] = ()
    proposal: tuple[float, ...] = ()
    proposal_spread: float = 1.0

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.spec, self.columns)

    @property
    def moving_columns(self) -> list[int]:
        return [self.columns.index(n) if n in self.columns else -1 for n in MOVING_COVARIATES]

    @cached_property
    def level_odds(self) -> Floats:
        return np.geomspace(self.level_range[0], self.level_range[1], core.LEVELS)

    @cached_property
    def grid(self) -> dict[str, Floats]:
        levels, nodes = np.log(self.level_odds), np.log(self.node_odds)
        blend = np.array([np.interp(levels, nodes, unit) for unit in np.eye(core.NODES)])
        return {"level_odds": self.level_odds, "node_odds": np.exp(nodes), "blend": blend}

    def date(self, day: int | np.integer) -> pd.Timestamp:
        return pd.Timestamp(np.datetime64(self.first_day + int(day), "D"))
