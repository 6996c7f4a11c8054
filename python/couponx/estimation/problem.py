"""The choice model as an objective: its likelihood in the linear coefficients that are free."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from couponx.choice_model.likelihood import Likelihood, Unit, covariate_columns
from couponx.choices.shard import Source
from couponx.domain.parameters import Parameters, parameter, split_column
from couponx.domain.spec import Spec
from couponx.estimation.objective import Frame
from couponx.support.arrays import Flags, Floats, Ints


def encode(source: Source, spec: Spec) -> tuple[Parameters, dict[str, str]]:
    """The spec's parameters on these choices, and each category's reference level: its first."""
    columns, references = [], {}
    for name in spec.covariates:
        found = covariate_columns(source, name)
        if found != [name]:
            references[name] = str(split_column(found.pop(0), name)[1])
        columns += sorted(found)
    return Parameters(spec, tuple(columns)), references


@dataclass(frozen=True, eq=False)
class Problem:
    """A point has an entry for each free parameter: its linear coefficient."""

    likelihood: Likelihood
    fixed: Mapping[str, float]

    @property
    def parameters(self) -> Parameters:
        return self.likelihood.parameters

    @property
    def records(self) -> float:
        return self.likelihood.totals.records

    @cached_property
    def free(self) -> list[str]:
        return [name for name in self.parameters.names if name not in self.fixed]

    def fixing(self, more: Mapping[str, float]) -> "Problem":
        return replace(self, fixed={**self.fixed, **more})

    def at(self, point: Floats) -> tuple[float, Floats]:
        """The mean log-likelihood and its gradient."""
        loglik, slopes = self.likelihood.at(self.coefficients(point))
        return loglik, slopes @ self.basis

    def score_products(self, point: Floats, unit: Unit) -> Floats:
        slots: Ints = np.flatnonzero(self.basis.any(axis=1))
        products = self.likelihood.score_products(self.coefficients(point), slots, unit)
        return self.basis[slots].T @ products @ self.basis[slots]

    def coefficients(self, point: Floats) -> Floats:
        return self._origin + self.basis @ point

    def point(self, params: Mapping[str, float]) -> Floats:
        return np.array(
            [params[n] * (params["precision"] if n in self._products else 1) for n in self.free]
        )

    def params(self, point: Floats) -> dict[str, float]:
        values = dict(zip(self.free, point.tolist(), strict=True)) | dict(self.fixed)
        for name in self._products:
            values[name] = values[name] / values["precision"] if values["precision"] else 0.0
        return {name: values[name] for name in self.parameters.names}

    def jacobian(self, point: Floats) -> Floats:
        """d free parameters / d point."""
        jacobian = np.eye(len(point))
        for name in self._products:
            row, of_precision = self.free.index(name), self.free.index("precision")
            precision = point[of_precision] or np.nan
            jacobian[row, row] = 1 / precision
            jacobian[row, of_precision] = -point[row] / precision**2
        return jacobian

    def moving_with(self, entries: Flags) -> set[str]:
        """The parameters that change with these entries of a point."""
        names = {name for name, marked in zip(self.free, entries, strict=True) if marked}
        return names | set(self._products) if "precision" in names else names

    @cached_property
    def default_start(self) -> dict[str, float]:
        """Moderate values, at which no probability is near 0 or 1 in any currency."""
        totals = self.likelihood.totals
        face_value = 1 if self.parameters.spec.scaled else totals.face_value / totals.weight
        entries = map(parameter, self.parameters.names)
        starts = {p.name: p.start / (face_value if p.per_money else 1) for p in entries}
        return starts | dict(self.fixed)

    @cached_property
    def frame(self) -> Frame:
        """At the default start, so that it is the same wherever a search begins."""
        if not self.free:
            return Frame(np.empty((0, 0)), np.empty((0, 0)))
        return Frame.of(self.score_products(self.point(self.default_start), "repeat"))

    @cached_property
    def _products(self) -> list[str]:
        """The parameters whose entry in a point is multiplied by the precision."""
        return [n for n in self.free if parameter(n).times_precision and "precision" in self.free]

    @cached_property
    def _origin(self) -> Floats:
        params = np.array([self.fixed.get(name, 0.0) for name in self.parameters.names])
        return self.parameters.coefficients(params)

    @cached_property
    def basis(self) -> Floats:
        """d coefficients / d point. It is constant, since fixing a parameter is linear too."""
        names = self.parameters.names
        held = {"precision": 1.0, **self.fixed}
        jacobian = self.parameters.jacobian(np.array([held.get(name, 0.0) for name in names]))
        return jacobian[:, [names.index(name) for name in self.free]]
