"""The likelihood-ratio test of two nested fits."""

import math
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from couponx.domain.parameters import NON_NEGATIVE
from couponx.domain.spec import Spec
from couponx.support.errors import InputError

# These switches change the model's form. No value of a parameter turns one form into the other.
_FORMS = ("clip", "scaled", "iid", "group_awareness")


@dataclass(frozen=True)
class LikelihoodRatio:
    """`statistic` is twice the gain in total log-likelihood from `df` more parameters."""

    statistic: float
    df: int
    p_value: float


class Fitted(Protocol):
    """The part of a fit that the test reads."""

    @property
    def spec(self) -> Spec: ...
    @property
    def params(self) -> "pd.Series[float]": ...
    @property
    def fixed(self) -> tuple[str, ...]: ...
    @property
    def loglik(self) -> float: ...
    @property
    def observations(self) -> float: ...
    @property
    def observed_share(self) -> float: ...
    @property
    def weight_type(self) -> str | None: ...


def free_count(fit: Fitted) -> int:
    return len(fit.params) - len(fit.fixed)


def likelihood_ratio(first: Fitted, second: Fitted) -> LikelihoodRatio:
    from scipy import special

    narrow, wide = sorted((first, second), key=free_count)
    _require_comparable(narrow, wide)
    df = free_count(wide) - free_count(narrow)
    statistic = 2 * (wide.loglik - narrow.loglik) * wide.observations
    if statistic < -0.01:
        raise InputError(
            f"{wide.spec} fits worse than {narrow.spec}, which it contains, so it is at a local "
            "optimum; fit it again with starts=10."
        )
    statistic = max(statistic, 0)
    # Under the null a parameter on its bound is estimated there half the time, and adds nothing.
    bounded = sum(_held(narrow, name) == 0 and _held(wide, name) is None for name in NON_NEGATIVE)
    p_value = sum(
        math.comb(bounded, k)
        / 2**bounded
        * (special.chdtrc(df - k, statistic) if df > k else statistic == 0)
        for k in range(bounded + 1)
    )
    return LikelihoodRatio(statistic, df, float(p_value))


def _held(fit: Fitted, name: str) -> float | None:
    """The value at which a parameter is fixed, zero if the spec lacks it, or None if it is free."""
    if name not in fit.params:
        return 0.0
    return float(fit.params[name]) if name in fit.fixed else None


def _require_comparable(narrow: Fitted, wide: Fitted) -> None:
    if "sampling" in (narrow.weight_type, wide.weight_type):
        raise InputError("the test does not hold under sampling weights; use the z values.")
    if narrow.observations != wide.observations or not math.isclose(
        narrow.observed_share, wide.observed_share
    ):
        raise InputError(
            f"the fits are on different data ({narrow.observations:,.0f} and "
            f"{wide.observations:,.0f} observations); fit both on the same choices."
        )
    if narrow.spec.unaware != wide.spec.unaware:
        raise InputError(
            "full awareness lies at the edge of the model, where aware_seen has no meaning and the "
            "test has no chi-squared law; compare the fits' AIC or their cross-validated scores."
        )
    restricted = all(
        _held(wide, name) in (None, _held(narrow, name))
        for name in {*narrow.params.index, *wide.params.index}
    )
    same_form = all(getattr(narrow.spec, form) == getattr(wide.spec, form) for form in _FORMS)
    if not (same_form and restricted and free_count(narrow) < free_count(wide)):
        raise InputError(
            f"neither of {narrow.spec} and {wide.spec} is a special case of the other; compare "
            "their AIC or their cross-validated scores."
        )
