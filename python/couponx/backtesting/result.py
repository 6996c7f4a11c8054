"""A forecast beside what happened."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from couponx.backtesting import pictures
from couponx.backtesting.activity import MEASURES
from couponx.market.result import Market
from couponx.support import checks, formats
from couponx.support.errors import InputError
from couponx.support.printing import counted, shown, summary, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OFFERS_SHOWN = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Backtest(formats.Exportable):
    """The result of `backtest`. It checks levels, and not what the coupons caused.

    In the tables, `trips`, `redemptions` and `cost` are what happened. Beside each stand its
    `_forecast`, and its `_previous`: the same days of the week in the period before.

    Attributes:
        market: The fit without the held-out days.
        by_day: A row for each held-out date.
        by_offer: A row for each offer, with the `coupons` that were valid in the held-out days.
        by_traveler: A row for each traveler whom the fit knows.
        newcomers: Travelers who first appear in the held-out days. No table includes them.
        newcomer_trips: Their trips.
    """

    market: Market
    by_day: pd.DataFrame
    by_offer: pd.DataFrame
    by_traveler: pd.DataFrame
    newcomers: int
    newcomer_trips: int
    warnings: tuple[str, ...]

    @property
    def days(self) -> int:
        """How many days were held out."""
        return len(self.by_day)

    @property
    def by_decile(self) -> pd.DataFrame:
        """Sums over tenths of the travelers, from the fewest forecast trips to the most."""
        rank = self.by_traveler["trips_forecast"].rank(method="first").to_numpy() - 1
        decile = pd.Index((10 * rank // len(rank)).astype(int) + 1, name="decile")
        table = self.by_traveler.assign(travelers=1)[["travelers", *self.by_traveler.columns]]
        return table.groupby(decile).sum()

    def to_frame(self) -> pd.DataFrame:
        """The totals, and how far off each traveler's figure was.

        Returns:
            A row each for trips, redemptions and cost: the `actual` total, the `forecast`, that of
            the `previous` period, and the root mean square error over travelers of those two, as
            `forecast_rmse` and `previous_rmse`.
        """
        rows = {}
        for name in MEASURES:
            actual = self.by_traveler[name]
            rivals = {kind: self.by_traveler[f"{name}_{kind}"] for kind in ("forecast", "previous")}
            rows[name] = {"actual": actual.sum()} | {k: v.sum() for k, v in rivals.items()}
            rows[name] |= {
                f"{k}_rmse": np.sqrt(((v - actual) ** 2).mean()) for k, v in rivals.items()
            }
        return pd.DataFrame(rows).T.rename_axis("measure")

    def plot(
        self, measure: str = "trips", *, by: str = "day", ax: "Axes | None" = None
    ) -> "Figure":
        """Draws what happened against the forecast and the period before.

        Args:
            measure: "trips", "redemptions" or "cost".
            by: "day", "decile" or "offer".

        Returns:
            The figure that holds the axes.
        """
        checks.one_of("measure", measure, MEASURES)
        if checks.one_of("by", by, ("day", "decile", "offer")) == "day":
            return pictures.plot_by_day(self.by_day, measure, ax)
        if by == "decile":
            return pictures.plot_by_decile(self.by_decile, measure, ax)
        if measure == "trips":
            raise InputError("trips belong to no offer; draw 'redemptions' or 'cost' by offer.")
        return pictures.plot_by_offer(self.by_offer.head(_OFFERS_SHOWN), measure, ax)

    def __repr__(self) -> str:
        first, last = (date.date() for date in self.by_day.index[[0, -1]])
        title = f"Backtest of {counted(len(self.by_traveler), 'traveler')} from {first} to {last}"
        offers = self.by_offer.head(_OFFERS_SHOWN)
        tables = [
            self._cells(),
            _totals("cost by offer", offers.index, offers.filter(like="cost")),
            _totals("trips by decile", self.by_decile.index, self.by_decile.filter(like="trips")),
        ]
        blocks = ([formats.as_text(table)] for table in tables if len(table))
        return summary([title], *blocks, wrapped(self._notes()))

    def _cells(self) -> pd.DataFrame:
        return _totals("", MEASURES, self.to_frame().iloc[:, :3])

    def _notes(self) -> list[str]:
        trips = self.to_frame().loc["trips"]
        notes = [
            f"One traveler's trips are off by {trips['forecast_rmse']:.3g} in the forecast and by "
            f"{trips['previous_rmse']:.3g} in the period before (root mean square).",
            "A backtest checks levels, not causes: only a trial shows what the coupons added.",
        ]
        if self.newcomers:
            notes.insert(
                0,
                f"Left out {counted(self.newcomers, 'traveler')} who first appear in these days, "
                f"with {counted(self.newcomer_trips, 'trip')}.",
            )
        return notes + [f"Warning: {text}" for text in self.warnings]


def _totals(title: str, names: Iterable[Hashable], table: pd.DataFrame) -> pd.DataFrame:
    """From the columns actual, forecast and previous."""

    def off(rival: float, actual: float) -> str:
        return f"{rival / actual - 1:+.1%}" if actual and math.isfinite(actual) else ""

    def amount(number: float) -> str:
        return shown(number, 3)

    rows = [
        [name, amount(actual), amount(ours), off(ours, actual), amount(before), off(before, actual)]
        for name, (actual, ours, before) in zip(names, table.to_numpy(), strict=True)
    ]
    return pd.DataFrame(rows, columns=[title, "actual", "forecast", "off", "period before", "off"])
