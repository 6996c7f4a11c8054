"""A model as the core takes it: linear coefficients, and covariates encoded to match."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponx.choice_model.likelihood import covariate_columns
from couponx.choices.shard import Source
from couponx.domain.parameters import Parameters, covariate_of, level_column
from couponx.domain.spec import PUBLIC_COVARIATE
from couponx.domain.wallet import Coupon, Traveler, Wallet
from couponx.support.arrays import Floats
from couponx.support.errors import InputError


@dataclass(frozen=True, eq=False)
class LinearForm:
    """`vector` has the parameters' values, in the order of their names."""

    parameters: Parameters
    vector: Floats
    reference_levels: Mapping[str, str]

    @cached_property
    def coefficients(self) -> Floats:
        return self.parameters.coefficients(self.vector)

    def check_covariates(self, source: Source) -> None:
        for name in self.parameters.spec.covariates:
            self.check_columns(name, covariate_columns(source, name))

    def covariate_values(self, wallet: Wallet, traveler: Traveler) -> Floats:
        """A row for each group and a column for each encoded covariate."""
        rows = [
            self._group_covariates(g, traveler) for g in wallet if self.parameters.spec.covariates
        ]
        return np.array(rows, dtype=np.float64).reshape(len(wallet), len(self.parameters.columns))

    def _group_covariates(self, group: Coupon, traveler: Traveler) -> list[float]:
        own = {covariate_of(column, self.parameters.spec) for column in group.covariates}
        known = {
            "days_since_issue": 0.0,
            "past_redemptions": 0.0,
            **{
                c: x
                for c, x in traveler.covariates.items()
                if covariate_of(c, self.parameters.spec) not in own
            },
            **group.covariates,
            "days_left": group.days_left,
            "face_value": group.value,
        }
        for name in self.parameters.spec.covariates:
            columns = [
                column for column in known if covariate_of(column, self.parameters.spec) == name
            ]
            if not columns and name != PUBLIC_COVARIATE:
                raise InputError(
                    f"the model needs the covariate {name!r}, which {group} and the traveler lack; "
                    f"give one of them covariates={{{name!r}: ...}}."
                )
            self.check_columns(name, columns)
        return [float(known.get(column, 0)) for column in self.parameters.columns]

    def check_columns(self, covariate: str, columns: Iterable[str]) -> None:
        """Refuses a level that the model does not know, and a category where it has a number."""
        known = [
            c for c in self.parameters.columns if covariate_of(c, self.parameters.spec) == covariate
        ]
        open_ended = covariate not in known and covariate not in self.reference_levels
        if covariate in self.reference_levels:
            known.insert(0, level_column(covariate, self.reference_levels[covariate]))
        for column in columns:
            if column not in known and (column == covariate or not open_ended):
                raise InputError(
                    f"the covariate {covariate!r} is given as {column}, but the model knows only "
                    f"{', '.join(known)}; use one of those."
                )
