"""Moving rows to their shards, by plain tasks that Dask can run again if a worker is lost."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from dask.delayed import delayed

T = TypeVar("T")

SHARD = "shard"
# A frame is cut into at most this many pieces at a time. One piece for each file and shard would
# be a million tasks for a large log.
FAN_OUT = 32


def shuffled(frames: Sequence[Any], shards: range) -> list[Any]:
    """A delayed frame for each shard, from delayed frames that have a SHARD column.

    Rows keep their order.
    """
    if len(shards) == 1:
        return [delayed(_stacked)(*frames)]
    ways = min(len(shards), FAN_OUT)
    bounds = [shards.start + len(shards) * way // ways for way in range(ways + 1)]
    pieces = [delayed(partial(_cut, bounds), nout=ways)(frame) for frame in frames]
    finished = []
    for way, (start, stop) in enumerate(pairwise(bounds)):
        bound_here = [cut[way] for cut in pieces]
        if stop - start > 1:
            bound_here = [delayed(_stacked)(*batch) for batch in batches(bound_here, ways)]
        finished += shuffled(bound_here, range(start, stop))
    return finished


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _cut(bounds: list[int], frame: pd.DataFrame) -> list[pd.DataFrame]:
    way = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint8), np.diff(bounds))
    ways = way[frame[SHARD].to_numpy() - bounds[0]]
    # An index would cost each piece another column.
    pieces = (frame.take(np.flatnonzero(ways == n)) for n in range(len(bounds) - 1))
    return [piece.reset_index(drop=True) for piece in pieces]


def _stacked(*frames: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True)
