"""Category shares in a table of travelers: a column `category_shares[label]` for each."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from couponx.domain.categories import CategoryTable, Scope, category_table
from couponx.domain.parameters import level_column
from couponx.domain.wallet import Wallet, scopes_of
from couponx.logs.tables import Source, read_travelers
from couponx.reading.options import LogOptions
from couponx.support.errors import InputError

# Shares in a file may each have been rounded.
_MOST_IN_ALL = 1.01


def share_column(label: str) -> str:
    return level_column("category_shares", label)


def with_shares(table: pd.DataFrame, source: Source, wallets: Iterable[Wallet]) -> pd.DataFrame:
    """Adds to a table that was read from `source` the shares that these wallets need."""
    columns = {share_column(label): label for label in _labels(scopes_of(wallets))}
    if not columns:
        return table
    read = read_travelers(source, LogOptions(covariates=tuple(columns)))
    for column, label in columns.items():
        if column not in read or not pd.api.types.is_numeric_dtype(read[column]):
            raise InputError(
                f"a coupon applies only to {label!r}, and the table of travelers has no column of "
                f"numbers named {column!r}; add it, with each one's share of trips in {label!r}."
            )
    shares = read[list(columns)]
    totals = shares.sum(axis=1)
    for row in np.flatnonzero((shares < 0).any(axis=1) | (totals > _MOST_IN_ALL))[:1]:
        raise InputError(
            f"traveler {read['traveler_id'].iloc[row]} has the shares "
            f"{shares.iloc[row].to_dict()}; give shares of 0 or more that add up to at most 1."
        )
    return table.join(shares.div(totals.clip(lower=1), axis=0))


def categories_in(table: pd.DataFrame, scopes: Sequence[Scope]) -> CategoryTable | None:
    """The shares of the table's rows in the categories that `scopes` name."""
    labels = _labels(scopes)
    shares = table[list(map(share_column, labels))].to_numpy(np.float64)
    traveler, category = np.nonzero(shares)
    share = shares[traveler, category]
    return category_table(
        labels, scopes, len(table), traveler=traveler, category=category, share=share
    )


def _labels(scopes: Sequence[Scope]) -> list[str]:
    return sorted(set(chain.from_iterable(scopes)))
