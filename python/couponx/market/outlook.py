"""What handing out wallets adds, over a population in any number of parts."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.logs.labels import label_order, positions_in
from couponx.market.estimate import STEP, Estimate
from couponx.market.population import COST, TRIPS, Handout, Population
from couponx.market.structure import Structure
from couponx.support.arrays import Floats, Ints
from couponx.support.parts import Parts
from couponx.support.progress import progress

# Derivatives of totals are found on this many travelers, drawn in proportion to their part.
_SAMPLE = 48


@dataclass(frozen=True, eq=False)
class Outlook:
    """Results by traveler are in the order of `ids`, however the population is split."""

    estimate: Estimate
    population: Parts[Population]
    threads: int

    @property
    def ids(self) -> pa.Array:
        return self._sorted_ids[0]

    @cached_property
    def index(self) -> "pd.Index[Any]":
        index: pd.Index[Any] = pd.Index(self.ids.to_pandas(), name="traveler_id")
        return index

    def in_order(self, by_part: list[np.ndarray]) -> np.ndarray:
        return np.asarray(np.concatenate(by_part)[self._sorted_ids[1]])

    def expected(self, held: Handout | None, given: Handout | None, days: int) -> Floats:
        """Each traveler's trips and cost."""
        job = _Job(self.estimate.structure, self.estimate.point[None], days, self.threads, held)
        return self.in_order(self.population.gather(partial(job.run, given)))[:, 0]

    def swings_of_totals(
        self, held: Handout | None, given: Handout, days: int, added: Floats, among: Ints
    ) -> Floats:
        """How far each swing moves the totals of `added`, to which only `among` contribute."""
        estimate = self.estimate
        rows, weights = _sample(added[among])
        job = _Job(
            estimate.structure,
            np.vstack([estimate.point, estimate.point + STEP * estimate.swings]),
            days,
            self.threads,
            held,
            1 + STEP * np.concatenate([np.zeros_like(estimate.tilts[:1]), estimate.tilts]),
        )
        parts = self.population.gather(
            partial(job.weigh, given, self.ids.take(among[rows]), weights)
        )
        totals = np.sum(parts, axis=0)
        return np.asarray((totals[1:] - totals[0]) / STEP)

    @cached_property
    def _sorted_ids(self) -> tuple[pa.Array, Ints]:
        parts = self.population.gather(_ids)
        kind = pa.int64() if all(part.type == pa.int64() for part in parts) else pa.large_string()
        ids = pa.concat_arrays([part.cast(kind) for part in parts])
        order = label_order(ids)
        return ids.take(order), order


def _ids(population: Population) -> pa.Array:
    return population.holders.ids


def _sample(added: Floats) -> tuple[Ints, Floats]:
    """Systematic sampling in proportion to size, with Horvitz and Thompson's weights."""
    if len(added) <= _SAMPLE:
        return np.arange(len(added)), np.ones(len(added))
    size = (np.abs(added) / (np.abs(added).mean(axis=0) + 1e-300)).sum(axis=1) + 0.2
    order = np.argsort(size.round(4), kind="stable")
    reach = size[order].cumsum()
    stride = reach[-1] / _SAMPLE
    rows, times = np.unique(
        order[np.searchsorted(reach, (np.arange(_SAMPLE) + 0.5) * stride)], return_counts=True
    )
    return rows, times * stride / size[rows]


@dataclass(frozen=True, eq=False)
class _Job:
    """The work on one part."""

    structure: Structure
    points: Floats
    days: int
    threads: int
    held: Handout | None
    tilts: Floats | None = None

    def run(self, given: Handout | None, population: Population) -> Floats:
        """By traveler and point: trips and cost."""
        population = population.holding(self.held, self.structure)
        if given is not None:
            population = population.given(given, self.structure)
        with progress("Forecasting") as report:
            found = population.project(
                self.structure,
                self.points,
                self.days,
                self.threads,
                tilts=self.tilts,
                report=report,
            )
        return found.by_traveler[..., [TRIPS, COST]]

    def weigh(
        self, given: Handout, ids: pa.Array, weights: Floats, population: Population
    ) -> Floats:
        """By point: the weighted sum, over these travelers, of what `given` adds."""
        place = positions_in(population.holders.ids, ids)
        sample = population.take(np.flatnonzero(place >= 0))
        added = self.run(given, sample) - self.run(None, sample)
        return np.tensordot(weights[place[place >= 0]], added, axes=1)
