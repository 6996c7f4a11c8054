"""The work of a batch's jobs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from couponx.choices.prepared import ChoiceSource
from couponx.choices.shard import Source
from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment
from couponx.cluster.parts import Held
from couponx.cluster.sharding.choices import Shards
from couponx.cluster.sharding.preparation import solve
from couponx.cluster.workers import ClusterError
from couponx.estimation.estimator import FitKeywords, fit
from couponx.estimation.resampling import bootstrap_draws
from couponx.estimation.result import Fit
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.support.errors import InputError
from couponx.support.parts import LocalParts


@dataclass(frozen=True)
class Failure:
    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )


def attempt(task: Callable[..., object], *inputs: object) -> object:
    """A task's error is its result, and also that of every task that needs it."""
    for given in inputs:
        if isinstance(given, Failure):
            return given
    try:
        return task(*inputs)
    except ClusterError:
        raise
    except Exception as error:
        return Failure.of(error)


def cut(plan: Plan, segment: Segment, records: Records) -> Records:
    return segment.records_in(records, single_coupon=plan.single_coupon)


def prepare(plan: Plan, budget: float, *pieces: Held[Records]) -> Held[Source]:
    """A segment's choices on one worker, from its records in each shard."""
    filled = [piece.value for piece in pieces if len(piece.value)]
    require_records(plan, count := sum(map(len, filled)))
    shards = [
        solve(replace(plan.limits, memory=budget * len(records) / count), 1, records)
        for records in filled
    ]
    if len(shards) == 1:
        return Held(shards[0])
    return Held(Shards.of(LocalParts(tuple(shards)), Report(0, 0)))


def require_records(plan: Plan, count: int) -> None:
    if not count:
        coupon = "exactly one coupon" if plan.single_coupon else "a coupon that could be used"
        within = " in a wallet within max_subsets" if plan.limits.max_subsets else ""
        raise InputError(f"the segment has no record: no order in it had {coupon}{within}.")


def estimate(
    plan: Plan, job: Job, source: Held[Source], whole: Fit | None = None
) -> Fit | pd.DataFrame:
    """The job's fit, or its draws from the fit `whole`."""
    choices = ChoiceSource(source.value)
    options: FitKeywords = {**plan.fitting, "seed": job.seed, "threads": 1}
    if whole is None:
        return fit(choices, plan.specs[job.spec], **options)
    return bootstrap_draws(choices, whole, job.draws, options)
