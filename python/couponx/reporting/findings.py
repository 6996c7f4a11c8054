"""The report's headline figures, each with its interval and any reason to doubt it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from couponx.choice_model.likelihood import ShardTerms
from couponx.choice_model.model import form_of
from couponx.choices.prepared import Choices
from couponx.domain.parameters import NON_NEGATIVE, parameter
from couponx.estimation.delta import delta_errors
from couponx.estimation.result import Fit
from couponx.reporting.records import local
from couponx.reporting.unused import Expired
from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats

_Z = NormalDist().inv_cdf(0.975)
# Redemptions among orders left out for other reasons than these are missing from the records.
_HARMLESS = (
    "duplicate_order",
    "line_item",
    "outside_period",
    "no_eligible_coupon",
    "no_profile",
    "applied_automatically",
    "automatic_not_applied",
    "message_used",
)


@dataclass(frozen=True)
class Estimate:
    """`interval` is at 95%, and None for a figure with `doubts` or without standard errors."""

    value: float
    interval: tuple[float, float] | None = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Findings:
    """What the fit says of these records. A share is None if no coupon is of its kind.

    Attributes:
        noticed: The mean chance that a coupon is noticed, over each usable coupon at each order.
        chances: How many of those there are; `seen_chances` are with a seen coupon.
        overlooked: The part of `expired.value` that full attention would have used.
        unaccounted: Orders that gave no record, and may have used a coupon counted as expired.
    """

    noticed: Estimate
    noticed_unseen: Estimate | None
    noticed_seen: Estimate | None
    chances: int
    seen_chances: int
    expired: Expired
    overlooked: Estimate
    unaccounted: int


def findings_of(given: Choices, fit: Fit) -> Findings:
    choices = local(given)
    form_of(fit.model).check_covariates(choices)
    groups = choices.records.groups
    usable = ~np.isnan(choices.wallets.discounts(choices.records.orders["fare"].to_numpy()))
    count, seen = groups["count"].to_numpy() * usable, groups["seen"].to_numpy()
    any_seen = bool((count * seen).any())
    names = [name for name in fit.params.index if any_seen or not parameter(name).needs_seen]
    attention = [name for name in names if name.startswith("aware_")]

    terms = ShardTerms(form_of(fit.model).parameters, None)

    def noticed_share(weights: Floats, behaviour: Behaviour) -> float:
        return float(np.average(terms.noticed(behaviour.coefficients, choices), weights=weights))

    def noticed(weights: Floats, rests_on: Iterable[str]) -> Estimate | None:
        if not weights.any():
            return None
        return _estimate(fit, partial(noticed_share, weights), 1.0, rests_on)

    expired = Expired.of(choices)
    return Findings(
        noticed=_estimate(fit, partial(noticed_share, count), 1.0, attention),
        noticed_unseen=noticed(
            count * ~seen, [n for n in attention if not parameter(n).needs_seen]
        ),
        noticed_seen=noticed(count * seen, attention),
        chances=int(count.sum()),
        seen_chances=int((count * seen).sum()),
        expired=expired,
        overlooked=_estimate(
            fit, partial(expired.overlooked_value, fit.model), expired.value, names
        ),
        unaccounted=sum(n for why, n in choices.report.left_out.items() if why not in _HARMLESS),
    )


def _estimate(
    fit: Fit, figure: Callable[[Behaviour], float], most: float, rests_on: Iterable[str]
) -> Estimate:
    """A figure from 0 to `most`. The delta method works on its logit, to keep within those."""
    from scipy.special import expit, logit

    fitted = Behaviour.of(fit.model, 0)
    value = figure(fitted)
    doubts = tuple(_doubts(fit, list(rests_on)))
    known = ~fit.params.index.isin(fit.unidentified)
    covariance = np.where(np.outer(known, known), fit.covariance, 0)
    if doubts or not covariance.any() or not 0 < value < most:
        return Estimate(value, None, doubts)

    def at(params: Floats) -> Floats:
        params = np.where(fit.params.index.isin(NON_NEGATIVE), np.abs(params), params)
        coefficients = form_of(fit.model).parameters.coefficients(params)
        return np.array([figure(replace(fitted, coefficients=coefficients))])

    error = delta_errors(at, form_of(fit.model).vector, covariance)[0]
    reach = _Z * error * most / (value * (most - value))
    low, high = most * expit(logit(value / most) + np.array([-reach, reach]))
    return Estimate(value, None if math.isnan(reach) else (low, high))


def _doubts(fit: Fit, rests_on: list[str]) -> Iterator[str]:
    if not fit.converged:
        yield "The fit did not converge."
    if loose := [name for name in fit.unidentified if name in rests_on]:
        yield f"It rests on {', '.join(loose)}, which these logs cannot identify."
    if "precision" in rests_on and fit.params["precision"] < 0:
        yield "It rests on a negative precision, which goes against the model's premise."
