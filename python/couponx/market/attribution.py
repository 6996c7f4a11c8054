"""What the coupons in the logs added and cost."""

from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd

from couponx.logs.tables import coupon_labels
from couponx.market.estimate import Estimate
from couponx.market.likelihood import end_states, ranges
from couponx.market.mapping import core_models
from couponx.market.panel import Tabulated
from couponx.market.structure import Structure
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.parts import Parts
from couponx.trials.discounts import Discounts

_STEP = 0.1
_SUMMED = ["coupons", "redemptions", "cost", "extra_trips"]
# An order that begets more than this many others would never let demand settle.
_MOST_BEGOTTEN = 0.8


@dataclass(frozen=True, eq=False)
class Ledger:
    """A row for each row of the coupon table.

    `amounts` has the columns of _SUMMED, and then how far the extra trips move with each swing of
    the effects. `habit` is the trips that earlier trips caused, and all trips.
    """

    labels: pd.DataFrame
    amounts: pd.DataFrame
    habit: Floats

    @classmethod
    def of(cls, estimate: Estimate, part: Tabulated) -> "Ledger":
        structure, point = estimate.structure, estimate.point
        logs, screened = part.panel.part.logs, part.panel.part.screened
        weights = end_states(structure, point, part).sum(axis=(2, 3)).T
        trips, begotten = _credits(structure, point, weights, part)
        swings = [
            (_credits(structure, point + _STEP * swing, weights, part)[0] - trips) / _STEP
            for swing in _effect_swings(estimate)
        ]
        paid = Discounts.of(logs, screened, part.threads)
        counted = screened.is_trip[paid.order]
        position, size = logs.coupons.position, len(logs.logs.coupons.frame)
        columns = {
            "coupons": np.bincount(position, minlength=size),
            "redemptions": np.bincount(position[paid.coupon[counted]], minlength=size),
            "cost": np.bincount(position[paid.coupon[counted]], paid.amount[counted], size),
            "extra_trips": np.bincount(position, trips, size),
            **{f"swing {i}": np.bincount(position, swing, size) for i, swing in enumerate(swings)},
        }
        labels = coupon_labels(logs.logs).reset_index(drop=True)
        return cls(labels, pd.DataFrame(columns), np.array([begotten, screened.is_trip.sum()]))


def attribute(ledgers: Parts[Ledger], by: str | list[str] | None, level: float) -> pd.DataFrame:
    names = [by] if isinstance(by, str) else list(by or ())
    tables, habits = zip(*ledgers.gather(partial(_totals, names)), strict=True)
    sums = pd.concat(tables).groupby(level=list(range(max(len(names), 1))), dropna=False).sum()
    begotten, trips = np.sum(habits, axis=0)
    # Each extra trip begets more by habit, and so on.
    multiplier = 1 / (1 - min(begotten / trips, _MOST_BEGOTTEN))
    added = multiplier * sums["extra_trips"]
    error = multiplier * np.linalg.norm(sums.drop(columns=_SUMMED), axis=1)
    reach = NormalDist().inv_cdf((1 + level) / 2) * error
    return sums[_SUMMED].assign(
        extra_trips=added,
        extra_trips_low=added - reach,
        extra_trips_high=added + reach,
        cost_per_extra_trip=sums["cost"] / added.where(added > 0),
        cost_anyway=sums["cost"] * (1 - added / sums["redemptions"].clip(lower=1)).clip(0, 1),
    )


def _totals(names: list[str], ledger: Ledger) -> tuple[pd.DataFrame, Floats]:
    known = list(map(str, ledger.labels.columns))
    for name in names:
        if name not in known:
            raise InputError(
                f"by is {name!r}, which is not a column of the coupons; give one of "
                f"{', '.join(known)}.{checks.nearest(name, known)}"
            )
    keys = [ledger.labels[name] for name in names] or [pd.Series("all", ledger.amounts.index)]
    return ledger.amounts.groupby(keys, dropna=False).sum(), ledger.habit


def _credits(
    structure: Structure, point: Floats, weights: Floats, part: Tabulated
) -> tuple[Floats, float]:
    """The trips that each sorted coupon added directly, and all those that habit added."""
    count = part.panel.holders.lots["count"].to_numpy()
    by_lot, begotten = np.zeros(len(count)), 0.0
    for model, weight in zip(
        core_models(structure, point[None], structure.setting.days)[0], weights, strict=True
    ):
        for first, end in ranges(part):
            credits, habit = part.histories.credits(model, first, weight[first:end], part.threads)
            by_lot += credits
            begotten += habit.sum()
    return (by_lot / count)[part.panel.lot_of], begotten


def _effect_swings(estimate: Estimate) -> Floats:
    """Independent moves of all parameters that span those of the mean sensitivity and nudge."""
    places = estimate.structure.places
    means = np.zeros((len(estimate.point), 1 + estimate.structure.nudge))
    for column, name in zip(means.T, ("sensitivity", "nudge"), strict=False):
        column[places[name]] = estimate.shares
    basis = np.linalg.qr(estimate.swings @ means)[0]
    return np.asarray(basis.T @ estimate.swings)
