"""A wallet's value as its coupons run out of time, between its bounds."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from couponx.choice_model.valuation import value
from couponx.domain.wallet import Coupon, Traveler, Wallet, as_wallet
from couponx.support import checks
from couponx.support.canvas import COLORS, canvas, legend_below
from couponx.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BOUNDS = ("lower", "optimal", "upper")

_MOST_POINTS = 121


def plot_value(
    wallet: Iterable[Coupon],
    traveler: Traveler,
    *,
    sensitivity: float = 0.0,
    ax: "Axes | None" = None,
) -> "Figure":
    """The wallet's value against the days left on its last coupon, if none is spent meanwhile.

    Args:
        sensitivity: β, as in `value`. At 0 the bounds coincide, and one line is drawn.

    Returns:
        The figure that holds the axes.
    """
    wallet = as_wallet(wallet)
    if not wallet:
        raise InputError("the wallet is empty, so it has no value to draw; give it a coupon.")
    checks.instance("traveler", traveler, Traveler)
    last = max(group.days_left for group in wallet)
    days_left = np.unique(np.linspace(0, last, _MOST_POINTS).round().astype(int))
    wallets = {int(left): aged(wallet, last - left) for left in days_left}
    table = value_bounds(wallets, traveler, checks.number("sensitivity", sensitivity))
    return draw_bounds(ax, table, "What the coupons are worth", "Expected value")


def aged(wallet: Iterable[Coupon], days: int) -> Wallet:
    """The wallet after some days in which no coupon is spent."""
    kept = (group for group in wallet if group.days_left >= days)
    return Wallet(replace(group, days_left=group.days_left - days) for group in kept)


def value_bounds(
    wallets: dict[int, Wallet], traveler: Traveler, sensitivity: float
) -> pd.DataFrame:
    """A row for each wallet, under its days left, and a column for each bound."""
    rows = [
        [value(wallet, traveler, bound=bound, sensitivity=sensitivity) for bound in BOUNDS]
        for wallet in wallets.values()
    ]
    return pd.DataFrame(rows, pd.Index(wallets, name="days_left"), BOUNDS)


def draw_bounds(ax: "Axes | None", table: pd.DataFrame, title: str, ylabel: str) -> "Figure":
    figure, ax = canvas(ax, title, "Days left", ylabel)
    days, marker = table.index, "o" if len(table) == 1 else ""
    if table["lower"].equals(table["upper"]):
        ax.plot(days, table["lower"], color=COLORS[0], marker=marker)
    else:
        ax.fill_between(days, table["lower"], table["upper"], color=COLORS[0], alpha=0.15, lw=0)
        labels = ("Lower bound", "Optimal", "Upper bound")
        for bound, label, style in zip(BOUNDS, labels, ("--", "-", ":"), strict=True):
            ax.plot(days, table[bound], style, color=COLORS[0], marker=marker, label=label)
        legend_below(ax)
    ax.update_datalim([(days[0], 0)])
    ax.autoscale_view()
    ax.set_ylim(bottom=min(table.min().min(), 0))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure
