"""A model and a sensitivity, in the form that the core walks through time."""

from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model, form_of
from couponx.domain.parameters import FIRST_COVARIATE
from couponx.domain.spec import Spec
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError

EXACT_SUBSETS = 2**16


class HasModel(Protocol):
    @property
    def model(self) -> Model: ...


ModelOrFit: TypeAlias = Model | HasModel


@dataclass(frozen=True)
class Behaviour:
    """`columns` name the covariates, whose weights end `coefficients`."""

    spec: Spec
    columns: tuple[str, ...]
    coefficients: Floats
    sensitivity: float

    @classmethod
    def of(cls, model: Model, sensitivity: float) -> "Behaviour":
        reach = limits.MAX_PARAMETER
        checked = checks.number("sensitivity", sensitivity)
        checks.number("sensitivity", checked, -reach, reach)
        return cls(
            model.spec, form_of(model).parameters.columns, form_of(model).coefficients, checked
        )

    @property
    def covariate_weights(self) -> Floats:
        return self.coefficients[FIRST_COVARIATE:]

    @property
    def logit_per_day(self) -> float:
        return self.weight("days_since_issue") - self.weight("days_left")

    @property
    def logit_per_redemption(self) -> float:
        return self.weight("past_redemptions")

    def fully_aware(self) -> "Behaviour":
        choice = {name: getattr(self.spec, name) for name in ("clip", "extra", "scaled", "iid")}
        coefficients = self.coefficients.copy()
        coefficients[FIRST_COVARIATE:] = 0
        return replace(self, spec=Spec(unaware=False, **choice), coefficients=coefficients)

    def weight(self, column: str) -> float:
        """0 for a column that the model lacks."""
        if column not in self.columns:
            return 0.0
        return float(self.covariate_weights[self.columns.index(column)])


def as_model(given: object) -> Model:
    """A model as it is, or a fit's."""
    model = getattr(given, "model", given)
    if not isinstance(model, Model):
        raise InputError(f"model is of type {type(given).__name__}; give a Model or a Fit.")
    return model


def checked_seed(seed: object) -> int:
    return checks.whole("seed", seed, 0, 2**63)


def joint_covariance(fit: object, model: Model, sensitivity_error: float) -> Floats:
    """Of the parameters and the sensitivity. A bare model's parameters count as known."""
    names = form_of(model).parameters.names
    covariance = np.zeros((len(names) + 1, len(names) + 1))
    if isinstance(estimated := getattr(fit, "covariance", None), pd.DataFrame):
        covariance[:-1, :-1] = estimated.loc[names, names]
    covariance[-1, -1] = sensitivity_error * sensitivity_error
    return covariance
