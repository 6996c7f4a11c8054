"""Holding out a random share of those who would get an offer, and whether they are enough."""

import datetime
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from couponx.reading.options import Moment
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.hashing import id_hashes, uniforms
from couponx.support.printing import counted, shown
from couponx.support.shares import check_level, check_share
from couponx.trials.arms import CONTROL

TREATMENT = "treatment"


@dataclass(frozen=True, kw_only=True, repr=False)
class Power:
    """The result of `Plan.power`: whether a trial could tell the plan's effect from none.

    Attributes:
        travelers: Those whom the plan gives an offer, held out or not.
        effect: The extra trips that it expects for one of them.
        power: The chance that the trial's interval excludes zero, if that effect is real.
        needed: How many such travelers give the `target` power. Infinite without an effect.
        detectable: The smallest effect for which these travelers give it.
    """

    travelers: int
    holdout: float
    effect: float
    power: float
    target: float
    needed: float
    detectable: float

    def __repr__(self) -> str:
        if math.isinf(self.needed):
            return "The plan expects no extra trips, so no trial is large enough to detect them."
        return (
            f"With {100 * self.holdout:g}% of {counted(self.travelers, 'traveler')} held out, the "
            f"trial has a {min(self.power, 0.99):.0%} chance{' or more' * (self.power > 0.99)} of "
            f"detecting the plan's {shown(self.effect, 2)} extra trips each. A power of "
            f"{100 * self.target:g}% needs {counted(int(self.needed), 'traveler')}."
        )


def power_of(
    travelers: int,
    effect: float,
    variance: float,
    *,
    holdout: float,
    target: float = 0.8,
    level: float = 0.95,
) -> Power:
    """`variance` is that of one traveler's trips without the offer."""
    holdout, target = check_share("holdout", holdout, 0.1), check_share("target", target, 0.8)
    normal = NormalDist()
    critical = normal.inv_cdf((1 + check_level(level)) / 2)
    # As for a Poisson count, extra trips bring as much extra variance.
    spread = math.sqrt(variance / holdout + (variance + max(effect, 0)) / (1 - holdout))
    reach = (critical + normal.inv_cdf(target)) * spread
    signal = effect * math.sqrt(travelers) / spread if spread else 0.0
    return Power(
        travelers=travelers,
        holdout=holdout,
        effect=effect,
        power=normal.cdf(signal - critical) + normal.cdf(-signal - critical),
        target=target,
        needed=math.ceil((reach / effect) ** 2) if effect > 0 else math.inf,
        detectable=reach / math.sqrt(travelers),
    )


def advice(power: Power) -> str | None:
    """What to say of a trial that is too small."""
    if power.travelers >= power.needed:
        return None
    remedy = "Hold out nearer to half, or offer" if power.holdout < 0.4 else "Offer"
    return f"the trial is too small. {power} {remedy} more, or to more travelers."


def offered(assignment: "pd.Series[Any]") -> "pd.Series[Any]":
    if assignment.isna().all():
        raise InputError("the plan gives nobody an offer, so there is no trial to run.")
    return assignment.dropna()


def split(assignment: "pd.Series[Any]", holdout: float, seed: int, start: Moment) -> pd.DataFrame:
    """The arms of those with an offer.

    All offers share one arm. Different offers go to different kinds of people, so one offer's
    travelers could not be compared with the whole control.
    """
    holdout, seed = check_share("holdout", holdout, 0.1), checks.whole("seed", seed, 0, math.inf)
    offers = offered(assignment)
    held_out = uniforms(id_hashes(offers.index), seed) < holdout
    return pd.DataFrame(
        {
            "traveler_id": offers.index,
            "arm": np.where(held_out, CONTROL, TREATMENT),
            "start_time": _start_time(start),
            "share": np.where(held_out, holdout, 1 - holdout),
            "offer": offers.mask(held_out).array,
        }
    )


def _start_time(given: Moment) -> pd.Timestamp:
    try:
        moment = datetime.datetime.fromisoformat(given) if isinstance(given, str) else given
        if isinstance(moment, datetime.date | np.datetime64) and not pd.isna(moment):
            return pd.Timestamp(moment)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"start is {given!r}; give a date or time, such as '2024-03-31 09:00'.")
