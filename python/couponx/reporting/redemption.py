"""Pictures of how often coupons are redeemed, with a model's prediction laid over the data.

Markers are observed shares with 95% intervals clustered by traveler. Lines are the model's mean
prediction for the same records. Every record counts once, whatever weights a fit had.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from couponx.choices.prepared import Choices
from couponx.reporting.records import record_table
from couponx.reporting.series import OBSERVED, draw_observed, draw_series, share_limits
from couponx.reporting.shares import bin_count, bin_of, binned_shares, quantile_edges
from couponx.simulation.behaviour import ModelOrFit, as_model
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.canvas import (
    COLORS,
    GREY,
    as_percent,
    canvas,
    legend_below,
    log_x,
    say_empty,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHARE = "Orders that used a coupon"
# A face value gets a series of its own only with this many records of each outcome.
_FEWEST_OF_EACH = 50
_BANDS = 3
_WIDEST_LINEAR_AXIS = 16


def plot_fare_ratio(
    choices: Choices,
    model: ModelOrFit | None = None,
    *,
    seen: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """Redemption against fare / face value, in wallets of one coupon.

    Args:
        seen: Only coupons that the traveler has seen.

    Returns:
        The figure that holds the axes.
    """
    records = record_table(choices, model)
    kind = "seen coupon" if checks.flag("seen", seen) else "coupon"
    records = records[(records["coupons"] == 1) & (records["seen_coupons"] >= seen)]
    figure, ax = canvas(ax, f"Redemption with one {kind}", "Fare / face value", _SHARE)
    if records.empty:
        say_empty(ax, f"No wallet holds just one {kind}")
        return figure
    ratio = records["fare"] / records["face_value"]
    draw_series(ax, _by_face_value(records.assign(ratio=ratio)), "ratio", _ratio_edges)
    if ratio.min() < 1 <= ratio.max():
        ax.axvline(1, color=GREY, linewidth=0.7, linestyle=":")
    log_x(ax)
    return figure


def plot_wallet_size(
    choices: Choices,
    model: ModelOrFit | None = None,
    *,
    seen: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """Redemption against the number of coupons held, where one would pay its whole face value.

    Args:
        seen: Only orders at which a seen coupon would.

    Returns:
        The figure that holds the axes.
    """
    return _against_wallet_size(ax, "wallet size", {"": _covered(choices, model, seen)}, seen)


def plot_experience(
    choices: Choices,
    model: ModelOrFit | None = None,
    *,
    seen: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """As `plot_wallet_size`, split by how many orders the traveler had made before.

    Returns:
        The figure that holds the axes.
    """
    records = _covered(choices, model, seen)
    bands = _bands(records, records["past_orders"], "past orders")
    return _against_wallet_size(ax, "experience", bands, seen)


def plot_trip_frequency(
    choices: Choices,
    model: ModelOrFit | None = None,
    *,
    seen: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """As `plot_wallet_size`, split by the traveler's trip rate.

    Returns:
        The figure that holds the axes.
    """
    records = _covered(choices, model, seen)
    bands = _bands(records, (7 * records["trip_rate"]).round(2), "trips/week")
    return _against_wallet_size(ax, "trip frequency", bands, seen)


def plot_seen(
    choices: Choices, model: ModelOrFit | None = None, *, ax: "Axes | None" = None
) -> "Figure":
    """As `plot_wallet_size`, for all coupons and for seen ones.

    Returns:
        The figure that holds the axes.
    """
    records = _covered(choices, model, False)
    series = {"All": records, "Seen": records[records["covered_seen"]]}
    named = {f"{name} (n = {len(part):,})": part for name, part in series.items()}
    return _against_wallet_size(ax, "whether a coupon was seen", named, False)


def plot_calibration(choices: Choices, model: ModelOrFit, *, ax: "Axes | None" = None) -> "Figure":
    """Observed against predicted redemption, with records sorted into bins by the prediction.

    Returns:
        The figure that holds the axes.
    """
    records = record_table(choices, as_model(model))
    figure, ax = canvas(ax, "Calibration", "Predicted chance of using a coupon", _SHARE)
    edges = quantile_edges(records["predicted"], bin_count(records))
    shares = binned_shares(records, "predicted", edges)
    draw_observed(ax, shares, 0, OBSERVED, ax.transData)
    ax.plot([0, 1], [0, 1], color=COLORS[0], linewidth=1, label="A perfect model")
    ax.set(xlim=share_limits(shares), ylim=share_limits(shares))
    as_percent(ax.xaxis)
    as_percent(ax.yaxis)
    legend_below(ax)
    return figure


def _covered(choices: Choices, model: ModelOrFit | None, seen: bool) -> pd.DataFrame:
    records = record_table(choices, model)
    return records[records["covered_seen" if checks.flag("seen", seen) else "covered"]]


def _against_wallet_size(
    ax: "Axes | None", split: str, series: Mapping[str, pd.DataFrame], seen: bool
) -> "Figure":
    title = f"Redemption by {split}{', seen coupons' if seen else ''}"
    figure, ax = canvas(ax, title, "Coupons in the wallet", _SHARE)
    records = pd.concat(series.values())
    if records.empty:
        say_empty(ax, f"No {'seen ' if seen else ''}coupon could be used in full")
        return figure
    edges = quantile_edges(records["coupons"], bin_count(records))
    draw_series(ax, series, "coupons", lambda _: edges)
    most = ax.dataLim.x1
    if most > _WIDEST_LINEAR_AXIS:
        log_x(ax)
    else:
        ax.set(xlim=(0.5, most + 0.5), xticks=range(1, round(most) + 1))
    return figure


def _ratio_edges(records: pd.DataFrame) -> Floats:
    """One edge is at 1, from where a coupon is used in full."""
    edges = quantile_edges(records["ratio"], bin_count(records))
    return np.union1d(edges[np.abs(edges - 1) > 0.1], [1.0])


def _by_face_value(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The commonest face values apart, and the rest together."""
    outcomes = records.groupby("face_value")["redeemed"].agg(["sum", "size"])
    rarer = np.minimum(outcomes["sum"], outcomes["size"] - outcomes["sum"])
    room = len(COLORS) - (len(outcomes) > len(COLORS))
    faces = sorted(outcomes["size"][rarer >= _FEWEST_OF_EACH].nlargest(room).index)
    series = {f"Face value {face:g}": records[records["face_value"] == face] for face in faces}
    if len(others := records[~records["face_value"].isin(faces)]):
        series["Other face values" if faces else ""] = others
    return series


def _bands(records: pd.DataFrame, values: pd.Series, unit: str) -> dict[str, pd.DataFrame]:
    """The records in thirds of `values`, each named by its range."""
    bands = {}
    for _, members in values.groupby(bin_of(values, quantile_edges(values, _BANDS))):
        ends = dict.fromkeys(f"{end:g}" for end in (members.min(), members.max()))
        bands[f"{'–'.join(ends)} {unit}"] = records.loc[members.index]
    return bands or {"": records}
