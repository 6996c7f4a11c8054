"""What the workers do for a batch."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from couponx.choices.preparation import solve_records
from couponx.choices.prepared import Choices
from couponx.choices.shard import Shard
from couponx.cluster.batch.jobs import data_digest
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment, Study, study_of
from couponx.cluster.workers import Held
from couponx.estimation.estimator import FitKeywords, fit
from couponx.estimation.resampling import bootstrap_draws
from couponx.estimation.result import Fit
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.support.errors import InputError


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
    except Exception as error:
        return Failure.of(error)


def read(plan: Plan, data: str) -> Held[Study]:
    study = study_of(plan)
    if data_digest(plan.paths) != data:
        raise InputError(
            "the logs that a worker read differ from those at the start of the batch; run it again "
            "once they are complete and every worker sees the same files."
        )
    return Held(study)


def describe(study: Held[Study]) -> tuple[list[Segment], Report]:
    return study.value.segments, study.value.report


def cut(plan: Plan, segment: Segment, study: Held[Study]) -> Held[Records]:
    """Apart from `prepare`, so that only a segment's records travel to another worker."""
    return Held(segment.records_in(study.value.records, single_coupon=plan.single_coupon))


def prepare(plan: Plan, records: Held[Records]) -> Held[Shard]:
    count = len(records.value)
    if not count:
        coupon = "exactly one coupon" if plan.single_coupon else "a coupon that could be used"
        within = " in a wallet within max_subsets" if plan.limits.max_subsets else ""
        raise InputError(f"the segment has no record: no order in it had {coupon}{within}.")
    return Held(solve_records(records.value, Report(count, count), plan.limits, 1))


def estimate(plan: Plan, spec: str, seed: int, choices: Held[Shard]) -> Fit:
    return fit(Choices(choices.value), plan.specs[spec], **_options(plan, seed))


def draw(plan: Plan, numbers: range, seed: int, choices: Held[Shard], whole: Fit) -> pd.DataFrame:
    return bootstrap_draws(Choices(choices.value), whole, numbers, _options(plan, seed))


def _options(plan: Plan, seed: int) -> FitKeywords:
    return {**plan.fitting, "seed": seed, "threads": 1}
