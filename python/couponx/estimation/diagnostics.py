"""What a reader of a fit should be warned of, in plain words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from couponx.choice_model.likelihood import Totals
from couponx.choices.shard import Shard
from couponx.domain.parameters import Parameters, coefficient_name, covariate_of, parameter
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem
from couponx.estimation.result import Fit
from couponx.estimation.search import SAME_OPTIMUM, shortfall

_FEW_TRAVELERS = 30
_FEW_RECORDS = 30
_STRONGLY_NEGATIVE = -0.5


def about_search(solutions: Sequence[Solution[Problem]], method: str) -> Iterator[str]:
    best = solutions[0]
    if not best.converged:
        remedy = {
            "adam": "The default method finishes the search.",
            "newton": "Try more iterations, other starting values or a simpler spec.",
        }
        yield f"Not converged: {best.stop_reason}. {remedy[method]}"
    gaps = [shortfall(best.curvature.loglik, solution) for solution in solutions]
    if worse := [gap for gap in gaps if gap > SAME_OPTIMUM]:
        yield (
            f"The starts disagree: {len(worse)} of {len(gaps)} ended lower, by {min(worse):.3g} or "
            "more in total log-likelihood. The best is shown; with local optima, more starts may "
            "find a better one."
        )


def about_data(totals: Totals, covariance: str) -> Iterator[str]:
    if totals.redeemed == 0:
        yield (
            "Nobody redeems a coupon in these logs, so they cannot show whether people overlook "
            "coupons or pass them over. Check that the orders carry their coupon ids."
        )
    elif totals.redeemed == totals.weight:
        yield (
            "Everybody redeems a coupon at every chance in these logs, so they cannot show when "
            "people overlook or keep one. Check that orders without a coupon are included."
        )
    if covariance == "cluster" and totals.travelers < _FEW_TRAVELERS:
        yield (
            f"There are only {totals.travelers:.0f} travelers, and errors clustered on so few tend "
            "to be too small."
        )


def about_identification(parameters: Parameters, null: set[str], flat: set[str]) -> Iterator[str]:
    def listed(names: set[str]) -> str:
        ordered = [name for name in parameters.names if name in names]
        return f"{', '.join(ordered)} {'is' if len(ordered) == 1 else 'are'} not identified"

    if null:
        yield f"{listed(null)}: other values fit exactly as well. {_null_cause(parameters, null)}"
    if flat:
        yield (
            f"{listed(flat)}: the likelihood has no peak there, but levels off along a ridge or "
            "toward infinity. The number shown is only where the search stopped. Too few records "
            "tell the values apart: fix a parameter, use a simpler spec, or try more starts."
        )


def about_categories(parameters: Parameters) -> Iterator[str]:
    spec = parameters.spec
    varying = {covariate_of(column, spec) for column in parameters.columns}
    for name in (name for name in spec.covariates if name not in varying):
        yield f"The covariate {name!r} is constant in these records, so it has no coefficient."


def about_bounds(at_bound: Mapping[str, float]) -> Iterator[str]:
    for name, value in at_bound.items():
        entry = parameter(name)
        meaning = entry.at_low if value == entry.low else entry.at_high
        yield f"{name} is at its bound of {value:g}, where it has no standard error: {meaning}."


def about_precision(params: Mapping[str, float], std_error: float) -> Iterator[str]:
    precision = params["precision"]
    if precision < 0:
        yield (
            "precision is negative: in this fit a better deal is less likely to be taken, against "
            "the model's premise. The spec misses something in the data, often inattention."
        )
    if np.isfinite(std_error) and abs(precision) < 2 * std_error:
        yield (
            "precision is within two standard errors of zero, so the weights that are ratios to "
            "it are less certain than their errors say."
        )


def about_seen(
    problem: Problem, params: Mapping[str, float], errors: Mapping[str, float]
) -> Iterator[str]:
    if "aware_seen" not in problem.free or (effect := params["aware_seen"]) > _STRONGLY_NEGATIVE:
        return
    # If seen coupons are never used, the estimate heads for minus infinity and has no error.
    if effect + 2 * errors["aware_seen"] < 0 or (
        np.isinf(errors["aware_seen"])
        and sum(problem.likelihood.source.gather(_records_with_seen)) >= _FEW_RECORDS
    ):
        yield (
            f"aware_seen is strongly negative ({effect:.3g}): coupons that people have seen are "
            "used less than new ones. They probably have a rule that the logs do not declare, such "
            "as a category, first order only or one use for each customer. Add its column "
            "(applies_to, first_order_only, uses) to the coupons."
        )


def about_baseline(fit: Fit) -> Iterator[str]:
    # Logs in which nobody or everybody redeems have a warning of their own.
    if fit.beats_baseline is False and 0 < fit.observed_share < 1:
        yield (
            "The model does not beat the constant-rate baseline, in which a coupon is used on "
            f"{fit.observed_share:.2%} of orders whatever the fare and the wallet: log-likelihood "
            f"{fit.loglik:.4f} against {fit.baseline_loglik:.4f}, judged by BIC. Do not rely on "
            "its estimates. Look for an undeclared rule such as auto_apply, or try other specs."
        )


def _records_with_seen(shard: Shard) -> int:
    return int(shard.by_record(np.logical_or, shard.records.groups["seen"].to_numpy()).sum())


def _null_cause(parameters: Parameters, null: set[str]) -> str:
    causes = []
    if any(coefficient_name(column) in null for column in parameters.columns):
        causes.append("A covariate is constant or collinear with other terms; drop it.")
    elif "aware_seen" in null:
        causes.append("The coupons in these records are all unseen, or all seen.")
    if "precision" in null or "face_weight" in null:
        causes.append(
            "Discounts, opportunity costs and face values move in step, as when every fare is "
            "above the face value."
        )
    elif "future_weight" in null:
        causes.append("No coupon has an opportunity cost, as when each is on its last day.")
    return " ".join(causes) or "Fix a parameter or use a simpler spec."
