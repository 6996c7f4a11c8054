"""A fitted model with its errors, measures and warnings."""

import math
from dataclasses import dataclass, fields
from html import escape
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model
from couponx.domain.parameters import NON_NEGATIVE, parameter
from couponx.domain.spec import Spec
from couponx.estimation import baseline, fit_file
from couponx.estimation.likelihood_ratio import LikelihoodRatio, free_count, likelihood_ratio
from couponx.support import checks, formats
from couponx.support.files import PathLike
from couponx.support.printing import summary, warning_lines
from couponx.support.shares import check_level

_ERRORS = {"cluster": "clustered by traveler", "robust": "robust", "hessian": "from the Hessian"}


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(formats.Exportable):
    """The result of `fit`. Printing it gives the table of estimates.

    Attributes:
        loglik: The mean over records.
        accuracy: The share of records whose likeliest option was chosen.
        redemption_share: The mean predicted chance of using a coupon.
        observed_share: The share of records on which one was used.
        converged: True only at a checked optimum of the parameters that are identified.
        unidentified: Parameters that the data cannot settle. Their errors are infinite.
        at_bound: Parameters that ended at the edge of their range.
        observations: The records, or the sum of frequency weights.
        approximated: How many records have approximated terms.
        baseline_loglik: That of one constant redemption rate, with every usable group as likely.
            None for a fit that was saved without it.
    """

    model: Model
    loglik: float
    accuracy: float
    redemption_share: float
    observed_share: float
    converged: bool
    stop_reason: str
    iterations: int
    warnings: tuple[str, ...]
    unidentified: tuple[str, ...]
    at_bound: tuple[str, ...]
    fixed: tuple[str, ...]
    method: str
    covariance_type: str
    weight_type: str | None
    records: int
    observations: float
    travelers: int
    approximated: int
    _covariance: tuple[tuple[float, ...], ...]
    baseline_loglik: float | None = None

    @property
    def spec(self) -> Spec:
        return self.model.spec

    @property
    def params(self) -> "pd.Series[float]":
        return self.model.params

    @property
    def covariance(self) -> pd.DataFrame:
        """Zero for a parameter that is fixed or at its bound."""
        return pd.DataFrame(self._covariance, index=self.params.index, columns=self.params.index)

    @property
    def std_errors(self) -> "pd.Series[float]":
        """Infinite if not identified, zero if fixed, and NaN at a bound."""
        errors = np.sqrt(np.maximum(np.diag(self._covariance), 0))
        errors[self.params.index.isin(self.at_bound)] = np.nan
        return pd.Series(errors, index=self.params.index, name="std_error")

    @property
    def z_values(self) -> "pd.Series[float]":
        return (self.params / self._usable_errors).rename("z")

    @property
    def p_values(self) -> "pd.Series[float]":
        """Two-sided, against zero. One-sided for a parameter that cannot be negative."""
        both_tails = self.z_values.map(lambda z: math.erfc(abs(z) / math.sqrt(2)))
        return (both_tails / (1 + self.params.index.isin(NON_NEGATIVE))).rename("p")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals.

        Returns:
            A row for each parameter, with the columns `lower` and `upper`.
        """
        reach = NormalDist().inv_cdf((1 + check_level(level)) / 2) * self.std_errors
        floor = np.where(self.params.index.isin(NON_NEGATIVE), 0, -np.inf)
        return pd.DataFrame(
            {"lower": np.maximum(self.params - reach, floor), "upper": self.params + reach}
        )

    @property
    def aic(self) -> float:
        return 2 * free_count(self) - 2 * self._total_loglik

    @property
    def bic(self) -> float:
        return math.log(self.observations) * free_count(self) - 2 * self._total_loglik

    @property
    def beats_baseline(self) -> bool | None:
        """Whether the model has a better BIC than a constant redemption rate, if that is known."""
        if self.baseline_loglik is None:
            return None
        return baseline.beats(
            self.loglik, self.baseline_loglik, free_count(self), self.observations
        )

    @property
    def half_life(self) -> float:
        """Days in which the effect of having seen a coupon halves; infinite without decay."""
        decay = self.params.get("aware_decay", 0.0)
        return math.log(2) / decay if decay else math.inf

    def lr_test(self, other: "Fit") -> LikelihoodRatio:
        """The likelihood-ratio test between this fit and one that contains it or is contained.

        Returns:
            The statistic, its degrees of freedom and its p-value.
        """
        return likelihood_ratio(self, checks.instance("other", other, Fit))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The table of estimates.

        Returns:
            A row for each parameter: estimate, std_error, z, p, lower and upper.
        """
        table = pd.concat([self.params, self.std_errors, self.z_values, self.p_values], axis=1)
        return table.join(self.conf_int(level)).rename_axis("parameter")

    def save(self, path: PathLike) -> None:
        """Writes versioned JSON, which `load` opens."""
        fit_file.write(path, self._fields())

    def __repr__(self) -> str:
        table = [formats.as_text(self._cells())]
        return summary(self._heading(), table, self._measures(), warning_lines(self.warnings))

    def _repr_html_(self) -> str:
        def paragraph(lines: list[str]) -> str:
            return f"<p>{'<br>'.join(map(escape, lines))}</p>"

        warnings = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.warnings)
        table = formats.as_html(self._cells())
        return paragraph(self._heading()) + table + paragraph(self._measures()) + warnings

    def _fields(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def _heading(self) -> list[str]:
        weights = f", {self.weight_type} weights" if self.weight_type else ""
        approximated = f" ({self.approximated:,} approximated)" if self.approximated else ""
        return [
            f"{self.spec} on {self.records:,} records{approximated} of {self.travelers:,} "
            f"travelers{weights}",
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: {self.stop_reason}.",
        ]

    def _cells(self) -> pd.DataFrame:
        notes = dict.fromkeys(self.fixed, "fixed") | dict.fromkeys(self.at_bound, "at bound")
        notes |= dict.fromkeys(self.unidentified, "not identified")
        rows = []
        for name, row in zip(
            self.params.index, self.to_frame().itertuples(index=False), strict=True
        ):
            estimate, error, z, p, lower, upper = row
            shown = [
                formats.number(error),
                f"{z:.2f}",
                f"{p:.3f}",
                *map(formats.number, (lower, upper)),
            ]
            if name in notes or math.isnan(error):
                shown = [notes.get(name, "unavailable"), "", "", "", ""]
            rows.append([name, parameter(name).symbol, formats.number(estimate), *shown])
        header = [
            "parameter",
            "symbol",
            "estimate",
            "std error",
            "z",
            "p",
            "95% lower",
            "95% upper",
        ]
        return pd.DataFrame(rows, columns=header)

    def _measures(self) -> list[str]:
        lines = [
            f"Errors are {_ERRORS[self.covariance_type]}.",
            f"Log-likelihood {self.loglik:.6f} a record, AIC {self.aic:,.1f}, BIC {self.bic:,.1f}",
            f"Accuracy {self.accuracy:.2%}",
            f"Redemption share {self.redemption_share:.2%} predicted, "
            f"{self.observed_share:.2%} observed",
        ]
        if self.baseline_loglik is not None:
            lines.insert(2, f"Constant-rate baseline {self.baseline_loglik:.6f} a record")
        if self.spec.forgetting and "aware_decay" not in self.unidentified + self.at_bound:
            lines.append(f"Half-life of having seen a coupon {self.half_life:.3g} days")
        lines += [
            f"Reference level of {n}: {level}" for n, level in self.model.reference_levels.items()
        ]
        return lines

    def _notes(self) -> list[str]:
        return [*self._measures(), *(f"Warning: {text}" for text in self.warnings)]

    @property
    def _usable_errors(self) -> "pd.Series[float]":
        errors = self.std_errors
        return errors.where((errors > 0) & (errors < np.inf))

    @property
    def _total_loglik(self) -> float:
        return self.loglik * self.observations


def fields_of(fit: Fit) -> dict[str, Any]:
    """What `fit_file` stores."""
    return fit._fields()


def description_of(fit: Fit) -> list[str]:
    """The lines of the summary that are neither its table nor warnings."""
    return fit._heading() + fit._measures()
