"""Handing a batch's jobs to Dask, and taking their outcomes as they come."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, KilledWorker

from couponx.cluster.batch import tasks
from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.store import Outcome
from couponx.cluster.batch.tasks import Failure
from couponx.cluster.workers import Pending
from couponx.logs.report import Report
from couponx.support.errors import InputError

_POLL_SECONDS = 1.0
_RESUME = "Finished jobs are saved; run the batch again for the rest."


@dataclass(frozen=True)
class Dispatcher:
    """A cluster on which the logs are read once. `patience` is how long it may have no worker."""

    client: Client
    plan: Plan
    patience: float
    study: Pending

    @classmethod
    def on(cls, client: Client, plan: Plan, data: str, patience: float) -> "Dispatcher":
        return cls(client, plan, patience, _submit(client, partial(tasks.read, plan, data)))

    def survey(self) -> tuple[list[Segment], Report]:
        [(_, found)] = self._finished({_submit(self.client, tasks.describe, self.study): None})
        if isinstance(found, Failure):
            raise InputError(found.reason)
        return found[0], found[1]

    def run(
        self, jobs: Sequence[Job], done: Mapping[Job, Outcome]
    ) -> Iterator[tuple[Job, Outcome]]:
        pending: dict[Pending, Job] = {}
        for rank, (segment, its_jobs) in enumerate(groupby(jobs, lambda job: job.segment)):
            # Earlier segments go first, so that the workers hold few segments' tables at a time.
            pending |= self._submit_segment(segment, list(its_jobs), done, -rank)
        return self._finished(pending)

    def _submit_segment(
        self, segment: Segment, jobs: list[Job], done: Mapping[Job, Outcome], priority: int
    ) -> dict[Pending, Job]:
        plan, submit = self.plan, partial(_submit, self.client, priority=priority)
        records = submit(partial(tasks.cut, plan, segment), self.study)
        choices = submit(partial(tasks.prepare, plan), records)
        futures: dict[Job, Pending] = {}
        for job in jobs:
            if job.fit is None:
                futures[job] = submit(partial(tasks.estimate, plan, job.spec, job.seed), choices)
                continue
            draw = partial(tasks.draw, plan, job.draws, job.seed)
            if job.fit in futures:
                futures[job] = submit(draw, choices, futures[job.fit])
            else:
                futures[job] = submit(partial(draw, whole=done[job.fit]), choices)
        return {future: job for job, future in futures.items()}

    def _finished(self, pending: dict[Pending, Any]) -> Iterator[tuple[Any, Any]]:
        """Empties `pending`, so that the workers can let go of what is finished."""
        ready: SimpleQueue[Pending] = SimpleQueue()
        for future in pending:
            future.add_done_callback(ready.put)
        while pending:
            future = self._next(ready)
            try:
                outcome = future.result(_POLL_SECONDS * 30)
            except TimeoutError:
                # Its worker was lost before the result was fetched, so it is being run again.
                future.add_done_callback(ready.put)
                continue
            except KilledWorker:
                outcome = Failure("each worker that tried it died, most likely for lack of memory.")
            except Exception as error:
                self._require_connection(future)
                outcome = Failure.of(error)
            yield pending.pop(future), outcome

    def _next(self, ready: "SimpleQueue[Pending]") -> Pending:
        last_worker = time.monotonic()
        while True:
            try:
                return ready.get(timeout=_POLL_SECONDS)
            except Empty:
                self._require_connection(self.study)
            if self._has_workers():
                last_worker = time.monotonic()
            elif time.monotonic() - last_worker > self.patience:
                raise InputError(
                    f"the cluster has had no worker for {self.patience:,g} seconds; see whether "
                    f"its jobs are queued, failed or out of time, or raise --wait. {_RESUME}"
                )

    def _has_workers(self) -> bool:
        try:
            return bool(self.client.nthreads())
        except OSError:
            return False

    def _require_connection(self, future: Pending) -> None:
        if self.client.status != "running" or future.cancelled():
            raise InputError(f"the Dask scheduler was lost or restarted. {_RESUME}")


def _submit(
    client: Client, task: Callable[..., object], *inputs: Pending, priority: int = 0
) -> Pending:
    name = getattr(task, "func", task).__name__
    key = f"{name}-{uuid.uuid4().hex}"
    return client.submit(partial(tasks.attempt, task), *inputs, key=key, priority=priority)
