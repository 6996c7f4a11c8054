"""What a reader of a market fit should be warned of, in plain words."""

from collections.abc import Iterator

import numpy as np

from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.market.estimate import Estimate
from couponx.market.setting import Setting
from couponx.support.printing import counted

# A parameter is not identified if the logs leave it this share of its prior's variance.
_PRIOR_KEPT = 0.5
_SHORT_LOGS = 28
_FEW_TRAVELERS = 200


def unidentified(estimate: Estimate) -> tuple[str, ...]:
    structure = estimate.structure
    kept = np.diag(estimate.covariance) * np.diag(structure.prior_precision)
    names = [*structure.setting.parameters.names, "sensitivity"]
    return tuple(name for name in names if kept[structure.places[name]].min() > _PRIOR_KEPT)


def about_identification(names: tuple[str, ...]) -> Iterator[str]:
    if borrowed := [name for name in names if name in PAPER_ESTIMATES]:
        yield (
            f"the logs do not identify {', '.join(borrowed)}, which so falls back on the paper's "
            "estimate, with a wide interval."
        )
    if others := [name for name in names if name not in PAPER_ESTIMATES]:
        yield (
            f"the logs do not identify {', '.join(others)}. The value shown is a weak default, with "
            "a wide interval."
        )


def about_size(setting: Setting, travelers: int) -> Iterator[str]:
    if setting.days < _SHORT_LOGS:
        yield (
            f"the logs cover only {counted(setting.days, 'day')}, too few to show habits, quiet "
            "spells or leaving. Those parts of the model are left out or stay near their defaults."
        )
    if travelers < _FEW_TRAVELERS:
        yield (
            f"the logs have only {counted(travelers, 'traveler')}, so the estimates lean on their "
            "defaults and the intervals are rough."
        )


def about_timing(setting: Setting, *, anchored: bool) -> Iterator[str]:
    if not setting.claimed:
        return
    remedy = (
        "" if anchored else " Run a trial, and give it as trial=, before you act on a forecast."
    )
    yield (
        f"{counted(len(setting.claimed), 'kind')} of coupon, such as the one worth "
        f"{setting.claimed[0][0]:g}, come with far more orders on their first day than on the next. "
        "People probably claim them on the way to an order, or earn them by it, so that day's link "
        "is not counted as an effect. Their timing depends on something that the logs do not show."
        + remedy
    )


def about_targeting(statistic: float, *, anchored: bool) -> Iterator[str]:
    """`statistic` is that of `placebo.targeting_statistic`."""
    if abs(statistic) < 4 or anchored:
        return
    yield (
        f"people who get more coupons travel {'more' if statistic > 0 else 'less'} even on days "
        f"when they hold none, beyond what their logged past explains (z = {statistic:.1f}). Coupons "
        "seem to be aimed by something that the logs do not show, so their effect may be misstated. "
        "Compare with fit_sensitivity, and run a trial before you act on a forecast."
    )
