"""Travelers with their lots of coupons, as the core reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.domain.categories import CategoryTable, Scope, category_table
from couponx.logs.profiles import shrunk_shares
from couponx.logs.sorted_logs import offsets
from couponx.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Visits:
    """How often each traveler ordered in each category, as `shrunk_shares` takes it."""

    labels: tuple[str, ...]
    pairs: Ints
    orders: Ints
    pooled: Mapping[str, float]
    shrink: bool

    def including(self, scopes: Sequence[Scope]) -> "Visits":
        added = sorted({label for scope in scopes for label in scope} - set(self.labels))
        traveler, category = np.divmod(self.pairs, max(len(self.labels), 1))
        labels = (*self.labels, *added)
        return replace(self, labels=labels, pairs=traveler * len(labels) + category)


@dataclass(frozen=True, eq=False)
class Holders:
    """A lot is the coupons of one kind that a traveler got together.

    Attributes:
        travelers: log_fare_mean, log_fare_sd and a column for each of the model's covariates, which
            is NaN if it belongs to coupons.
        lots: By traveler and then in order of issue. `scope` is a position in `scopes`, days count
            from the logs' first, and the covariates follow as in `travelers`.
        rows: Each traveler's position in `visits`.
    """

    ids: pa.Array
    travelers: pd.DataFrame
    lots: pd.DataFrame
    scopes: tuple[Scope, ...]
    visits: Visits
    rows: Ints

    def __len__(self) -> int:
        return len(self.travelers)

    def take(self, positions: Ints) -> "Holders":
        """These travelers, each at most once, in the order given."""
        place = np.full(len(self), -1)
        place[positions] = np.arange(len(positions))
        lots = self.lots.assign(traveler=place[self.lots["traveler"].to_numpy()])
        return replace(
            self,
            ids=self.ids.take(positions),
            travelers=self.travelers.take(positions).reset_index(drop=True),
            lots=_by_traveler(lots[lots["traveler"] >= 0]),
            rows=self.rows[positions],
        )

    def adding(self, lots: pd.DataFrame, scopes: Sequence[Scope]) -> "Holders":
        """With more lots, whose `scope` is a position in `scopes`."""
        joined = tuple(dict.fromkeys([*self.scopes, *scopes]))
        code = {scope: position for position, scope in enumerate(joined)}
        lots = lots.assign(scope=np.array([code[s] for s in scopes])[lots["scope"].to_numpy()])
        if len(self.lots):
            lots = pd.concat([self.lots, lots[self.lots.columns]]) if len(lots) else self.lots
        return replace(self, lots=_by_traveler(lots), scopes=joined)

    def columns(self) -> dict[str, np.ndarray]:
        named = {
            str(n): column.to_numpy()
            for t in (self.travelers, self.lots)
            for n, column in t.items()
        }
        return named | {
            "first_lot": offsets(self.lots["traveler"].to_numpy(), len(self)),
            "covariates": covariate_matrix(self.lots),
        }

    @cached_property
    def categories(self) -> CategoryTable | None:
        """Each traveler's shares of the categories that their lots name."""
        if len(self.scopes) <= 1:
            return None
        visits = self.visits.including(self.scopes)
        code = {label: position for position, label in enumerate(visits.labels)}
        members = pd.DataFrame(
            [(place, code[label]) for place, scope in enumerate(self.scopes) for label in scope],
            columns=["scope", "category"],
        )
        named = self.lots[["traveler", "scope"]].drop_duplicates().merge(members)
        traveler, category = named[["traveler", "category"]].drop_duplicates().to_numpy(np.int64).T
        pooled = np.array([visits.pooled.get(label, 0.0) for label in visits.labels])
        share = shrunk_shares(
            visits.pairs, visits.orders, pooled, self.rows[traveler], category, shrink=visits.shrink
        )
        return category_table(
            visits.labels, self.scopes, len(self), traveler=traveler, category=category, share=share
        )


_COVARIATE = "covariate "


def covariate_columns(matrix: Floats) -> dict[str, Floats]:
    """By position, so that no name of the user's can clash with a column of the table."""
    return {f"{_COVARIATE}{place}": column for place, column in enumerate(matrix.T)}


def covariate_matrix(table: pd.DataFrame) -> Floats:
    return table[[name for name in table.columns if name.startswith(_COVARIATE)]].to_numpy(
        np.float64
    )


def _by_traveler(lots: pd.DataFrame) -> pd.DataFrame:
    return lots.sort_values("traveler", kind="stable", ignore_index=True)
