"""The part of the report on who notices and uses coupons, as its template reads it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from couponx.choices.prepared import Choices
from couponx.choices.shard import Shard
from couponx.domain.parameters import parameter
from couponx.domain.wallet import Coupon, Traveler
from couponx.estimation.result import Fit, description_of
from couponx.logs.tables import PROFILE_RANGES
from couponx.reporting import redemption
from couponx.reporting.fares import plot_fares
from couponx.reporting.findings import findings_of
from couponx.reporting.records import local
from couponx.reporting.value_curve import plot_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a sensitivity, the bounds are drawn for a coupon that lifts the odds of a trip this much.
_ASSUMED_LIFT = 0.2


def attention_section(choices: Choices, fit: Fit, sensitivity: float | None) -> dict[str, Any]:
    shard = local(choices)
    coupon, traveler = _typical(shard)
    discount = min(coupon.value, math.exp(traveler.log_fare_mean) * coupon.percent / 100)
    beta = math.log1p(_ASSUMED_LIFT) / discount if sensitivity is None else sensitivity
    orders = shard.records.orders
    return {
        "travelers": orders["traveler"].nunique(),
        "dates": (orders["time"].min().date(), orders["time"].max().date()),
        "redeemed": float(np.mean(orders["chosen"] != -1)),
        "found": findings_of(choices, fit),
        "fit": fit,
        "fit_lines": description_of(fit),
        "meanings": {name: parameter(name).meaning for name in fit.params.index},
        "pictures": _pictures(choices, fit)
        | {"value": plot_value([coupon], traveler, sensitivity=beta)},
        "coupon": coupon,
        "traveler": traveler,
        "sensitivity": beta,
        "assumed_lift": _ASSUMED_LIFT if sensitivity is None else None,
    }


def _pictures(choices: Choices, fit: Fit) -> "dict[str, Figure]":
    return {
        "fare_ratio": redemption.plot_fare_ratio(choices, fit),
        "wallet_size": redemption.plot_wallet_size(choices, fit),
        "seen": redemption.plot_seen(choices, fit),
        "experience": redemption.plot_experience(choices, fit),
        "trip_frequency": redemption.plot_trip_frequency(choices, fit),
        "calibration": redemption.plot_calibration(choices, fit),
        "fares": plot_fares(choices),
    }


def _typical(shard: Shard) -> tuple[Coupon, Traveler]:
    """The commonest terms, with a long life, and the median profile over the records."""
    records = shard.records
    terms = ["value", "min_spend", "percent"]
    value, min_spend, percent = records.groups.value_counts(terms).index[0]
    days_left = max(int(records.groups["days_left"].quantile(0.9)), 1)
    profiles = records.travelers[list(PROFILE_RANGES)].take(records.orders["traveler"].array)
    coupon = Coupon(value, days_left, min_spend=min_spend, percent=percent)
    return coupon, Traveler(*profiles.median())
