"""The axes and the look that every picture shares. Matplotlib's settings are left alone."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from couponx.support import checks
from couponx.support.extras import require

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers do that in print.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
MARKERS = ("o", "s", "^", "D")
GREY = "#666666"

_INCHES = (5.2, 4.0)
_LEGEND_DROP_POINTS = 32


def canvas(ax: "Axes | None", title: str, xlabel: str, ylabel: str) -> "tuple[Figure, Axes]":
    """The caller's axes or new ones, labelled, with the figure that holds them."""
    require("matplotlib")
    from matplotlib.axes import Axes

    from couponx.support.figure import Picture

    if ax is None:
        ax = Picture(figsize=_INCHES, layout="constrained").add_subplot()
    checks.instance("ax", ax, Axes)
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e4e4", linewidth=0.7)
    return ax.figure.figure, ax


def log_x(ax: "Axes") -> None:
    """A logarithmic axis with plain numbers, and room for them over any span. Call it last."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def as_percent(axis: "Axis") -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def name_rows(ax: "Axes", names: Collection[object]) -> range:
    """Labels a row for each name, the first at the top, and gives their heights."""
    places = range(len(names))
    labels = [text if len(text) <= 24 else f"{text[:23]}…" for text in map(str, names)]
    ax.set_yticks(places, labels, parse_math=False)
    ax.set_ylim(len(names) - 0.3, -0.7)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    return places


def say_empty(ax: "Axes", reason: str) -> None:
    ax.set(xticks=[], yticks=[])
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)


def legend_below(ax: "Axes", more: "Mapping[str, Artist] | None" = None) -> None:
    """Under the axis label, where it covers no data. `more` adds keys that no artist has."""
    from matplotlib.transforms import offset_copy

    handles, labels = ax.get_legend_handles_labels()
    keys = {**dict(zip(labels, handles, strict=True)), **(more or {})}
    ax.legend(
        list(keys.values()),
        list(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(
            ax.transAxes, ax.figure.figure, 0, -_LEGEND_DROP_POINTS, "points"
        ),
        ncols=2 if len(keys) == 4 or (more and len(labels) == 3) else 3,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handletextpad=0.5,
    )
