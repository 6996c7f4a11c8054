"""Moving rows to their shards, by plain tasks that Dask can run again if a worker is lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from dask.delayed import delayed

from couponx.cluster.parts import Held
from couponx.cluster.sharding.rows import NO_TRAVELER, Keys, Rows
from couponx.cluster.workers import guarded
from couponx.support.arrays import Flags

# Rows are cut into at most this many pieces at a time. One piece for each file and shard would
# be a million tasks for a large log.
FAN_OUT = 32


@dataclass(frozen=True)
class Routing:
    """Each traveler has one shard. Those of the panel are lent to every other shard too.

    The panel is the keys up to `panel_top`, a random sample, and those in `added`.
    """

    shards: int
    panel_top: int
    added: tuple[int, ...] = ()

    def in_panel(self, keys: Keys) -> Flags:
        return (keys <= np.uint64(self.panel_top)) | np.isin(keys, np.array(self.added, np.uint64))

    def belongs(self, keys: Keys, shards: range) -> Flags:
        shard = keys % np.uint64(self.shards)
        own: Flags = ((shard >= shards.start) & (shard < shards.stop)) | (keys == NO_TRAVELER)
        return own


def shuffled(pieces: Sequence[Any], routing: Routing, shards: range) -> list[Any]:
    """For each shard a delayed list with its rows of every file, from delayed lists of rows."""
    if len(shards) == 1:
        return [delayed(guarded(_together))(*pieces)]
    ways = min(len(shards), FAN_OUT)
    bounds = [shards.start + len(shards) * way // ways for way in range(ways + 1)]
    ranges = [range(*pair) for pair in pairwise(bounds)]
    cut = delayed(guarded(partial(_cut, routing, ranges)), nout=ways)
    cuts = [cut(piece) for piece in pieces]
    finished = []
    for way, its_shards in enumerate(ranges):
        here = [pieces[way] for pieces in cuts]
        if len(its_shards) > 1:
            together = delayed(guarded(_together))
            here = [together(*here[start : start + ways]) for start in range(0, len(here), ways)]
        finished += shuffled(here, routing, its_shards)
    return finished


def _cut(routing: Routing, ranges: list[range], files: Held[list[Rows]]) -> list[Held[list[Rows]]]:
    lent = [(rows, routing.in_panel(rows.keys)) for rows in files.value]
    return [
        Held([rows.keeping(panel | routing.belongs(rows.keys, shards)) for rows, panel in lent])
        for shards in ranges
    ]


def _together(*pieces: Held[list[Rows]]) -> Held[list[Rows]]:
    return Held([rows for piece in pieces for rows in piece.value])
