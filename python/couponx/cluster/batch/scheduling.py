"""Handing a batch's jobs to Dask, and taking their outcomes as they come."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, groupby
from operator import not_
from typing import Any, TypeAlias

from couponx.choices.shard import Source
from couponx.cluster.batch import tasks
from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.store import Outcome
from couponx.cluster.batch.study import Study, bytes_to_fit
from couponx.cluster.batch.tasks import Failure
from couponx.cluster.parts import Held
from couponx.cluster.sharding.choices import Shards
from couponx.cluster.sharding.preparation import solve
from couponx.cluster.workers import ClusterError, Fetch, KilledError, Pending, Workers
from couponx.logs.report import Report
from couponx.support.memory import resolve_budget

Outcomes: TypeAlias = Iterator[tuple[Job, Outcome]]

# Segments that are submitted beyond one for each thread, so that workers who join find work.
_SEGMENTS_AHEAD = 32
_KILLED = Failure(
    "each worker that tried it died, even when it ran alone, most likely for lack of memory."
)


@dataclass(frozen=True)
class Dispatcher:
    """`done` has the outcomes so far, and the caller adds each one that it is given."""

    plan: Plan
    study: Study
    done: Mapping[Job, Outcome]

    @property
    def workers(self) -> Workers:
        return self.study.records.workers

    def run(self, jobs: Sequence[Job]) -> Outcomes:
        """A segment goes to one worker if it fits there, and otherwise stays in its shards."""
        splittable = len(self.study.records.held) > 1 and self._too_large(None)
        segments = _by_segment(jobs)
        large = [splittable and self._too_large(its_jobs[0].segment) for its_jobs in segments]
        suspects = set()
        # Dask counts a worker's death against every task that was on it.
        for job, outcome in self._side_by_side(compress(segments, map(not_, large))):
            if outcome is _KILLED:
                suspects.add(job)
            else:
                yield job, outcome
        for its_jobs in _by_segment(job for job in jobs if job in suspects):
            yield from self._alone(its_jobs)
        for its_jobs in compress(segments, large):
            yield from self._across_workers(its_jobs)

    def _side_by_side(self, segments: Iterable[list[Job]]) -> Outcomes:
        waiting = deque(segments)
        pending: dict[Fetch, Job] = {}
        most = len(self.workers.slots()) + _SEGMENTS_AHEAD
        try:
            while waiting or pending:
                while waiting and len({id(job.segment) for job in pending.values()}) < most:
                    # Earlier segments go first, so that a worker holds few tables at a time.
                    pending |= self._submit_segment(waiting.popleft(), priority=len(waiting))
                for fetch in self.workers.wait(pending):
                    yield pending.pop(fetch), self._outcome(partial(self.workers.fetched, fetch))
        finally:
            for fetch in pending:
                fetch.cancel()

    def _submit_segment(self, jobs: list[Job], priority: int) -> dict[Fetch, Job]:
        choices = self._prepared(jobs[0].segment, priority)
        submitted: dict[Job, Pending] = {}
        for job in jobs:
            submitted[job] = self._submit_job(job, choices, submitted, priority)
        return {self.workers.fetch([task]): job for job, task in submitted.items()}

    def _alone(self, jobs: list[Job]) -> Outcomes:
        """One task at a time on the whole cluster, so that a death is that task's doing."""
        self._revive()
        choices = self._prepared(jobs[0].segment)
        prepared = self._awaited(self._submit(_ready, choices))
        for job in jobs:
            if isinstance(prepared, Failure):
                yield job, prepared
            else:
                self._revive()
                yield job, self._awaited(self._submit_job(job, choices, {}))

    def _across_workers(self, jobs: list[Job]) -> Outcomes:
        self._revive()
        source = tasks.attempt(self._sharded, jobs[0].segment)
        for job in jobs:
            whole = () if job.fit is None else (self.done[job.fit],)
            outcome: Any = tasks.attempt(partial(tasks.estimate, self.plan, job), source, *whole)
            yield job, outcome

    def _sharded(self, segment: Segment) -> Held[Source]:
        records, limits = self.study.records, self.plan.limits
        budget = self.workers.table_budget(len(records.held), limits.memory)
        pieces = records.map(partial(tasks.cut, self.plan, segment))
        shards = pieces.map(partial(solve, replace(limits, memory=budget), 1))
        source = Shards.of(shards, Report(0, 0))
        tasks.require_records(self.plan, len(source))
        return Held(source)

    def _prepared(self, segment: Segment, priority: int = 0) -> Pending:
        memory = self.plan.limits.memory
        budget = self.workers.table_budget() if memory is None else resolve_budget(memory)
        pieces = self.study.records.map(partial(tasks.cut, self.plan, segment), priority)
        prepare = partial(tasks.prepare, self.plan, budget)
        return self._submit(prepare, *pieces.held, priority=priority)

    def _submit_job(
        self, job: Job, choices: Pending, submitted: Mapping[Job, Pending], priority: int = 0
    ) -> Pending:
        task = partial(tasks.estimate, self.plan, job)
        if job.fit is None:
            return self._submit(task, choices, priority=priority)
        if job.fit in submitted:
            whole = submitted[job.fit]
        else:
            whole = self._submit(partial(_given, self.done[job.fit]), priority=priority)
        return self._submit(task, choices, whole, priority=priority)

    def _submit(self, task: Callable[..., object], *inputs: Pending, priority: int = 0) -> Pending:
        return self.workers.submit(partial(tasks.attempt, task), *inputs, priority=priority)

    def _awaited(self, task: Pending) -> Any:
        return self._outcome(partial(self.workers.results, [task]))

    def _outcome(self, results: Callable[[], list[Any]]) -> Any:
        try:
            return results()[0]
        except KilledError:
            return _KILLED
        except ClusterError:
            raise
        except Exception as error:
            return Failure.of(error)

    def _too_large(self, segment: Segment | None) -> bool:
        needed = sum(self.study.records.gather(partial(bytes_to_fit, self.plan, segment)))
        return needed > self.workers.table_budget()

    def _revive(self) -> None:
        """Shards that were being built again may have been blamed for the deaths too."""
        if blamed := [part for part in self.study.records.held if part.status == "error"]:
            self.workers.client.retry(blamed)


def _by_segment(jobs: Iterable[Job]) -> list[list[Job]]:
    return [list(its_jobs) for _, its_jobs in groupby(jobs, lambda job: job.segment)]


def _ready(choices: object) -> None:
    """Stands for `choices`, which are too large to fetch."""


def _given(outcome: Outcome) -> Outcome:
    return outcome
