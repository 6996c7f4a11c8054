"""Handing a batch's jobs to Dask, and taking their outcomes as they come."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, TypeAlias

from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.plan import BACKTEST, MARKET
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.store import Outcome
from couponx.cluster.batch.work import Failure, Work, attempt
from couponx.cluster.parts import RemoteParts
from couponx.cluster.workers import ClusterError, Fetch, KilledError, Pending, Workers

Outcomes: TypeAlias = Iterator[tuple[Job, Outcome]]

# Segments that are submitted beyond one for each thread, so that workers who join find work.
_SEGMENTS_AHEAD = 32
_KILLED = Failure(
    "each worker that tried it died, even when it ran alone, most likely for lack of memory."
)


@dataclass(frozen=True)
class Dispatcher:
    """`done` has the outcomes so far, and the caller adds each one that it is given."""

    work: Work[Any, Any]
    shards: RemoteParts[Any]
    done: Mapping[Job, Outcome]

    @property
    def workers(self) -> Workers:
        return self.shards.workers

    def run(self, jobs: Sequence[Job]) -> Outcomes:
        """A segment goes to one worker if it fits there, and otherwise stays in its shards."""
        self._revive()
        spread, suspects = self._to_spread(jobs), set()
        # Dask counts a worker's death against every task that was on it.
        for job, outcome in self._side_by_side(_by_segment(j for j in jobs if j not in spread)):
            if outcome is _KILLED:
                suspects.add(job)
            else:
                yield job, outcome
        for its_jobs in _by_segment(job for job in jobs if job in suspects):
            yield from self._alone(its_jobs)
        for its_jobs in _by_segment(job for job in jobs if job in spread):
            yield from self._across_workers(its_jobs)

    def _to_spread(self, jobs: Sequence[Job]) -> set[Job]:
        if len(self.shards.held) == 1:
            return set()
        # A backtest needs its logs in one place.
        segments = _by_segment(job for job in jobs if job.spec != BACKTEST)
        # A market is one long job, so a few of them would leave most of the cluster idle.
        few = len(segments) < min(len(self.shards.held), len(self.workers.slots()))
        crowded = self._too_large(None)
        return {
            job
            for its in segments
            if (few and its[0].spec == MARKET) or (crowded and self._too_large(its[0].segment))
            for job in its
        }

    def _too_large(self, segment: Segment | None) -> bool:
        needed = sum(self.shards.gather(partial(self.work.bytes_needed, segment)))
        return needed > self.workers.table_budget()

    def _side_by_side(self, segments: list[list[Job]]) -> Outcomes:
        waiting = deque(segments)
        pending: dict[Fetch, Job] = {}
        most = len(self.workers.slots()) + _SEGMENTS_AHEAD
        try:
            while waiting or pending:
                while waiting and len({id(job.segment) for job in pending.values()}) < most:
                    # Earlier segments go first, so that a worker holds few tables at a time.
                    pending |= self._submit_segment(waiting.popleft(), priority=len(waiting))
                for fetch in self.workers.wait(pending):
                    yield pending.pop(fetch), _outcome(partial(self.workers.fetched, fetch))
        finally:
            for fetch in pending:
                fetch.cancel()

    def _submit_segment(self, jobs: list[Job], priority: int) -> dict[Fetch, Job]:
        prepared = self._prepared(jobs[0].segment, priority)
        submitted: dict[Job, Pending] = {}
        for job in jobs:
            submitted[job] = self._submit_job(job, prepared, submitted, priority)
        return {self.workers.fetch([task]): job for job, task in submitted.items()}

    def _alone(self, jobs: list[Job]) -> Outcomes:
        """One task at a time on the whole cluster, so that a death is that task's doing."""
        self._revive()
        prepared = self._prepared(jobs[0].segment)
        failure = self._awaited(self._submit(_ready, prepared))
        for job in jobs:
            self._revive()
            yield job, failure or self._awaited(self._submit_job(job, prepared, {}))

    def _across_workers(self, jobs: list[Job]) -> Outcomes:
        self._revive()
        pieces = self.shards.map(partial(self.work.cut, jobs[0].segment))
        prepared = attempt(self.work.spread, pieces)
        for job in jobs:
            whole = () if job.fit is None else (self.done[job.fit],)
            outcome: Any = attempt(partial(self.work.estimate, job), prepared, *whole)
            yield job, outcome

    def _prepared(self, segment: Segment, priority: int = 0) -> Pending:
        pieces = self.shards.map(partial(self.work.cut, segment), priority)
        prepare = partial(self.work.prepare, self.workers.table_budget())
        return self._submit(prepare, *pieces.held, priority=priority)

    def _submit_job(
        self, job: Job, prepared: Pending, submitted: Mapping[Job, Pending], priority: int = 0
    ) -> Pending:
        inputs = [prepared]
        if job.fit is not None and job.fit in submitted:
            inputs.append(submitted[job.fit])
        elif job.fit is not None:
            inputs.append(self._submit(partial(_given, self.done[job.fit]), priority=priority))
        return self._submit(partial(self.work.estimate, job), *inputs, priority=priority)

    def _submit(self, task: Callable[..., object], *inputs: Pending, priority: int = 0) -> Pending:
        return self.workers.submit(partial(attempt, task), *inputs, priority=priority)

    def _awaited(self, task: Pending) -> Any:
        return _outcome(partial(self.workers.results, [task]))

    def _revive(self) -> None:
        """Shards that were being built again may have been blamed for the deaths too."""
        if blamed := [shard for shard in self.shards.held if shard.status == "error"]:
            self.workers.client.retry(blamed)


def _outcome(results: Callable[[], list[Any]]) -> Any:
    try:
        return results()[0]
    except KilledError:
        return _KILLED
    except ClusterError:
        raise
    except Exception as error:
        return Failure.of(error)


def _by_segment(jobs: Iterable[Job]) -> list[list[Job]]:
    return [list(its_jobs) for _, its_jobs in groupby(jobs, lambda job: job.segment)]


def _ready(prepared: object) -> None:
    """Stands for what was prepared, which is too large to fetch."""


def _given(outcome: Outcome) -> Outcome:
    return outcome
