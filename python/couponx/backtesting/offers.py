"""A readable name for the offer that each coupon belongs to."""

import math
from typing import Any

import numpy as np
import pandas as pd

from couponx._core.replay import NEVER
from couponx.logs.sorted_logs import SortedLogs
from couponx.logs.typed import coupon_labels
from couponx.support import checks
from couponx.support.arrays import Ints
from couponx.support.errors import InputError
from couponx.support.printing import counted

_USUAL_COLUMNS = ("offer", "campaign", "campaign_name", "campaign_id")


def offer_column(columns: "pd.Index[Any]", by: str | None) -> str | None:
    """`by` if it is given, or else the column that seems to name campaigns."""
    if by is None:
        return next((c for name in _USUAL_COLUMNS for c in columns if c.lower() == name), None)
    if checks.instance("by", by, str) not in columns:
        raise InputError(
            f"by is {by!r}, which is not a column of the coupons; give one of "
            f"{', '.join(columns)}.{checks.nearest(by, columns)}"
        )
    return by


def offers_of(logs: SortedLogs, by: str | None) -> "tuple[Ints, pd.Index[Any]]":
    """Each sorted coupon's position among the offers, and their names: labels, or else terms."""
    labels, coupons = coupon_labels(logs.logs), logs.coupons
    if (column := offer_column(labels.columns, by)) is not None:
        codes, names = pd.factorize(labels[column], sort=True, use_na_sentinel=False)
        return codes[coupons.position], pd.Index(names.tolist(), name=column)
    endless = coupons.first_order_only | (coupons.last_day == NEVER)
    life = np.where(endless, 0, coupons.last_day - coupons.start_day + 1)
    terms = [
        np.nan_to_num(coupons.face_value, nan=np.inf),
        coupons.min_spend,
        coupons.percent,
        life,
    ]
    codes, kinds = pd.MultiIndex.from_arrays(terms).factorize()
    named, names = pd.factorize(pd.Index([terms_name(*kind) for kind in kinds]), sort=True)
    return named[codes], names.rename("offer")


def terms_name(face_value: float, min_spend: float, percent: float, days: int = 0) -> str:
    """Such as "20% off up to 5 from 30, 7 days"."""
    name = f"{face_value:,.10g} off" if face_value else "message"
    if percent < 100:
        name = f"{percent:g}% off" + f" up to {face_value:,.10g}" * math.isfinite(face_value)
    name += f" from {min_spend:,.10g}" if min_spend else ""
    return name + (f", {counted(days, 'day')}" if days > 0 else "")
