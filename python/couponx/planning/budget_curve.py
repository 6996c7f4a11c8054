"""What a campaign's budget buys."""

import math
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from couponx.support.canvas import COLORS, GREY, MARKERS, canvas, say_empty
from couponx.support.printing import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


# The picture reaches this many times the plan's cost, so that the plan is not lost in a corner.
_REACH = 4


class Drawable(Protocol):
    """The part of a plan that the picture shows."""

    @property
    def curve(self) -> pd.DataFrame: ...
    @property
    def same_offer(self) -> pd.DataFrame: ...
    @property
    def cost(self) -> float: ...
    @property
    def extra_trips(self) -> float: ...
    @property
    def extra_trips_interval(self) -> tuple[float, float]: ...
    @property
    def level(self) -> float: ...


def plot_budget_curve(plan: Drawable, ax: "Axes | None" = None) -> "Figure":
    figure, ax = canvas(ax, "What the budget buys", "Expected discount", "Expected extra trips")
    curve = plan.curve
    if len(curve) < 2:
        say_empty(ax, "No offer is worth giving.")
        return figure
    reach = _REACH * plan.cost if plan.cost > 0 else math.inf
    curve = curve.iloc[: (curve["budget"] < reach).sum() + 1]
    ax.plot(curve["budget"], curve["extra_trips"], color=COLORS[0], label="Best for each budget")
    same = plan.same_offer[plan.same_offer["cost"] <= max(reach, curve["budget"].max())]
    beyond = len(plan.same_offer) - len(same)
    if len(same):
        ax.scatter(
            same["cost"],
            same["extra_trips"],
            16,
            GREY,
            marker=MARKERS[2],
            label="One offer for all" + (f" ({beyond} more to the right)" if beyond else ""),
        )
    elif beyond:
        cheapest = shown(plan.same_offer["cost"].min(), 3)
        label = f"Every offer for all lies beyond the\nright edge, at {cheapest} or more"
        ax.plot([], [], ">", color=GREY, markersize=4, label=label)
    low, high = plan.extra_trips_interval
    has_interval = high > low
    ax.errorbar(
        plan.cost,
        plan.extra_trips,
        yerr=(high - low) / 2 if has_interval else None,
        fmt=MARKERS[0],
        color=COLORS[1],
        capsize=3,
        label="This plan" + f", with its {100 * plan.level:g}% interval" * has_interval,
    )
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    ax.legend(loc="best", frameon=False, fontsize="small")
    return figure
