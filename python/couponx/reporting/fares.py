"""The picture of fares against the distribution that the model assumes."""

from typing import TYPE_CHECKING

import numpy as np

from couponx.choices.prepared import Choices
from couponx.reporting.records import local
from couponx.support.canvas import COLORS, as_percent, canvas, legend_below, log_x

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BINS = 40
_NARROWEST_LOG_SPAN = 0.2


def plot_fares(choices: Choices, *, ax: "Axes | None" = None) -> "Figure":
    """The records' fares, against the log-normal with the same mean and spread of log fare.

    Returns:
        The figure that holds the axes.
    """
    log_fares = np.log(local(choices).records.orders["fare"].to_numpy())
    figure, ax = canvas(ax, "Fares", "Fare", "Share of orders")
    low, high = log_fares.min(), log_fares.max()
    margin = max(_NARROWEST_LOG_SPAN - (high - low), 0) / 2
    bins = int(np.clip(np.sqrt(len(log_fares)), 5, _MOST_BINS))
    counts, edges = np.histogram(log_fares, bins, (low - margin, high + margin))
    shares = counts / len(log_fares)
    ax.stairs(shares, np.exp(edges), fill=True, color=COLORS[0], alpha=0.35, label="Observed")
    if not margin:
        mean, sd = log_fares.mean(), log_fares.std()
        grid = np.linspace(low, high, 200)
        density = np.exp(-(((grid - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        label = f"Log-normal, μ = {mean:.2f}, σ = {sd:.2f}"
        ax.plot(np.exp(grid), density * (edges[1] - edges[0]), color=COLORS[1], label=label)
    as_percent(ax.yaxis)
    legend_below(ax)
    log_x(ax)
    return figure
