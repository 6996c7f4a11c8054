"""The parameters of a spec, and the linear coefficients that the core takes in their place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponx._arrays import Floats, Ints
from couponx.spec import Spec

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

    def coefficients(self, params: Floats | Sequence[float]) -> Floats:
        coefficients = np.zeros(self.coefficient_count)
        coefficients[self.slots] = params
        coefficients[1:3] *= coefficients[0]
        return coefficients

    def params(self, coefficients: Floats) -> Floats:
        ratios = coefficients.copy()
        ratios[1:3] = coefficients[1:3] / coefficients[0] if coefficients[0] else 0
        return ratios[self.slots]

    def jacobian(self, params: Floats) -> Floats:
        """d coefficients / d params, one row for each coefficient."""
        full = np.zeros(self.coefficient_count)
        full[self.slots] = params
        jacobian = np.eye(self.coefficient_count)
        jacobian[1:3, 0] = full[1:3]
        jacobian[1, 1] = jacobian[2, 2] = full[0]
        return jacobian[:, self.slots]

    @property
    def _covariate_names(self) -> list[str]:
        return [f"aware_{column}" for column in self.columns]


def covariate_of(column: str, spec: Spec) -> str | None:
    """The spec's covariate that an encoded column belongs to."""
    if column in spec.covariates:
        return column
    owners = (name for name in spec.covariates if column.startswith(f"{name}["))
    return next(owners, None) if column.endswith("]") else None
