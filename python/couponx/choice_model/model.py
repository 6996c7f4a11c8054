"""A spec with values for its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from couponx.choice_model.likelihood import Likelihood, ShardTerms
from couponx.choice_model.linear_form import LinearForm
from couponx.choice_model.prediction import option_table, wallet_probabilities
from couponx.choice_model.trip import Trip
from couponx.choices.prepared import ChoiceSource, source_of
from couponx.choices.weights import Weights, weighted
from couponx.domain.parameters import Parameters, coefficient_name, covariate_of, parameter
from couponx.domain.spec import Spec
from couponx.domain.wallet import Coupon, Traveler
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

# The paper's estimates for Spec(), on its records within 64 sub-wallets.
PAPER_ESTIMATES = FrozenMap(
    {"aware_intercept": -0.289, "aware_seen": 2.689, "precision": 0.332, "future_weight": 0.722}
)


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """The choice model at given parameters.

    Args:
        params: A value for each parameter of the spec, by name. A numeric covariate's is
            `aware_<name>`, and a category's is `aware_<name>[<level>]`.
        reference_levels: For each categorical covariate, the level without a coefficient. With
            it, a level that the model does not know is refused instead of taken for that one.
    """

    spec: Spec
    reference_levels: Mapping[str, str]
    _values: FrozenMap[float]
    _form: LinearForm = field(compare=False)

    def __init__(
        self,
        spec: Spec,
        params: "Mapping[str, float] | pd.Series[float]",
        *,
        reference_levels: Mapping[str, str] | None = None,
    ) -> None:
        checks.instance("spec", spec, Spec)
        given = named_values("params", params)
        parameters = Parameters(spec, _covariate_columns(spec, given))
        references = FrozenMap(reference_levels or {})
        check_names("params", given, parameters.names, spec)
        covered = {covariate_of(column, spec) for column in parameters.columns} | set(references)
        missing = [name for name in parameters.names if name not in given]
        missing += [coefficient_name(name) for name in spec.covariates if name not in covered]
        if missing:
            raise InputError(f"params lacks {', '.join(missing)}; {spec} needs a value for each.")
        self.__dict__.update(
            spec=spec,
            reference_levels=references,
            _values=FrozenMap((name, given[name]) for name in parameters.names),
            _form=LinearForm(
                parameters, np.array([given[n] for n in parameters.names]), references
            ),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: given for name, given in vars(self).items() if name != "_form"}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """The linear form is made anew, since a pickle may come from a release with another."""
        built = Model(state["spec"], state["_values"], reference_levels=state["reference_levels"])
        self.__dict__.update(vars(built))

    def __repr__(self) -> str:
        return f"Model({self.spec}, {self._values})"

    @property
    def params(self) -> "pd.Series[float]":
        return pd.Series(dict(self._values), name="estimate")

    def probabilities(
        self,
        wallet: Iterable[Coupon],
        traveler: Traveler,
        fare: float,
        *,
        category: str | int | None = None,
        exact_subsets: int | None = None,
    ) -> "pd.Series[float]":
        """The chance of using no coupon on a trip at this fare, then of each group of the wallet.

        P(no coupon) = Σ_S P(S) · none(S), over the sub-wallets S that may be noticed. Past
        `exact_subsets` of them, by default 65,536, it is approximated. `category` is the order's,
        and is needed if a coupon has `applies_to`.

        Returns:
            A Series that adds up to 1: no coupon first, then the groups of `list(wallet)`.
        """
        trip = Trip.of(wallet, traveler, fare, category)
        return wallet_probabilities(self._form, trip, exact_subsets)

    def loglik(
        self, choices: ChoiceSource, *, weights: Weights = None, threads: int | None = None
    ) -> float:
        """Returns the mean log-likelihood of the records. `weights` is as in `fit`."""
        return self._likelihood(choices, weights, threads).at(self._form.coefficients)[0]

    def loglik_and_gradient(
        self, choices: ChoiceSource, *, weights: Weights = None, threads: int | None = None
    ) -> "tuple[float, pd.Series[float]]":
        """Returns the mean log-likelihood, and its analytic derivative in each parameter."""
        loglik, slopes = self._likelihood(choices, weights, threads).at(self._form.coefficients)
        gradient = slopes @ self._form.parameters.jacobian(self._form.vector)
        return loglik, pd.Series(gradient, index=self._form.parameters.names, name="gradient")

    def predict(self, choices: ChoiceSource, *, threads: int | None = None) -> pd.DataFrame:
        """Returns a row for each record and option, with its `probability` and if it was `chosen`.

        Option 0 is no coupon. The others are the wallet's groups, eligible or not. At a stacked
        order no option is marked as chosen. Logs with coupon rules add a column for each rule.
        """
        source = source_of(choices)
        self._form.check_covariates(source)
        terms = ShardTerms(self._form.parameters, threads)
        return option_table(terms, self._form.coefficients, source)

    def _likelihood(self, choices: object, weights: Weights, threads: int | None) -> Likelihood:
        source = weighted(choices, weights)
        self._form.check_covariates(source)
        return Likelihood(source, self._form.parameters, threads)


def form_of(model: Model) -> LinearForm:
    return model._form


def named_values(argument: str, given: object) -> dict[str, float]:
    """Parameter values by name, each checked against its range."""
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"{argument} is of type {type(given).__name__}; give a dict of names and values."
        )
    values = {}
    for name, value in given.items():
        entry = parameter(str(name))
        values[str(name)] = checks.number(str(name), value)
        checks.number(str(name), value, entry.low, entry.high)
    return values


def check_names(argument: str, given: Iterable[str], known: list[str], spec: Spec) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{argument} has {name!r}, which is not a parameter of {spec}; its parameters are "
                f"{', '.join(known)}.{checks.nearest(name, set(known) - set(given))}"
            )


def _covariate_columns(spec: Spec, names: Iterable[str]) -> tuple[str, ...]:
    prefix = coefficient_name("")
    columns = sorted(name.removeprefix(prefix) for name in names if name.startswith(prefix))
    return tuple(
        column
        for name in spec.covariates
        for column in columns
        if covariate_of(column, spec) == name
    )
