"""What a manager asks of coupons, answered from the best evidence at hand."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from couponx.backtesting.offers import offer_column, terms_name
from couponx.choices.shard import Shard
from couponx.market.attribution import Ledger
from couponx.market.result import Market, state_of
from couponx.trials.result import Trial

Interval = tuple[float, float]

_TERMS = ["face_value", "min_spend", "percent"]


@dataclass(frozen=True, kw_only=True)
class Answers:
    """Totals for the coupons of the logs, or for the offers of a trial.

    Attributes:
        basis: "anchored" is a market that a trial corrected. "choices" gives only the cost.
        price: The cost of an extra trip. Infinite, like an end of its interval, for no gain.
        anyway: The share of the cost that went to trips that would have happened without it.
    """

    basis: Literal["model", "anchored", "trial", "choices"]
    cost: float
    redemptions: float
    level: float = 0.95
    trips: float | None = None
    trips_interval: Interval = (math.nan, math.nan)
    price: float = math.nan
    price_interval: Interval = (math.nan, math.nan)
    anyway: float = math.nan

    @classmethod
    def of_market(cls, market: Market) -> "Answers":
        total = market.attribution().iloc[0]
        cost, low, high = total[["cost", "extra_trips_low", "extra_trips_high"]]
        return cls(
            basis="model" if market.trial is None else "anchored",
            cost=cost,
            redemptions=total["redemptions"],
            trips=total["extra_trips"],
            trips_interval=(low, high),
            price=_price(cost, total["extra_trips"]),
            price_interval=(_price(cost, high), _price(cost, low)),
            anyway=total["cost_anyway"] / cost if cost else math.nan,
        )

    @classmethod
    def of_trial(cls, trial: Trial) -> "Answers":
        each = trial.overall
        total = each * each["travelers"]
        paid = each["cost"] > 0 and each["redemptions"] > 0
        return cls(
            basis="trial",
            cost=total["cost"],
            redemptions=total["redemptions"],
            level=trial.level,
            trips=total["extra_trips"],
            trips_interval=(total["extra_trips_lower"], total["extra_trips_upper"]),
            price=each["cost_per_trip"],
            price_interval=(each["cost_per_trip_lower"], each["cost_per_trip_upper"]),
            anyway=np.clip(1 - each["extra_trips"] / each["redemptions"], 0, 1) if paid else np.nan,
        )

    @classmethod
    def of_choices(cls, choices: Shard) -> "Answers":
        """A stacked record does not say what it used, and is not counted."""
        orders = choices.records.orders
        chosen = orders["chosen"].to_numpy()
        used = (choices.records.group_start[:-1] + chosen)[chosen >= 0]
        discounts = choices.wallets.discounts(orders["fare"].to_numpy())
        return cls(basis="choices", cost=float(discounts[used].sum()), redemptions=len(used))

    @property
    def is_clear(self) -> bool:
        """Whether the coupons surely added trips."""
        return self.trips_interval[0] > 0

    def paid(self, margin: float) -> bool | None:
        """Whether an extra trip cost less than it earns. None if the interval allows either."""
        low, high = self.price_interval
        return True if high < margin else False if low > margin else None


def offer_table(market: Market, by: str | None) -> pd.DataFrame:
    """The market's attribution by offer, with the costliest first."""
    columns = state_of(market).ledgers.gather(_label_columns)[0]
    column = offer_column(columns, by)
    table = market.attribution(column or _TERMS)
    if column is None:
        kinds = table.index.to_frame().astype(float).fillna(math.inf)
        table.index = pd.Index([terms_name(*kind) for kind in kinds.to_numpy()])
    return table.sort_values("cost", ascending=False, kind="stable")


def cheapest_and_dearest(offers: pd.DataFrame) -> tuple[str, str] | None:
    """Two offers whose costs of an extra trip differ by more than their intervals."""
    offers = offers[(offers["cost"] > 0) & (offers["extra_trips_low"] > 0)]
    least, most = (offers["cost"] / offers[f"extra_trips_{end}"] for end in ("high", "low"))
    if offers.empty or most.min() >= least.max():
        return None
    return str(most.idxmin()), str(least.idxmax())


def _label_columns(ledger: Ledger) -> "pd.Index[str]":
    return ledger.labels.columns


def _price(cost: float, trips: float) -> float:
    return cost / trips if trips > 0 else math.inf
