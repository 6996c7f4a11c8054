"""The bootstrap and cross-validation. Both reweight travelers, so no table is solved again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from couponx.choice_model.likelihood import Likelihood
from couponx.choice_model.model import form_of
from couponx.choices.prepared import ChoiceSource
from couponx.choices.shard import Shard, Source
from couponx.choices.weights import weighted
from couponx.domain.spec import Spec
from couponx.estimation.estimator import FitKeywords, by_newton, fit
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem
from couponx.estimation.result import Fit
from couponx.estimation.reweighting import Roster, by_traveler, traveler_ids
from couponx.estimation.search import search
from couponx.support import checks, formats
from couponx.support.errors import InputError
from couponx.support.hashing import id_hashes, seeded
from couponx.support.progress import progress
from couponx.support.shares import check_level


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(formats.Exportable):
    """Estimates on travelers drawn with replacement. `fit` is the fit on the logs themselves."""

    fit: Fit
    _draws: pd.DataFrame

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw: its estimates, and whether it `converged`."""
        return self._draws.copy()

    @property
    def std_errors(self) -> "pd.Series[float]":
        """Over the draws that converged. Infinite for a parameter that is not identified."""
        errors = self._usable.std().rename("std_error")
        return errors.mask(errors.index.isin(self.fit.unidentified), np.inf)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals.

        Returns:
            A row for each parameter, with the columns `lower` and `upper`.
        """
        tail = (1 - check_level(level)) / 2
        bounds = self._usable.quantile([tail, 1 - tail]).set_axis(["lower", "upper"]).T
        bounds.loc[list(self.fit.unidentified)] = [-np.inf, np.inf]
        return bounds

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The estimates with the bootstrap's errors and intervals.

        Returns:
            A row for each parameter: estimate, std_error, lower and upper.
        """
        columns = {"estimate": self.fit.params, "std_error": self.std_errors}
        return pd.DataFrame(columns).join(self.conf_int(level)).rename_axis("parameter")

    def __repr__(self) -> str:
        return "\n".join([formats.as_text(self._cells()), *self._notes()])

    @property
    def _usable(self) -> pd.DataFrame:
        return self._draws[self._draws["converged"]].drop(columns="converged")

    def _cells(self) -> pd.DataFrame:
        cells = self.to_frame().map(formats.number)
        cells.loc[list(self.fit.unidentified), ["std_error", "lower", "upper"]] = [
            "not identified",
            "",
            "",
        ]
        return cells.set_axis(
            ["estimate", "std error", "95% lower", "95% upper"], axis=1
        ).reset_index()

    def _notes(self) -> list[str]:
        failed = len(self._draws) - len(self._usable)
        left_out = [f"Warning: {failed:,} did not converge and are left out."] if failed else []
        return [f"From {len(self._draws):,} bootstrap draws of travelers.", *left_out]


def bootstrap(
    choices: ChoiceSource,
    spec: Spec | None = None,
    *,
    draws: int = 200,
    **options: Unpack[FitKeywords],
) -> Bootstrap:
    """Fits the spec, and then fits it again on `draws` resamples of the travelers.

    The options are those of `fit`. Its `seed` also sets the resamples, which are the same however
    the choices are sharded.

    Returns:
        The fit, each draw's estimates, and the errors and intervals that they give.
    """
    draws = checks.whole("draws", draws, 2)
    whole = fit(choices, spec, **options)
    return Bootstrap(whole, bootstrap_draws(choices, whole, range(draws), options))


def bootstrap_draws(
    choices: ChoiceSource, whole: Fit, numbers: Iterable[int], options: FitKeywords
) -> pd.DataFrame:
    """A row for each numbered draw, which depends on the seed and its number alone."""
    roster = Roster.of(weighted(choices, options.get("weights")))
    start = dict(whole.params.drop([*whole.unidentified, *whole.at_bound]))
    numbers, rows = list(numbers), []
    with progress("Bootstrap") as report:
        for number in numbers:
            rng = np.random.default_rng([int(options.get("seed", 0)), number])
            solution = _refit(whole, roster.resampled(rng), start, options)
            params = solution.objective.params(solution.curvature.point)
            rows.append(params | {"converged": solution.converged})
            report(len(rows) / len(numbers))
    return pd.DataFrame(rows, index=pd.Index(numbers, name="draw"))


def cross_validate(
    choices: ChoiceSource, whole: Fit, folds: int, options: FitKeywords
) -> tuple[float, float, int]:
    """The held-out log-likelihood and accuracy, and how many folds did not converge."""
    source = weighted(choices, options.get("weights"))
    if folds > whole.travelers:
        raise InputError(f"folds is {folds} for {whole.travelers} travelers; use fewer folds.")
    sums, failures = np.zeros(3), 0
    for fold in range(folds):
        part = partial(_in_fold, fold, folds, int(options.get("seed", 0)))
        held_out = source.map(partial(part, True))
        if not sum(held_out.gather(_weight_sum)):
            continue
        solution = _refit(whole, source.map(partial(part, False)), {}, options)
        coefficients = solution.objective.coefficients(solution.curvature.point)
        scored = Likelihood(held_out, form_of(whole.model).parameters, options.get("threads"))
        scores = 1, scored.at(coefficients)[0], scored.measures(coefficients)[0]
        sums += scored.totals.weight * np.array(scores)
        failures += not solution.converged
    return sums[1] / sums[0], sums[2] / sums[0], failures


def _refit(
    whole: Fit, source: Source, start: Mapping[str, float], options: FitKeywords
) -> Solution[Problem]:
    likelihood = Likelihood(source, form_of(whole.model).parameters, options.get("threads"))
    problem = Problem(likelihood, dict(whole.params[list(whole.fixed)]))
    return search(problem, by_newton, [{**problem.default_start, **start}])[0]


def _in_fold(fold: int, folds: int, seed: int, inside: bool, shard: Shard) -> Shard:
    """A hash of the id picks a traveler's fold, so folds do not depend on the sharding."""
    hashes = seeded(id_hashes(traveler_ids(shard)), seed)
    return by_traveler(shard, (hashes % np.uint64(folds) == fold) == inside)


def _weight_sum(shard: Shard) -> float:
    return len(shard) if shard.weights is None else float(shard.weights.sum())
