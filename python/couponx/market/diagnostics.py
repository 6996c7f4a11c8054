"""What a reader of a market fit should be warned of, in plain words."""

from collections.abc import Iterator

import numpy as np

from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.market.estimate import Estimate
from couponx.market.issuing import AIMED, Propensity
from couponx.market.selection import FEW_TRAVELERS
from couponx.market.setting import Setting
from couponx.market.structure import Structure
from couponx.support.arrays import Floats
from couponx.support.printing import counted

# A parameter is not identified if the logs leave it this share of its prior's variance.
_PRIOR_KEPT = 0.5
_TRIAL = " Run a randomised trial, and give it as trial=, before you act on a forecast."
_SHORT_LOGS = 28
# In log odds, from a typical coupon.
_LARGEST_LIFT = 3.0
# The last week has dwindled below this share of the usual orders, if a week usually has this many.
_DWINDLED = 0.2
_FEW_ORDERS = 30


def unidentified(estimate: Estimate) -> tuple[str, ...]:
    structure = estimate.structure
    kept = np.diag(estimate.covariance) * np.diag(structure.prior_precision)
    names = [*structure.setting.parameters.names, "sensitivity"]
    return tuple(name for name in names if kept[structure.places[name]].min() > _PRIOR_KEPT)


def about_identification(names: tuple[str, ...]) -> Iterator[str]:
    if borrowed := [name for name in names if name in PAPER_ESTIMATES]:
        yield (
            f"the logs do not identify {', '.join(borrowed)}. The paper's estimate stands "
            "in, with a wide interval."
        )
    if others := [name for name in names if name not in PAPER_ESTIMATES]:
        yield (
            f"the logs do not identify {', '.join(others)}. A weak default stands in, with "
            "a wide interval."
        )


def about_size(setting: Setting, travelers: int) -> Iterator[str]:
    if setting.days < _SHORT_LOGS:
        yield (
            f"the logs cover only {counted(setting.days, 'day')}, too few to show habits, quiet "
            "spells or leaving. Those parts of the model are left out or stay near their defaults."
        )
    if travelers < FEW_TRAVELERS:
        yield (
            f"the logs have only {counted(travelers, 'traveler')}, so no habit or further class "
            "is looked for. The estimates lean on their defaults, and the intervals are rough."
        )


def about_ending(setting: Setting, orders_by_day: Floats) -> Iterator[str]:
    """A forecast starts from the last days, so an export that dwindles ruins it."""
    usual = orders_by_day.mean()
    if 7 * usual >= _FEW_ORDERS and orders_by_day[-7:].mean() < _DWINDLED * usual:
        last = setting.date(np.flatnonzero(orders_by_day >= _DWINDLED * usual)[-1]).date()
        yield (
            f"orders all but stop after {last}, though the logs run to "
            f"{setting.date(setting.days - 1).date()}. The model takes it that people have left, "
            "and forecasts almost nothing. If the last days are incomplete or mistyped, end the "
            f"logs with period=(None, '{last}')."
        )


def about_timing(setting: Setting, *, anchored: bool) -> Iterator[str]:
    if claimed := [kind for kind in setting.claimed if kind not in setting.earned]:
        yield (
            f"some coupons, such as those worth {claimed[0][0]:g}, come with far more "
            "orders on their first day than on the next. People probably claim them on the way to "
            "an order, so that day's link is not counted as an effect. Their timing "
            "depends on something that the logs do not show." + ("" if anchored else _TRIAL)
        )


def about_settled_issuing(structure: Structure, propensity: Propensity) -> Iterator[str]:
    if not structure.nudge and propensity.is_settled:
        yield (
            "the date and the traveler's last trip all but fix when coupons come, so the logs "
            "cannot show whether they also work as reminders. Only their money is counted, and "
            "its effect leans on the model's form. Skipping some travelers would tell more."
        )


def about_sensitivity(estimate: Estimate) -> Iterator[str]:
    sensitivity = estimate.reported[0]["sensitivity"]
    if sensitivity * estimate.structure.setting.money > _LARGEST_LIFT:
        yield (
            f"a sensitivity of {sensitivity:.2g} is too large to believe. Travelers probably "
            "differ more than the classes allow; if you gave classes=, leave it out."
        )


def about_targeting(estimate: Estimate, score: float) -> Iterator[str]:
    params, covariance = estimate.reported
    pace = (params / np.sqrt(np.diag(covariance) + 1e-300)).get("coupon_pace", 0)
    if abs(score) > AIMED:
        yield (
            f"people who have had more coupons travel {'more' if score > 0 else 'less'} than their "
            f"wallets and their logged past explain (z = {score:.1f}). Either coupons are aimed by "
            "something that the logs do not show, or their effect outlasts them. Compare with "
            "fit_sensitivity, which does not depend on who gets coupons." + _TRIAL
        )
    elif abs(pace) > AIMED:
        yield (
            f"{'frequent' if pace > 0 else 'rare'} travelers get more coupons, which are aimed by "
            "something that the logs do not show. The fit allows for who gets them, but could not "
            "see if it also decides when." + _TRIAL
        )
