"""A spec with values for its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from couponx import _checks, _limits
from couponx._arrays import Floats
from couponx._frozen import FrozenMap
from couponx._likelihood import Likelihood, ShardTerms, covariate_columns
from couponx._parameters import NON_NEGATIVE, Parameters, covariate_of
from couponx._prediction import option_table, wallet_probabilities
from couponx._weights import Weights, weighted
from couponx.data.source import ChoiceSource, checked_source
from couponx.errors import InputError
from couponx.spec import Spec
from couponx.wallet import Coupon, Traveler, Wallet, as_wallet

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
    _parameters: Parameters

    def __init__(
        self,
        spec: Spec,
        params: "Mapping[str, float] | pd.Series[float]",
        *,
        reference_levels: Mapping[str, str] | None = None,
    ) -> None:
        _checks.instance("spec", spec, Spec)
        given = named_values("params", params)
        parameters = Parameters(spec, _covariate_columns(spec, given))
        references = FrozenMap(reference_levels or {})
        check_names("params", given, parameters.names, spec)
        covered = {covariate_of(column, spec) for column in parameters.columns} | set(references)
        missing = [name for name in parameters.names if name not in given]
        missing += [f"aware_{name}" for name in spec.covariates if name not in covered]
        if missing:
            raise InputError(f"params lacks {', '.join(missing)}; {spec} needs a value for each.")
        self.__dict__.update(
            spec=spec,
            reference_levels=references,
            _values=FrozenMap((name, given[name]) for name in parameters.names),
            _parameters=parameters,
        )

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
        exact_subsets: int | None = None,
    ) -> "pd.Series[float]":
        """The chance of using no coupon on a trip at this fare, then of each group of the wallet.

        P(no coupon) = Σ_S P(S) · none(S), over the sub-wallets S that may be noticed. Past
        `exact_subsets` of them, by default 65,536, it is approximated.
        """
        wallet = as_wallet(wallet)
        _checks.instance("traveler", traveler, Traveler)
        fare = _checks.number("fare", fare, 0, _limits.MAX_AMOUNT)
        covariates = self._covariate_values(wallet, traveler)
        return wallet_probabilities(
            self.spec, self._coefficients, wallet, traveler, fare, covariates, exact_subsets
        )

    def loglik(
        self, choices: ChoiceSource, *, weights: Weights = None, threads: int | None = None
    ) -> float:
        """The mean log-likelihood of the records. `weights` is as in `fit`."""
        return self._likelihood(choices, weights, threads).at(self._coefficients)[0]

    def loglik_and_gradient(
        self, choices: ChoiceSource, *, weights: Weights = None, threads: int | None = None
    ) -> "tuple[float, pd.Series[float]]":
        """The mean log-likelihood, and its analytic derivative in each parameter."""
        loglik, slopes = self._likelihood(choices, weights, threads).at(self._coefficients)
        gradient = slopes @ self._parameters.jacobian(self._vector)
        return loglik, pd.Series(gradient, index=self._parameters.names, name="gradient")

    def predict(self, choices: ChoiceSource, *, threads: int | None = None) -> pd.DataFrame:
        """One row for each record and option, with its `probability` and whether it was `chosen`.

        Option 0 is no coupon. The others are the wallet's groups, eligible or not.
        """
        local = checked_source(choices)._in_memory("predict", "Prepare one part with cx.prepare.")
        self._check_covariates(local)
        return option_table(ShardTerms(self._parameters, threads), self._coefficients, local)

    def _likelihood(self, choices: object, weights: Weights, threads: int | None) -> Likelihood:
        source = weighted(choices, weights)
        self._check_covariates(source)
        return Likelihood(source, self._parameters, threads)

    def _check_covariates(self, source: ChoiceSource) -> None:
        for name in self.spec.covariates:
            self._check_columns(name, covariate_columns(source, name))

    @property
    def _vector(self) -> Floats:
        return np.array(list(self._values.values()))

    @cached_property
    def _coefficients(self) -> Floats:
        return self._parameters.coefficients(self._vector)

    def _covariate_values(self, wallet: Wallet, traveler: Traveler) -> Floats:
        """A row for each group and a column for each encoded covariate."""
        rows = [self._group_covariates(g, traveler) for g in wallet if self.spec.covariates]
        return np.array(rows, dtype=np.float64).reshape(len(wallet), len(self._parameters.columns))

    def _group_covariates(self, group: Coupon, traveler: Traveler) -> list[float]:
        own = {covariate_of(column, self.spec) for column in group.covariates}
        known = {
            "days_since_issue": 0.0,
            "past_redemptions": 0.0,
            **{
                c: x
                for c, x in traveler.covariates.items()
                if covariate_of(c, self.spec) not in own
            },
            **group.covariates,
            "days_left": group.days_left,
            "face_value": group.value,
        }
        for name in self.spec.covariates:
            columns = [column for column in known if covariate_of(column, self.spec) == name]
            if not columns:
                raise InputError(
                    f"the model needs the covariate {name!r}, which {group} and the traveler lack; "
                    f"give one of them covariates={{{name!r}: ...}}."
                )
            self._check_columns(name, columns)
        return [float(known.get(column, 0)) for column in self._parameters.columns]

    def _check_columns(self, covariate: str, columns: Iterable[str]) -> None:
        """Refuses a level that the model does not know, and a category where it has a number."""
        known = [c for c in self._parameters.columns if covariate_of(c, self.spec) == covariate]
        open_ended = covariate not in known and covariate not in self.reference_levels
        if covariate in self.reference_levels:
            known.insert(0, f"{covariate}[{self.reference_levels[covariate]}]")
        for column in columns:
            if column not in known and (column == covariate or not open_ended):
                raise InputError(
                    f"the covariate {covariate!r} is given as {column}, but the model knows only "
                    f"{', '.join(known)}; use one of those."
                )


def named_values(argument: str, given: object) -> dict[str, float]:
    """Parameter values by name, each checked against its range."""
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"{argument} is of type {type(given).__name__}; give a dict of names and values."
        )
    values = {}
    for name, value in given.items():
        high = _limits.MAX_SPREAD if name == "aware_spread" else _limits.MAX_PARAMETER
        values[str(name)] = _checks.number(str(name), value)
        _checks.number(str(name), value, 0 if name in NON_NEGATIVE else -high, high)
    return values


def check_names(argument: str, given: Iterable[str], known: list[str], spec: Spec) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{argument} has {name!r}, which is not a parameter of {spec}; its parameters are "
                f"{', '.join(known)}.{_checks.nearest(name, set(known) - set(given))}"
            )


def _covariate_columns(spec: Spec, names: Iterable[str]) -> tuple[str, ...]:
    columns = sorted(name.removeprefix("aware_") for name in names if name.startswith("aware_"))
    return tuple(
        column
        for name in spec.covariates
        for column in columns
        if covariate_of(column, spec) == name
    )
