"""Record weights, from the forms in which users give them."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from couponx.choices.alignment import by_record
from couponx.choices.prepared import source_of
from couponx.choices.shard import Shard, Source
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.errors import InputError

Weights: TypeAlias = ArrayLike | str | None

REBALANCE = "rebalance"
_MAX_WEIGHT = 1e100


def weighted(choices: object, weights: Weights) -> Source:
    """The choices, carrying these weights."""
    source = source_of(choices)
    if weights is None:
        return source
    if not isinstance(weights, str):
        local = source.in_memory("an array of weights", "Name a column of the orders instead.")
        return _with_checked(local, _aligned(local, weights))
    if weights == REBALANCE:
        return source.map(partial(_rebalanced, sum(source.gather(_face_counts), Counter())))
    return source.map(partial(_weighted_by_column, weights))


def weight_type_of(source: Source, weights: Weights, given: str | None) -> str | None:
    """Unless the caller says, whole numbers count repeats and other weights are for sampling."""
    if given is not None:
        checks.one_of("weight_type", given, ("frequency", "sampling"))
        if weights is None:
            raise InputError(f"weight_type is {given!r}, but there are no weights; give weights=.")
        return given
    if weights is None:
        return None
    rebalanced = isinstance(weights, str) and weights == REBALANCE
    return "frequency" if not rebalanced and all(source.gather(_all_whole)) else "sampling"


def _all_whole(shard: Shard) -> bool:
    return shard.weights is None or bool((shard.weights % 1 == 0).all())


def _aligned(choices: Shard, weights: ArrayLike) -> Floats:
    weights = by_record("weights", weights, choices)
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


def _with_checked(shard: Shard, weights: Floats) -> Shard:
    for bad in np.flatnonzero(~((weights >= 0) & (weights <= _MAX_WEIGHT)))[:1]:
        order = shard.records.orders["order_id"].iloc[bad]
        raise InputError(
            f"the weight of record {bad} (order {order}) is {weights[bad]}; give a finite number "
            "of at least 0."
        )
    return shard.weighted(weights)


def _weighted_by_column(name: str, shard: Shard) -> Shard:
    columns = shard.records.order_covariates
    if name not in columns:
        raise InputError(
            f"weights is {name!r}; give {REBALANCE!r}, an array, or a numeric column of the orders "
            f"or travelers that was kept with prepare(..., covariates=[{name!r}])."
            + checks.nearest(name, [REBALANCE, *columns])
        )
    return _with_checked(shard, columns[name].to_numpy(np.float64))


def _face_counts(shard: Shard) -> Counter[float]:
    if several := np.count_nonzero(shard.wallets.subsets() > 2):
        raise InputError(
            f"weights={REBALANCE!r} is for records with one coupon, and {several:,} have more; "
            "use choices.subset(single_coupon=True), or --single-coupon."
        )
    faces, counts = np.unique(shard.records.groups["face_value"], return_counts=True)
    return Counter(dict(zip(faces.tolist(), counts.tolist(), strict=True)))


def _rebalanced(counts: Mapping[float, int], shard: Shard) -> Shard:
    records_alike = shard.records.groups["face_value"].map(dict(counts))
    return shard.weighted(1 / records_alike.to_numpy(np.float64))
