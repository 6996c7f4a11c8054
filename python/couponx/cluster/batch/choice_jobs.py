"""Fits of the choice model and their bootstrap draws, on a segment's records."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from couponx.choices.prepared import ChoiceSource
from couponx.choices.shard import Source, wallet_log
from couponx.choices.value_tables import EXACT_SUBSETS
from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.work import Work
from couponx.cluster.parts import Held, RemoteParts, size_of
from couponx.cluster.sharding.choices import Shards
from couponx.cluster.sharding.preparation import solve
from couponx.estimation.estimator import FitKeywords, fit
from couponx.estimation.resampling import bootstrap_draws
from couponx.estimation.result import Fit
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.support.errors import InputError
from couponx.support.memory import resolve_budget
from couponx.support.parts import LocalParts


class ChoiceWork(Work[Records, Records]):
    def cut(self, segment: Segment, part: Records) -> Records:
        return segment.records_in(part, single_coupon=self.plan.single_coupon)

    def bytes_needed(self, segment: Segment | None, part: Records) -> float:
        """The likelihood packs a second copy of the records."""
        records = part if segment is None else self.cut(segment, part)
        most = self.plan.limits.exact_subsets or EXACT_SUBSETS
        entries = np.minimum(wallet_log(records).subsets(), most)
        return float(2 * size_of(records) + entries.itemsize * entries.sum())

    def prepare(self, budget: float, *pieces: Held[Records]) -> Held[Source]:
        limits, filled = self.plan.limits, [piece.value for piece in pieces if len(piece.value)]
        budget = budget if limits.memory is None else resolve_budget(limits.memory)
        self._require_records(count := sum(map(len, filled)))
        shards = [solve(replace(limits, memory=budget * len(r) / count), 1, r) for r in filled]
        if len(shards) == 1:
            return Held(shards[0])
        return Held(Shards.of(LocalParts(tuple(shards)), Report(0, 0)))

    def spread(self, pieces: RemoteParts[Records]) -> Held[Source]:
        limits = self.plan.limits
        budget = pieces.workers.table_budget(len(pieces.held), limits.memory)
        shards = pieces.map(partial(solve, replace(limits, memory=budget), 1))
        source = Shards.of(shards, Report(0, 0))
        self._require_records(len(source))
        return Held(source)

    def estimate(
        self, job: Job, prepared: Held[Source], whole: Fit | None = None
    ) -> Fit | pd.DataFrame:
        choices = ChoiceSource(prepared.value)
        options: FitKeywords = {**self.plan.fitting, "seed": job.seed, "threads": 1}
        if whole is None:
            return fit(choices, self.plan.specs[job.spec], **options)
        return bootstrap_draws(choices, whole, job.draws, options)

    def _require_records(self, count: int) -> None:
        if not count:
            plan = self.plan
            coupon = "exactly one coupon" if plan.single_coupon else "a coupon that could be used"
            within = " in a wallet within max_subsets" if plan.limits.max_subsets else ""
            raise InputError(f"the segment has no record: no order in it had {coupon}{within}.")
