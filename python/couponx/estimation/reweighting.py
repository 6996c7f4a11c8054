"""Weighting whole travelers, which leaves every value table as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from couponx.choice_model.likelihood import first_of_each_traveler
from couponx.choices.shard import Shard, Source
from couponx.logs.labels import label_order
from couponx.support.arrays import Ints


def traveler_ids(shard: Shard) -> "pd.Series[Any]":
    """Of those who have a record, in order."""
    traveler = shard.records.orders["traveler"].to_numpy()[first_of_each_traveler(shard)]
    return shard.records.travelers["traveler_id"].take(traveler)


def by_traveler(shard: Shard, factors: NDArray[Any]) -> Shard:
    """Multiplies the weights by a factor for each of `traveler_ids`."""
    records = np.diff(first_of_each_traveler(shard), append=len(shard))
    return shard.weighted(
        np.repeat(factors, records) * (1.0 if shard.weights is None else shard.weights)
    )


def without(traveler: object, shard: Shard) -> Shard:
    return by_traveler(shard, traveler_ids(shard).astype(str).to_numpy() != str(traveler))


@dataclass(frozen=True)
class Roster:
    """Numbers the travelers in the order of their ids, however they are sharded.

    Attributes:
        places: The numbers of each shard's travelers, under the id of its first.
    """

    source: Source
    places: Mapping[str, Ints]

    @classmethod
    def of(cls, source: Source) -> "Roster":
        ids = source.gather(_text_ids)
        ranks = np.argsort(label_order(pa.concat_arrays(ids)))
        parts = np.split(ranks, np.cumsum([len(part) for part in ids])[:-1])
        return cls(source, {own[0].as_py(): part for own, part in zip(ids, parts, strict=True)})

    def resampled(self, rng: np.random.Generator) -> Source:
        """As many travelers, drawn with replacement."""
        size = sum(map(len, self.places.values()))
        repeats = np.bincount(rng.integers(size, size=size), minlength=size)
        repeats = repeats.astype(np.min_scalar_type(repeats.max()))
        return self.source.map(partial(_repeated, {k: repeats[p] for k, p in self.places.items()}))


def _text_ids(shard: Shard) -> pa.Array:
    return pa.array(traveler_ids(shard).astype(str).to_numpy(object), pa.large_string())


def _repeated(repeats: Mapping[str, NDArray[Any]], shard: Shard) -> Shard:
    return by_traveler(shard, repeats[traveler_ids(shard)[:1].astype(str).item()])
