"""Record weights, from the forms in which users give them."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx import _checks
from couponx._arrays import Floats
from couponx.data.choices import Choices
from couponx.data.source import ChoiceSource, checked_source
from couponx.errors import InputError

Weights: TypeAlias = ArrayLike | str | None

REBALANCE = "rebalance"
_MAX_WEIGHT = 1e100


def weighted(choices: object, weights: Weights) -> ChoiceSource:
    """The choices, carrying these weights."""
    source = checked_source(choices)
    if weights is None:
        return source
    if not isinstance(weights, str):
        local = source._in_memory("an array of weights", "Name a column of the orders instead.")
        return _with_checked(local, _aligned(local, weights))
    if weights == REBALANCE:
        return source._map(partial(_rebalanced, sum(source._gather(_face_counts), Counter())))
    return source._map(partial(_weighted_by_column, weights))


def weight_type_of(source: ChoiceSource, weights: Weights, given: str | None) -> str | None:
    """Unless the caller says, whole numbers count repeats and other weights are for sampling."""
    if given is not None:
        _checks.one_of("weight_type", given, ("frequency", "sampling"))
        if weights is None:
            raise InputError(f"weight_type is {given!r}, but there are no weights; give weights=.")
        return given
    if weights is None:
        return None
    rebalanced = isinstance(weights, str) and weights == REBALANCE
    return "frequency" if not rebalanced and all(source._gather(_all_whole)) else "sampling"


def _all_whole(shard: Choices) -> bool:
    return shard._weights is None or bool((shard._weights % 1 == 0).all())


def _aligned(choices: Choices, weights: ArrayLike) -> Floats:
    """A Series with an index of its own is matched by order id, and anything else by position."""
    if isinstance(weights, pd.Series) and (
        weights.index.name == "order_id" or not weights.index.equals(pd.RangeIndex(len(weights)))
    ):
        weights = _by_order_id(choices, weights)
    try:
        values = np.array(weights, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights are not all numbers ({error}); give numbers.") from None
    if values.shape != (len(choices),):
        raise InputError(
            f"weights has shape {values.shape} for {len(choices):,} records; give one for each row "
            "of choices.to_frame(), or a Series indexed by order_id."
        )
    return values


def _by_order_id(choices: Choices, weights: pd.Series) -> pd.Series:
    labels = weights.index.astype(str)
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()][0]
        raise InputError(f"weights lists order {repeated} twice; give each order one weight.")
    orders = choices._records.orders["order_id"].astype(str)
    positions = labels.get_indexer(pd.Index(orders))
    if (positions < 0).any():
        raise InputError(
            f"weights lacks order {orders[positions < 0].iloc[0]}; index the Series by order_id, "
            "or give an array with one weight for each row of choices.to_frame()."
        )
    return weights.take(positions)


def _with_checked(shard: Choices, weights: Floats) -> Choices:
    for bad in np.flatnonzero(~((weights >= 0) & (weights <= _MAX_WEIGHT)))[:1]:
        order = shard._records.orders["order_id"].iloc[bad]
        raise InputError(
            f"the weight of record {bad} (order {order}) is {weights[bad]}; give a finite number "
            "of at least 0."
        )
    return shard._weighted(weights)


def _weighted_by_column(name: str, shard: Choices) -> Choices:
    columns = shard._records.order_covariates
    if name not in columns:
        raise InputError(
            f"weights is {name!r}; give {REBALANCE!r}, an array, or a numeric column of the orders "
            f"or travelers that was kept with prepare(..., covariates=[{name!r}])."
            + _checks.nearest(name, [REBALANCE, *columns])
        )
    return _with_checked(shard, columns[name].to_numpy(np.float64))


def _face_counts(shard: Choices) -> Counter[float]:
    if several := np.count_nonzero(shard._wallets.subsets() > 2):
        raise InputError(
            f"weights={REBALANCE!r} is for records with one coupon, and {several:,} have more; "
            "use choices.subset(single_coupon=True), or --single-coupon."
        )
    faces, counts = np.unique(shard._records.groups["face_value"], return_counts=True)
    return Counter(dict(zip(faces.tolist(), counts.tolist(), strict=True)))


def _rebalanced(counts: Mapping[float, int], shard: Choices) -> Choices:
    records_alike = shard._records.groups["face_value"].map(dict(counts))
    return shard._weighted(1 / records_alike.to_numpy(np.float64))
