"""A fitted market, as users hold it."""

import json
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from couponx.domain.spec import Spec
from couponx.domain.wallet import Coupon
from couponx.logs.report import Report
from couponx.market import market_file
from couponx.market.attribution import attribute
from couponx.market.design import plan_of
from couponx.market.forecast import Forecast, forecast_of, handout_of
from couponx.market.population import Handout
from couponx.market.state import MarketState
from couponx.market.travelers import class_table, traveler_table
from couponx.planning.allocation import Goal
from couponx.planning.offers import Offers, checked_offers
from couponx.planning.result import Plan
from couponx.simulation.cohort import Wallets
from couponx.simulation.running import checked_days
from couponx.support import formats
from couponx.support.files import PathLike, write_text
from couponx.support.printing import counted, summary, warning_lines, wrapped
from couponx.support.shares import check_level


@dataclass(frozen=True, eq=False, repr=False)
class Market(formats.Exportable):
    """The result of `fit_market`. Printing it gives the table of estimates."""

    _state: MarketState

    @property
    def spec(self) -> Spec:
        """The switches of the choice model."""
        return self._state.outlook.estimate.structure.setting.spec

    @property
    def params(self) -> "pd.Series[float]":
        """Where classes differ, the plain name is their mean, and `name[k]` that of class k."""
        return self._state.outlook.estimate.reported[0].copy()

    @property
    def covariance(self) -> pd.DataFrame:
        """Of `params`, clustered by traveler."""
        return self._state.outlook.estimate.reported[1].copy()

    @property
    def std_errors(self) -> "pd.Series[float]":
        """Always finite: a parameter that is not identified has its prior's."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="std_error")

    @property
    def loglik(self) -> float:
        """The mean over travelers of the log-likelihood of their history."""
        return self._state.facts.loglik

    @property
    def converged(self) -> bool:
        """Whether the search ended at an optimum. `stop_reason` says more."""
        return self._state.facts.converged

    @property
    def stop_reason(self) -> str:
        """Why the search ended."""
        return self._state.facts.stop_reason

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters of choice and sensitivity about which the logs say little."""
        return self._state.facts.unidentified

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit, in plain words."""
        return self._state.facts.warnings

    @property
    def report(self) -> Report:
        """The faults found in the logs, as `prepare` reports them."""
        return self._state.report

    @cached_property
    def travelers(self) -> pd.DataFrame:
        """A row for each traveler, as the logs leave them.

        `active` is the chance that they have not left, and `trip_rate` their chance of a trip on a
        day without coupons if so. `class` is their likeliest, and `class_chance` its chance.
        """
        return traveler_table(self._state.outlook)

    @property
    def classes(self) -> pd.DataFrame:
        """A row for each class: its `share` of travelers, and the parameters that are its own."""
        return class_table(self._state.outlook.estimate)

    @property
    def trial(self) -> pd.DataFrame | None:
        """By arm, the trial's result beside the forecasts of the `model_` alone and `anchored_`."""
        return None if self._state.trial is None else self._state.trial.copy()

    def forecast(
        self,
        wallet: "Wallets | Coupon",
        *,
        days: int = 30,
        wallets: "Wallets | None" = None,
        level: float = 0.95,
    ) -> Forecast:
        """What it adds to give everyone in the logs a wallet on the day after they end.

        Args:
            wallet: One for all, or wallets by traveler_id.
            wallets: What they hold already, in the same forms. By default it is what the logs
                leave them. `Wallet()` is no coupon and no running message.

        Returns:
            The extra trips and the cost, in total with intervals, and by traveler.
        """
        outlook, doubts = self._state.outlook, self._state.facts.doubts
        given, held = handout_of(wallet, outlook), self._held(wallets)
        return forecast_of(outlook, given, held, checked_days(days), check_level(level), doubts)

    def design(
        self,
        offers: Offers,
        *,
        budget: float,
        days: int = 30,
        wallets: "Wallets | None" = None,
        margin: float | None = None,
        level: float = 0.95,
    ) -> Plan:
        """Gives each traveler at most one offer, for the most extra trips within the budget.

        Args:
            offers: {name: Wallet}, or a table with a row for each group of coupons.
            budget: The most that the expected discount may be. It may be infinite.
            wallets: What travelers hold already, as in `forecast`.
            margin: The profit on a trip before any discount. With it, profit is maximised instead.

        Returns:
            The plan, as `design_campaign` gives it.
        """
        goal, named = (
            Goal.checked(budget, margin, level),
            checked_offers(offers, self.spec.covariates),
        )
        doubts = self._state.facts.doubts
        return plan_of(
            self._state.outlook, named, goal, self._held(wallets), checked_days(days), doubts
        )

    def attribution(
        self, by: str | list[str] | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """What the coupons in the logs added and cost, within the logs' dates.

        Args:
            by: One or more columns of the coupon table. By default all coupons make one row.

        Returns:
            `coupons`, `redemptions`, `cost`, `extra_trips` with its `_low` and `_high`,
            `cost_per_extra_trip`, and `cost_anyway`: the least part of the cost that went to trips
            that would have happened without the coupons.
        """
        return attribute(self._state.ledgers, by, check_level(level))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The table of estimates.

        Returns:
            For each parameter its `estimate`, `std_error`, and the `lower` and `upper` bounds.
        """
        reach = NormalDist().inv_cdf((1 + check_level(level)) / 2) * self.std_errors
        table = pd.concat([self.params, self.std_errors], axis=1).rename_axis("parameter")
        return table.assign(lower=self.params - reach, upper=self.params + reach)

    def save(self, path: PathLike) -> None:
        """Writes versioned JSON, which `load` opens. It holds traveler and coupon ids."""
        write_text(path, json.dumps(market_file.as_plain(self._state), indent=1) + "\n")

    def __reduce__(self) -> tuple[Any, ...]:
        return market_from_plain, ("the pickle", market_file.as_plain(self._state))

    def __repr__(self) -> str:
        setting = self._state.outlook.estimate.structure.setting
        dates = f"{setting.date(0).date()} to {setting.date(setting.days - 1).date()}"
        classes = len(self.classes)
        heading = [
            f"Market of {counted(len(self._state.outlook.ids), 'traveler')} in {classes} "
            f"class{'es' * (classes > 1)}, from {dates}, with {self.spec}",
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: {self.stop_reason}.",
        ]
        trial = [] if self.trial is None else [self.trial.T.to_string(float_format="{:.4g}".format)]
        table = [formats.as_text(self._cells())]
        return summary(
            heading, table, trial, wrapped(self._remarks()), warning_lines(self.warnings)
        )

    def _held(self, wallets: "Wallets | None") -> Handout | None:
        return None if wallets is None else handout_of(wallets, self._state.outlook)

    def _cells(self) -> pd.DataFrame:
        header = ["estimate", "std error", "95% lower", "95% upper"]
        return self.to_frame().map(formats.number).set_axis(header, axis=1).reset_index()

    def _remarks(self) -> list[str]:
        basis = "The effect is anchored to a randomised trial."
        if self.trial is None:
            basis = "The effect is causal if coupons were issued by chance or by the logged past."
        return [f"Errors are clustered by traveler. {basis}"]

    def _notes(self) -> list[str]:
        return [*self._remarks(), *(f"Warning: {text}" for text in self.warnings)]


def market_from_plain(path: PathLike, stored: Any) -> Market:
    return Market(market_file.from_plain(path, stored))


def state_of(market: Market) -> MarketState:
    return market._state
