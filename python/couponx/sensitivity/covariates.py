"""What the logs' covariates add to awareness on any day, with a trip or without."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model, form_of
from couponx.domain.spec import PUBLIC_COVARIATE
from couponx.logs.covariates import covariates_of, encoded, levels_of
from couponx.logs.sorted_logs import SortedLogs
from couponx.logs.tables import LogTable
from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats, Ints


@dataclass(frozen=True)
class CovariateTerms:
    """Sums of terms of the awareness logit.

    Attributes:
        by_coupon: By row of the coupon table, if it has a covariate.
        by_public_code: 0 if the logs have a covariate of their own named `public`.
        averaged: The covariates of orders. A day without a trip has none, so each traveler's mean
            stands in for them on all days.
    """

    by_traveler: Floats
    by_coupon: Floats | None
    by_public_code: float
    averaged: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, logs: SortedLogs, listed: Ints) -> "CovariateTerms":
        """`listed` is each traveler's row in the traveler table."""
        tables, size = logs.logs, len(logs.traveler_ids)
        by_traveler = np.zeros(size)
        if tables.travelers and (terms := _terms(model, tables.travelers)) is not None:
            by_traveler += np.append(terms, 0)[listed]
        if (terms := _terms(model, tables.orders)) is not None:
            orders = np.bincount(logs.orders.traveler, minlength=size)
            sums = np.bincount(logs.orders.traveler, terms[logs.orders.position], size)
            by_traveler += np.where(orders > 0, sums / np.maximum(orders, 1), terms.mean())
        is_own = any(PUBLIC_COVARIATE in _used(model, table) for table in tables.tables)
        public = 0.0 if is_own else Behaviour.of(model, 0).weight(PUBLIC_COVARIATE)
        averaged = tuple(_used(model, tables.orders))
        return cls(by_traveler, _terms(model, tables.coupons), public, averaged)


def with_usual_values(table: pd.DataFrame, logs: SortedLogs, names: Iterable[str]) -> pd.DataFrame:
    """Adds covariates of orders to a table of travelers: each one's mean, or commonest category."""
    orders = logs.logs.orders.frame
    for name in names:
        values, owner = covariates_of(orders)[name], orders["traveler_id"].astype(str)
        if pd.api.types.is_numeric_dtype(values):
            usual, pooled = values.groupby(owner).mean(), values.mean()
        else:
            pairs = pd.DataFrame({"owner": owner, "level": values.astype(str)}).value_counts()
            usual = pairs.reset_index().drop_duplicates("owner").set_index("owner")["level"]
            pooled = usual.mode().iloc[0]
        table = table.assign(**{name: table["traveler_id"].astype(str).map(usual).fillna(pooled)})
    return table


def _used(model: Model, table: LogTable) -> list[str]:
    return [name for name in covariates_of(table.frame).columns if name in model.spec.covariates]


def _terms(model: Model, table: LogTable) -> Floats | None:
    if not (names := _used(model, table)):
        return None
    behaviour, levels = Behaviour.of(model, 0), levels_of([table.frame])
    terms = np.zeros(len(table.frame))
    for name in names:
        columns = encoded(covariates_of(table.frame)[[name]], levels)
        form_of(model).check_columns(name, columns)
        for column, values in columns.items():
            terms += behaviour.weight(column) * values
    return terms
