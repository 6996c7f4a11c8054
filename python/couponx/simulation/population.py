"""Synthetic travelers, and the coupons issued to them, in the proportions of the paper's data."""

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model, form_of
from couponx.domain.parameters import covariate_of, split_column
from couponx.domain.spec import BUILT_IN_COVARIATES, PUBLIC_COVARIATE

# What is issued together: face value, coupons, and the share of issues. Small coupons come in
# packs, so a wallet of one coupon mostly holds a large one.
_PACKS = np.array(
    [
        (5, 1, 0.016),
        (5, 5, 0.054),
        (10, 1, 0.016),
        (10, 5, 0.144),
        (20, 1, 0.39),
        (20, 3, 0.09),
        (20, 5, 0.06),
        (30, 1, 0.17),
        (30, 3, 0.06),
    ]
)
_VALIDITY = {3: 0.05, 7: 0.25, 14: 0.45, 30: 0.22, 60: 0.02, 90: 0.01}
_COUPONS_PER_ISSUE = float(_PACKS[:, 1] @ _PACKS[:, 2])
_PACE_RANGE = 0.85
# A fit takes the first level in sorted order as the reference, and so should take this one.
_UNNAMED_LEVEL = "(other)"


def draw_travelers(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Pooled over travelers, log fare has mean 3.15 and standard deviation 0.75."""
    return pd.DataFrame(
        {
            "traveler_id": np.arange(1, count + 1),
            "trip_rate": 1 / (1 + np.exp(-rng.normal(-2.85, 1.15, count))),
            "log_fare_mean": rng.normal(3.15, 0.4, count),
            "log_fare_sd": rng.uniform(0.45, 0.8, count),
        }
    )


def draw_issues(
    rng: np.random.Generator, travelers: int, days: int, coupon_rate: float
) -> pd.DataFrame:
    """A row for each pack of coupons, by traveler and day. Nothing here depends on trips.

    Each traveler has a period of their own and gets one pack at a random time in each. Unlike
    Poisson arrivals, that seldom piles up a huge wallet.
    """
    pace = rng.uniform(1 - _PACE_RANGE, 1 + _PACE_RANGE, travelers)
    pace *= coupon_rate / _COUPONS_PER_ISSUE
    phase = rng.random(travelers)
    periods = np.ceil(days * pace + phase).astype(np.int64) * (pace > 0)
    traveler = np.repeat(np.arange(travelers), periods)
    period = np.arange(len(traveler)) - (np.cumsum(periods) - periods)[traveler]
    time = (period + rng.random(len(traveler)) - phase[traveler]) / pace[traveler]
    inside = (time >= 0) & (time < days)
    count = int(inside.sum())
    pack = rng.choice(len(_PACKS), count, p=_PACKS[:, 2])
    return pd.DataFrame(
        {
            "traveler": traveler[inside],
            "first_day": time[inside].astype(np.int64),
            "face_value": _PACKS[pack, 0],
            "days_left": rng.choice(list(_VALIDITY), count, p=list(_VALIDITY.values())) - 1,
            "count": _PACKS[pack, 1].astype(np.int64),
        }
    )


def draw_conditions(
    rng: np.random.Generator, issues: pd.DataFrame, min_spend_share: float, percent_share: float
) -> pd.DataFrame:
    count = len(issues)
    min_spend = issues["face_value"].to_numpy() * rng.choice([1.5, 2.0], count)
    percent = rng.choice([25.0, 50.0], count)
    return pd.DataFrame(
        {
            "min_spend": np.where(rng.random(count) < min_spend_share, min_spend, 0.0),
            "percent": np.where(rng.random(count) < percent_share, percent, 100.0),
        }
    )


def draw_covariates(
    rng: np.random.Generator, model: Model, count: int, *, public: bool
) -> pd.DataFrame:
    """A column for each covariate that is not built in: 0 or 1, or one of the model's levels.

    `public` says whether there are public codes, for the covariate of that name to mark.
    """
    drawn = pd.DataFrame(index=pd.RangeIndex(count))
    for name in model.spec.covariates:
        if name in BUILT_IN_COVARIATES or (public and name == PUBLIC_COVARIATE):
            continue
        columns = [
            c for c in form_of(model).parameters.columns if covariate_of(c, model.spec) == name
        ]
        if name in columns:
            drawn[name] = rng.integers(0, 2, count)
            continue
        levels = [str(split_column(column, name)[1]) for column in columns]
        reference = model.reference_levels.get(name, _UNNAMED_LEVEL)
        # Every other level is measured against the reference, so it gets a double share.
        drawn[name] = rng.choice([reference, reference, *levels], count)
    return drawn
