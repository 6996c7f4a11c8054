"""Maximum-likelihood estimation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd

from couponx.choice_model.likelihood import Likelihood
from couponx.choice_model.model import Model, check_names, named_values
from couponx.choices.prepared import ChoiceSource, source_of
from couponx.choices.weights import Weights, weight_type_of, weighted
from couponx.domain.spec import Spec
from couponx.estimation import diagnostics, newton
from couponx.estimation.adam import Adam
from couponx.estimation.baseline import baseline_loglik
from couponx.estimation.covariance import COVARIANCES
from couponx.estimation.influence import about_influence
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem, encode
from couponx.estimation.result import Fit
from couponx.estimation.search import search, starting_values
from couponx.estimation.uncertainty import Uncertainty, usable_covariance
from couponx.logs.report import require_choices
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.progress import progress

Values: TypeAlias = "Mapping[str, float] | pd.Series[float] | None"

METHODS = ("newton", "adam")
_MAX_ITERATIONS = 500


class FitKeywords(TypedDict, total=False):
    """The options of `fit`, for functions that pass them on."""

    method: str
    covariance: str
    weights: Weights
    weight_type: str | None
    start: Values
    fixed: Values
    starts: int
    seed: int
    max_iterations: int
    learning_rate: float
    batch_size: int
    epochs: int
    threads: int | None


def fit(
    choices: ChoiceSource,
    spec: Spec | None = None,
    *,
    method: str = "newton",
    covariance: str = "cluster",
    weights: Weights = None,
    weight_type: str | None = None,
    start: Values = None,
    fixed: Values = None,
    starts: int = 1,
    seed: int = 0,
    max_iterations: int = _MAX_ITERATIONS,
    learning_rate: float = 0.001,
    batch_size: int = 256,
    epochs: int = 50,
    threads: int | None = None,
) -> Fit:
    """Maximises the mean log-likelihood of the choices.

    Args:
        spec: By default `Spec()`, the paper's model with inattention.
        method: "newton" goes to a checked optimum. "adam" is the paper's recipe, set by
            `learning_rate`, `batch_size` and `epochs`.
        covariance: "cluster" (by traveler), "robust" or "hessian".
        weights: One for each record, a Series by order_id, the name of a kept column, or
            "rebalance" for the paper's weights by face value.
        weight_type: "frequency" or "sampling". By default whole numbers are frequencies.
        start: Starting values for some parameters.
        fixed: Values at which some parameters are held.
        starts: How many starts to try. All but the first are random.
        seed: For those starts and for Adam's batches.

    Returns:
        The estimates with their errors, measures of fit and warnings.
    """
    spec = Spec() if spec is None else checks.instance("spec", spec, Spec)
    checks.one_of("method", method, METHODS)
    checks.one_of("covariance", covariance, COVARIANCES)
    starts = checks.whole("starts", starts, 1)
    max_iterations = checks.whole("max_iterations", max_iterations)
    rng = np.random.default_rng(checks.whole("seed", seed, 0, np.inf))
    adam = Adam(learning_rate, batch_size, epochs)

    require_choices(source_of(choices).whole_report())
    source = weighted(choices, weights)
    weight_type = weight_type_of(source, weights, weight_type)
    parameters, reference_levels = encode(source, spec)
    given = {"start": start, "fixed": fixed}
    values = {key: named_values(key, {} if given[key] is None else given[key]) for key in given}
    for key, named in values.items():
        check_names(key, named, parameters.names, spec)
    problem = Problem(Likelihood(source, parameters, threads), values["fixed"])

    def optimise(its_problem: Problem, first: Mapping[str, float]) -> Solution[Problem]:
        if method == "newton":
            return by_newton(its_problem, first, max_iterations)
        with progress("Fitting by Adam") as report:
            return adam.maximise(its_problem, first, rng, report)

    solutions = search(problem, optimise, starting_values(problem, values["start"], starts, rng))
    if values["start"] and method == "newton" and solutions[0].curvature.flat.any():
        # A start far out on a plateau looks like a parameter that is not identified.
        again = search(problem, optimise, starting_values(problem, {}, 1, rng))
        solutions = sorted(solutions + again, key=lambda solution: -solution.curvature.loglik)
    return _result(problem, solutions, reference_levels, method, covariance, weight_type)


def by_newton(
    problem: Problem, start: Mapping[str, float], max_iterations: int = _MAX_ITERATIONS
) -> Solution[Problem]:
    with progress("Fitting") as report:
        return newton.maximise(problem, problem.point(start), max_iterations, report)


def _result(
    asked: Problem,
    solutions: Sequence[Solution[Problem]],
    reference_levels: Mapping[str, str],
    method: str,
    covariance: str,
    weight_type: str | None,
) -> Fit:
    best = solutions[0]
    problem, point = best.objective, best.curvature.point
    parameters, totals = problem.parameters, problem.likelihood.totals
    params = problem.params(point)
    try:
        model = Model(parameters.spec, params, reference_levels=reference_levels)
    except InputError as error:
        raise InputError(f"the optimiser diverged: {error} Try other starting values.") from None

    covariance, about_covariance = usable_covariance(covariance, weight_type, problem)
    uncertainty = Uncertainty.of(best, covariance, weight_type)
    null, flat = uncertainty.null, uncertainty.flat
    at_bound = [name for name in problem.fixed if name not in asked.fixed]
    errors = dict(zip(parameters.names, uncertainty.errors.tolist(), strict=True))
    warnings = [
        *diagnostics.about_data(totals, covariance),
        *problem.likelihood.source.whole_report().warnings,
        *about_covariance,
        *diagnostics.about_search(solutions, method),
        *diagnostics.about_identification(parameters, null, flat),
        *diagnostics.about_categories(parameters),
        *diagnostics.about_bounds({name: params[name] for name in at_bound}),
        *diagnostics.about_precision(params, errors["precision"]),
        *diagnostics.about_seen(problem, params, errors),
        *about_influence(best, by_newton),
    ]
    accuracy, redemption_share = problem.likelihood.measures(problem.coefficients(point))
    fitted = Fit(
        model=model,
        loglik=best.curvature.loglik,
        accuracy=accuracy,
        redemption_share=redemption_share,
        observed_share=totals.redeemed / totals.weight,
        converged=best.converged,
        stop_reason=best.stop_reason,
        iterations=best.iterations,
        warnings=(),
        unidentified=tuple(name for name in parameters.names if name in null | flat),
        at_bound=tuple(at_bound),
        fixed=tuple(name for name in parameters.names if name in asked.fixed),
        method=method,
        covariance_type=covariance,
        weight_type=weight_type,
        records=int(totals.records),
        observations=totals.weight if weight_type == "frequency" else totals.records,
        travelers=int(totals.travelers),
        approximated=int(totals.approximated),
        _covariance=tuple(map(tuple, uncertainty.covariance.tolist())),
        baseline_loglik=baseline_loglik(problem.likelihood),
    )
    return replace(fitted, warnings=(*warnings, *diagnostics.about_baseline(fitted)))
