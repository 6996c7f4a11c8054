"""What a campaign leads to."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from couponx.simulation.cohort import Cohort
from couponx.support.arrays import Floats
from couponx.support.printing import aligned, counted, shown

# The core's columns.
TALLY = ["trips", "redemptions", "redeemed_value", "discount"]
# A smaller relative difference between two outcomes is rounding.
ROUNDING = 1e-12
_SPREAD = ["trips", "redeemed_value", "discount"]
_MOMENTS = [*TALLY, "expired", *(f"{name}_squared" for name in _SPREAD), "product"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome:
    """The means of one run of a campaign. For a table of travelers, they are totals over all.

    Each `_sd` is the standard deviation from run to run. Each `_error` is the Monte Carlo standard
    error of the mean, and is 0 for an exact outcome.

    Attributes:
        extra_trips: `trips` less those made without coupons. Its error is `trips_error`.
        redeemed_value: The face value of the coupons spent.
        discount: The money taken off fares.
        promotional_effect: extra_trips / redeemed_value; NaN if nothing is redeemed.
        redemptions: The number of coupons spent.
        expired_share: The share of coupons that expire unused within `days`; NaN with no coupon.
            Each use counts as a coupon, and unlimited coupons are left out.
        runs: None for an exact outcome.
        approximated: The number of travelers whose opportunity costs were approximated.
        daily: Each day's mean trips, redemptions, redeemed value and discount.
        by_traveler: For a table of travelers, each one's means.
        by_run: With `keep_runs`, each run's totals.
    """

    trips: float
    trips_sd: float
    trips_error: float
    extra_trips: float
    redeemed_value: float
    redeemed_value_sd: float
    redeemed_value_error: float
    discount: float
    discount_sd: float
    discount_error: float
    promotional_effect: float
    promotional_effect_error: float
    redemptions: float
    expired_share: float
    travelers: int
    days: int
    runs: int | None
    approximated: int
    daily: pd.DataFrame = field(compare=False)
    by_traveler: pd.DataFrame | None = field(compare=False)
    by_run: pd.DataFrame | None = field(compare=False)

    def __repr__(self) -> str:
        how = "Exact outcome" if self.runs is None else f"Outcome of {counted(self.runs, 'run')}"
        who = (
            ""
            if self.by_traveler is None
            else f", in total for {counted(self.travelers, 'traveler')}"
        )
        rows = [
            ("trips", self.trips, self.trips_sd, self.trips_error),
            ("extra trips", self.extra_trips, None, self.trips_error),
            (
                "redeemed value",
                self.redeemed_value,
                self.redeemed_value_sd,
                self.redeemed_value_error,
            ),
            ("discount", self.discount, self.discount_sd, self.discount_error),
            ("promotional effect", self.promotional_effect, None, self.promotional_effect_error),
            ("coupons redeemed", self.redemptions, None, None),
            ("share expired unused", self.expired_share, None, None),
        ]
        cells = [["", "mean", "sd", "error"]] + [
            [label, shown(mean), shown(sd), "" if math.isnan(mean) else shown(error, 2)]
            for label, mean, sd, error in rows
        ]
        lines = [f"{how} over {counted(self.days, 'day')}{who}"]
        lines += aligned([row[:3] for row in cells] if self.runs is None else cells)
        if self.approximated:
            lines.append(
                f"Opportunity costs are approximate in {counted(self.approximated, 'wallet')} of "
                "more than exact_subsets sub-wallets."
            )
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Returns the numbers and the daily curves, ready for JSON. An undefined one is None."""
        numbers = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        defined = {name: None if pd.isna(value) else value for name, value in numbers.items()}
        return defined | {"daily": self.daily.to_dict("list")}


def summarise(
    cohort: Cohort, sums: tuple[Floats, Floats, Floats], runs: int | None, approximated: int = 0
) -> Outcome:
    """From the core's sums over `runs`, or from its exact means if that is None."""
    moments = dict(zip(_MOMENTS, sums[0].T / (runs or 1), strict=True))
    days = len(sums[1])
    extra = moments["trips"] - cohort.profiles[:, 0] * days
    moments["extra_trips"] = np.where(np.abs(extra) > ROUNDING * moments["trips"], extra, 0.0)
    totals = {name: float(moments[name].sum()) for name in [*TALLY, "extra_trips"]}
    effect = _ratio(totals["extra_trips"], totals["redeemed_value"])

    # Travelers are independent, so their variances add.
    unbiased = 1.0 if runs is None else _ratio(runs, runs - 1)
    to_error = 0.0 if runs is None else runs**-0.5

    def covariance(product: str, first: str, second: str) -> float:
        return unbiased * float((moments[product] - moments[first] * moments[second]).sum())

    variance = {name: covariance(f"{name}_squared", name, name) for name in _SPREAD}
    for name in _SPREAD:
        totals[f"{name}_sd"] = _root(variance[name])
        totals[f"{name}_error"] = _root(variance[name]) * to_error
    # The delta method for a ratio of two means.
    residual = (
        variance["trips"]
        - 2 * effect * covariance("product", "trips", "redeemed_value")
        + effect * effect * variance["redeemed_value"]
    )
    by_traveler = {name: moments[name] for name in ["trips", "extra_trips", *TALLY[1:], "expired"]}
    return Outcome(
        **totals,
        promotional_effect=effect,
        promotional_effect_error=_ratio(_root(residual) * to_error, totals["redeemed_value"]),
        expired_share=_ratio(float(moments["expired"].sum()), cohort.uses),
        travelers=len(cohort),
        days=days,
        runs=runs,
        approximated=approximated,
        daily=pd.DataFrame(sums[1] / (runs or 1), pd.RangeIndex(days, name="day"), TALLY),
        by_traveler=None if cohort.ids is None else pd.DataFrame(by_traveler, cohort.ids),
        by_run=_run_table(cohort, sums[2]),
    )


def _run_table(cohort: Cohort, tallies: Floats) -> pd.DataFrame | None:
    if not len(tallies):
        return None
    runs = pd.RangeIndex(len(tallies) // len(cohort), name="run")
    index = runs if cohort.ids is None else pd.MultiIndex.from_product([cohort.ids, runs])
    table = pd.DataFrame(tallies, index, TALLY, copy=False)
    return table.astype({"trips": np.int64, "redemptions": np.int64})


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def _root(variance: float) -> float:
    """Rounding can take a variance of zero below it."""
    return 0.0 if variance < 0 else math.sqrt(variance)
