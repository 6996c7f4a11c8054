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
_COUNTED = ["coupons", "redemptions", "cost"]
# An order that begets more than this many others would never let demand settle.
_MOST_BEGOTTEN = 0.8


@dataclass(frozen=True, eq=False)
class Ledger:
    """A row for each row of the coupon table.

    `amounts` has the columns of _COUNTED, and then the trips added directly: at the estimate, and
    after a step along each swing. `habit` has all trips, and then those that habit added likewise.
    """

    labels: pd.DataFrame
    amounts: pd.DataFrame
    habit: Floats

    @classmethod
    def of(cls, estimate: Estimate, swings: Floats, part: Tabulated) -> "Ledger":
        """`swings` are those of `swings_that_matter`."""
        structure, point = estimate.structure, estimate.point
        logs, screened = part.panel.part.logs, part.panel.part.screened
        weights = _class_chances(estimate, part)
        found = [
            _credits(structure, at, weights, part) for at in (point, *(point + _STEP * swings))
        ]
        by_lot, begotten = zip(*found, strict=True)
        trips = (np.array(by_lot) / part.panel.holders.lots["count"].to_numpy())[
            :, part.panel.lot_of
        ]
        paid = Discounts.of(logs, screened, part.threads)
        counted = screened.is_trip[paid.order]
        position, size = logs.coupons.position, len(logs.logs.coupons.frame)
        columns = {
            "coupons": np.bincount(position, minlength=size),
            "redemptions": np.bincount(position[paid.coupon[counted]], minlength=size),
            "cost": np.bincount(position[paid.coupon[counted]], paid.amount[counted], size),
            **{f"trips {i}": np.bincount(position, its, size) for i, its in enumerate(trips)},
        }
        labels = coupon_labels(logs.logs).reset_index(drop=True)
        return cls(labels, pd.DataFrame(columns), np.array([screened.is_trip.sum(), *begotten]))


def swings_that_matter(estimate: Estimate, sample: Parts[Tabulated]) -> Floats:
    """Independent moves of the point that span those of the total effect and of the sensitivity.

    The first is found on a sample. The second tells the money's part from the message's.
    """
    added, trips, begotten = np.sum(sample.gather(partial(_sample_totals, estimate)), axis=0)
    totals = added * _multiplier(trips, begotten)
    sensitivity = estimate.swings[:, estimate.structure.places["sensitivity"]] @ estimate.shares
    basis = np.linalg.qr(np.column_stack([sensitivity, totals[1:] - totals[0]]))[0]
    return np.asarray(basis.T @ estimate.swings)


def attribute(ledgers: Parts[Ledger], by: str | list[str] | None, level: float) -> pd.DataFrame:
    names = [by] if isinstance(by, str) else list(by or ())
    tables, habits = zip(*ledgers.gather(partial(_totals, names)), strict=True)
    sums: pd.DataFrame = (
        pd.concat(tables).groupby(level=list(range(len(names) or 1)), dropna=False).sum()
    )
    habit = np.sum(habits, axis=0)
    moved = sums.drop(columns=_COUNTED).to_numpy() * _multiplier(habit[0], habit[1:])
    added = pd.Series(moved[:, 0], sums.index)
    error = np.linalg.norm(moved[:, 1:] - moved[:, :1], axis=1) / _STEP
    reach = NormalDist().inv_cdf((1 + level) / 2) * error
    return sums[_COUNTED].assign(
        extra_trips=added,
        extra_trips_low=added - reach,
        extra_trips_high=added + reach,
        cost_per_extra_trip=sums["cost"] / added.where(added > 0),
        cost_anyway=sums["cost"] * (1 - added / sums["redemptions"].clip(lower=1)).clip(0, 1),
    )


def _multiplier(trips: Floats, begotten: Floats) -> Floats:
    """Each extra trip begets more by habit, and so on."""
    return np.asarray(1 / (1 - np.minimum(begotten / np.maximum(trips, 1), _MOST_BEGOTTEN)))


def _class_chances(estimate: Estimate, part: Tabulated) -> Floats:
    return np.asarray(end_states(estimate.structure, estimate.point, part).sum(axis=(2, 3)).T)


def _sample_totals(estimate: Estimate, part: Tabulated) -> Floats:
    """At the point and after each swing: the trips added directly, all trips, and habit's."""
    weights, trips = (
        _class_chances(estimate, part),
        part.panel.part.histories.orders[part.members].sum(),
    )
    points = estimate.point, *(estimate.point + _STEP * estimate.swings)
    found = (_credits(estimate.structure, point, weights, part) for point in points)
    return np.array([(by_lot.sum(), trips, begotten) for by_lot, begotten in found]).T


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
    """The trips that each lot added directly, and all those that habit added."""
    by_lot, begotten = np.zeros(len(part.panel.holders.lots)), 0.0
    for model, weight in zip(
        core_models(structure, point[None], structure.setting.days)[0], weights, strict=True
    ):
        for first, end in ranges(part):
            credits, habit = part.histories.credits(model, first, weight[first:end], part.threads)
            by_lot += credits
            begotten += habit.sum()
    return by_lot, begotten
