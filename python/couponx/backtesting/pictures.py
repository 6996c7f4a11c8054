"""What happened, against the forecast and the period before."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from couponx.support.canvas import COLORS, GREY, canvas, legend_below, name_rows, say_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLES: dict[str, dict[str, Any]] = {
    "": {"label": "Actual", "color": "black", "marker": "o", "mfc": "white", "ls": "", "zorder": 3},
    "_forecast": {"label": "Forecast", "color": COLORS[0], "linewidth": 1.6},
    "_previous": {"label": "The period before", "color": GREY, "linewidth": 1, "linestyle": ":"},
}
_MOST_DATES = 5


def plot_by_day(table: pd.DataFrame, measure: str, ax: "Axes | None") -> "Figure":
    figure, ax = canvas(
        ax, f"{measure.capitalize()} in the held-out days", "", measure.capitalize()
    )
    _draw_lines(ax, table.reset_index(drop=True), measure)
    ticks = np.arange(0, len(table), -(-len(table) // _MOST_DATES))
    ax.set_xticks(ticks, [f"{date.day} {date:%b}" for date in table.index[ticks]])
    return figure


def plot_by_decile(table: pd.DataFrame, measure: str, ax: "Axes | None") -> "Figure":
    title = f"{measure.capitalize()} by tenth of the travelers"
    figure, ax = canvas(ax, title, "Decile of forecast trips", f"{measure.capitalize()} each")
    _draw_lines(ax, table.div(table["travelers"], axis="index"), measure)
    ax.set_xticks(table.index)
    return figure


def plot_by_offer(table: pd.DataFrame, measure: str, ax: "Axes | None") -> "Figure":
    figure, ax = canvas(ax, f"{measure.capitalize()} by offer", measure.capitalize(), "")
    if table.empty:
        say_empty(ax, "No coupon was valid in these days")
        return figure
    places = name_rows(ax, table.index)
    ax.barh(places, table[f"{measure}_forecast"], 0.5, color=COLORS[0], alpha=0.4, label="Forecast")
    ax.plot(table[measure], places, **_STYLES[""])
    ax.plot(table[f"{measure}_previous"], places, "|", color=GREY, ms=16, label="The period before")
    legend_below(ax)
    return figure


def _draw_lines(ax: "Axes", table: pd.DataFrame, measure: str) -> None:
    for suffix, style in _STYLES.items():
        lone: dict[str, Any] = (
            {"marker": "_", "markersize": 14} if len(table) == 1 and suffix else {}
        )
        ax.plot(table.index, table[measure + suffix], **style | lone)
    ax.update_datalim([(table.index[0], 0)])
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    legend_below(ax)
