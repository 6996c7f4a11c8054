"""Matching a pandas Series to the records by its index."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx.choices.shard import RECORD_ROWS, Shard
from couponx.support.errors import InputError


def by_record(argument: str, given: ArrayLike, shard: Shard) -> ArrayLike:
    """The values in the order of the records. Anything but a Series is taken to be in it."""
    if not isinstance(given, pd.Series):
        return given
    index = given.index
    numbered = index.name is None and pd.api.types.is_integer_dtype(index)
    by_other_key = index.name == "traveler_id" or index.nlevels > 1
    if by_other_key or (numbered and _may_be_table_rows(given, shard)):
        raise InputError(
            f"{argument} is a Series whose index does not say which order each value is for; "
            "index it by order_id, as in orders.set_index('order_id')[column], or give an array "
            "with one entry for each row of choices.to_frame()."
        )
    if numbered and index.equals(pd.RangeIndex(len(index))):
        return given
    if numbered and given.attrs.get(RECORD_ROWS):
        return _at(argument, "row", given, pd.RangeIndex(len(shard)))
    return _at(argument, "order", given, pd.Index(shard.records.orders["order_id"]))


def _may_be_table_rows(given: pd.Series, shard: Shard) -> bool:
    """Whether its numbers could label the rows of the order table, which is in another order."""
    if given.attrs.get(RECORD_ROWS):
        return False
    is_column = given.name is not None
    if given.index.equals(pd.RangeIndex(len(given))):
        return is_column and len(given) == shard.report.orders
    return is_column or bool(given.index.min() < shard.report.orders)


def _at(argument: str, what: str, given: pd.Series, wanted: pd.Index) -> pd.Series:
    labels = given.index.astype(str)
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()][0]
        raise InputError(f"{argument} lists {what} {repeated} twice; give each {what} one entry.")
    positions = labels.get_indexer(wanted.astype(str))
    for lacking in np.flatnonzero(positions < 0)[:1]:
        raise InputError(
            f"{argument} lacks {what} {wanted[lacking]}; index the Series by order_id, "
            "or give an array with one entry for each row of choices.to_frame()."
        )
    return given.take(positions)
