"""The parameters of a spec, and the linear coefficients that the core takes in their place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponx.domain.spec import Spec
from couponx.support.arrays import Floats, Ints

# The core's order. It has precision · future_weight and precision · face_weight in places 1 and 2.
_SLOTS = (
    "precision",
    "future_weight",
    "face_weight",
    "aware_intercept",
    "aware_seen",
    "aware_decay",
    "aware_spread",
)
FIRST_COVARIATE = len(_SLOTS)
PRODUCTS = ("future_weight", "face_weight")
NON_NEGATIVE = ("aware_decay", "aware_spread")
SYMBOLS = {
    "aware_intercept": "θ_a",
    "aware_seen": "θ_as",
    "precision": "θ_ε",
    "future_weight": "θ_V",
    "face_weight": "θ_v",
}


@dataclass(frozen=True)
class Parameters:
    """`columns` are the covariates once encoded: a number's name, or a category's `name[level]`."""

    spec: Spec
    columns: tuple[str, ...] = ()

    @cached_property
    def names(self) -> list[str]:
        present = {
            "aware_intercept": self.spec.unaware,
            "aware_seen": self.spec.unaware,
            "precision": True,
            "future_weight": True,
            "face_weight": self.spec.extra,
            "aware_spread": self.spec.shared_attention,
            "aware_decay": self.spec.forgetting,
        }
        return [name for name in present if present[name]] + self._covariate_names

    @cached_property
    def slots(self) -> Ints:
        """Each parameter's place among the coefficients."""
        order = [*_SLOTS, *self._covariate_names]
        return np.array([order.index(name) for name in self.names])

    @property
    def coefficient_count(self) -> int:
        return FIRST_COVARIATE + len(self.columns)

    def coefficients(self, params: Floats) -> Floats:
        return linear(self._in_slots(params))

    def jacobian(self, params: Floats) -> Floats:
        """d coefficients / d params, one row for each coefficient."""
        theta = self._in_slots(params)
        rows = [chained(theta, unit) for unit in np.eye(self.coefficient_count).tolist()]
        return np.array(rows)[:, self.slots]

    def _in_slots(self, params: Floats) -> list[float]:
        theta = np.zeros(self.coefficient_count)
        theta[self.slots] = params
        return list(theta)

    @property
    def _covariate_names(self) -> list[str]:
        return [f"aware_{column}" for column in self.columns]


def linear(theta: list[float]) -> Floats:
    """The coefficients, from the paper's parameters in the same places."""
    return np.array([theta[0], theta[0] * theta[1], theta[0] * theta[2], *theta[3:]])


def chained(theta: list[float], slopes: list[float]) -> list[float]:
    """Derivatives in the paper's parameters, from those in the coefficients."""
    in_precision = slopes[0] + theta[1] * slopes[1] + theta[2] * slopes[2]
    return [in_precision, theta[0] * slopes[1], theta[0] * slopes[2], *slopes[3:]]


def covariate_of(column: str, spec: Spec) -> str | None:
    """The spec's covariate that an encoded column belongs to."""
    if column in spec.covariates:
        return column
    owners = (name for name in spec.covariates if column.startswith(f"{name}["))
    return next(owners, None) if column.endswith("]") else None
