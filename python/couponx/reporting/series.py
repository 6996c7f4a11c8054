"""Drawing observed shares with their intervals, and the model's prediction over them."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from couponx.reporting.shares import binned_shares
from couponx.support.arrays import Floats
from couponx.support.canvas import COLORS, GREY, MARKERS, as_percent, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Transform

OBSERVED = "Observed, 95% interval"

_DODGE_POINTS = 3.0


def draw_series(
    ax: "Axes",
    series: Mapping[str, pd.DataFrame],
    x: str,
    edges_of: Callable[[pd.DataFrame], Floats],
) -> None:
    """Each named set of records in its own colour. The name "" gets no entry in the legend."""
    from matplotlib.transforms import offset_copy

    drawn = [(place, *named) for place, named in enumerate(series.items()) if len(named[1])]
    tables = [binned_shares(records, x, edges_of(records)) for _, _, records in drawn]
    for turn, ((place, name, _), shares) in enumerate(zip(drawn, tables, strict=True)):
        # Shifted by a few points, so that one series does not hide another's intervals.
        shift = _DODGE_POINTS * (turn - (len(drawn) - 1) / 2)
        dodged = offset_copy(ax.transData, ax.figure.figure, shift, units="points")
        draw_observed(ax, shares, place, name, dodged)
        if shares["predicted"].notna().all():
            ax.plot(
                shares["x"],
                shares["predicted"],
                "-" if len(shares) > 1 else "_",
                color=COLORS[place],
                linewidth=1.3,
                markersize=14,
                label="_model",
                transform=dodged,
            )
    every = pd.concat(tables)
    ax.update_datalim(every[["x", "observed"]].to_numpy())
    ax.autoscale_view()
    ax.set_ylim(share_limits(every))
    as_percent(ax.yaxis)
    _legend(ax, with_model=bool(every["predicted"].notna().all()))


def draw_observed(
    ax: "Axes", shares: pd.DataFrame, place: int, name: str, transform: "Transform"
) -> None:
    reach = [shares["observed"] - shares["low"], shares["high"] - shares["observed"]]
    ax.errorbar(
        shares["x"].to_numpy(),
        shares["observed"].to_numpy(),
        np.array(reach),
        fmt=MARKERS[place],
        color=COLORS[place],
        markerfacecolor="white",
        markersize=4.5,
        elinewidth=0.9,
        label=name,
        zorder=3,
        transform=transform,
    )


def share_limits(shares: pd.DataFrame) -> tuple[float, float]:
    """From zero to all that is drawn, so that rare redemption fills the picture too."""
    top = min(1.1 * float(shares[["high", "predicted"]].max().max()), 1)
    return -0.02 * top, 1.02 * top


def _legend(ax: "Axes", *, with_model: bool) -> None:
    from matplotlib.lines import Line2D

    color = GREY if ax.get_legend_handles_labels()[1] else COLORS[0]
    keys = {OBSERVED: Line2D([], [], color=color, marker="o", ms=4.5, mfc="white", linestyle="")}
    if with_model:
        keys["Model"] = Line2D([], [], color=color, linewidth=1.3)
    legend_below(ax, keys)
