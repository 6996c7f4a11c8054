"""What a randomised trial showed."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from couponx.support import formats
from couponx.support.canvas import COLORS, GREY, canvas, name_rows
from couponx.support.printing import counted, shown, summary, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Trial(formats.Exportable):
    """The result of `analyze_trial`. Printing it gives the table of effects.

    Attributes:
        control: The arm that the others are compared with.
        days: The length of each traveler's window.
        level: That of the intervals.
        adjusted: Whether orders from before the start were used to narrow the intervals.
        means: By arm, with the control: its `travelers`, and their plain mean `trips`, `revenue`,
            `cost` and `redemptions` in the window.
        overall: A row like those of `to_frame`, for all arms but the control taken as one.
    """

    control: Any
    days: int
    level: float
    adjusted: bool
    warnings: tuple[str, ...]
    means: pd.DataFrame
    overall: "pd.Series[float]"
    _effects: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """What each arm added for one traveler, against the control.

        Returns:
            A row for each arm but the control. `extra_trips`, `revenue` (fares before discounts),
            `cost` (discounts) and `redemptions` (orders with a coupon) each have an `_error`, a
            `_lower` and an `_upper`. `cost_per_trip` has the last two, and is infinite where no
            trip was added. `p_value` is for the extra trips, and `travelers` is the arm's size.
        """
        return self._effects.copy()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws each arm's extra trips with their interval.

        Returns:
            The figure that holds the axes.
        """
        label = f"Extra trips for one traveler,\nwith {100 * self.level:g}% intervals"
        figure, axes = canvas(ax, "What each arm added", label, "")
        effects = self._effects.sort_values("extra_trips", ascending=False)
        places = name_rows(axes, effects.index)
        reach = effects.extra_trips_upper - effects.extra_trips
        axes.axvline(0, color=GREY, linewidth=0.9)
        axes.errorbar(effects.extra_trips, places, xerr=reach, fmt="o", color=COLORS[0], capsize=3)
        if ax is None:
            figure.set_figheight(min(1.6 + 0.3 * len(effects), 20))
        return figure

    def __repr__(self) -> str:
        title = (
            f"Trial of {counted(self.means['travelers'].sum(), 'traveler')} over "
            f"{counted(self.days, 'day')}: what each arm added for one traveler"
        )
        return summary([title], [formats.as_text(self._cells())], wrapped(self._notes()))

    def _cells(self) -> pd.DataFrame:
        effects = self._effects
        cells = {"arm": effects.index.map(str), "travelers": effects.travelers.map("{:,}".format)}
        for name in ("extra_trips", "revenue", "cost"):
            pairs = zip(effects[name], effects[f"{name}_upper"] - effects[name], strict=True)
            cells[name.replace("_", " ")] = pd.Index([_with_reach(*pair) for pair in pairs])
        prices = effects.filter(like="cost_per_trip").itertuples(index=False)
        cells["cost of an extra trip"] = pd.Index([_price(*price) for price in prices])
        return pd.DataFrame({name: list(column) for name, column in cells.items()})

    def _notes(self) -> list[str]:
        size, trips, revenue, cost, _ = self.means.iloc[0]
        adjusted = ", and are adjusted for orders before the start" if self.adjusted else ""
        return [
            f"The {size:,.0f} travelers in {self.control!r} averaged {shown(trips, 3)} trips, "
            f"revenue of {shown(revenue, 3)} and a cost of {shown(cost, 3)}.",
            f"Intervals are at {100 * self.level:g}%{adjusted}.",
            *(f"Warning: {text}" for text in self.warnings),
        ]


def _with_reach(estimate: float, reach: float) -> str:
    """To the second digit of the reach."""
    decimals = min(max(1 - math.floor(math.log10(reach)), 0), 6) if reach > 0 else 2
    return f"{estimate:,.{decimals}f} ± {reach:,.{decimals}f}"


def _price(estimate: float, lower: float, upper: float) -> str:
    low, high = shown(lower, 3), shown(upper, 3)
    if lower == math.inf:
        return "no trips added"
    if upper == math.inf:
        return "not known" if lower == -math.inf else f"at least {low}"
    return f"at most {high}" if lower == -math.inf else f"{shown(estimate, 3)} ({low} to {high})"
