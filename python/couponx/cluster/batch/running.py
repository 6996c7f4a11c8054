"""Running a batch: finding what is missing, doing it, and saving each job as it finishes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache, partial
from typing import Any

from distributed import Client

from couponx.cluster.batch import launching
from couponx.cluster.batch.choice_jobs import ChoiceWork
from couponx.cluster.batch.jobs import Job, data_digest, digest, jobs_of
from couponx.cluster.batch.market_jobs import MarketWork
from couponx.cluster.batch.plan import BACKTEST, Plan, read_plan
from couponx.cluster.batch.result import Batch, batch_of, tables_of
from couponx.cluster.batch.scheduling import Dispatcher
from couponx.cluster.batch.segments import Segment, segmented
from couponx.cluster.batch.store import Outcome, Store
from couponx.cluster.batch.study import Study, read_shards, study_of
from couponx.cluster.workers import ClusterError, Workers, checked_client
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.files import PathLike, as_path
from couponx.support.progress import progress


def run_batch(
    jobs: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    client: Client | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    wait: float = 3600,
    dry_run: bool = False,
) -> Batch:
    """Runs every fit and backtest on every segment, and skips the jobs that `out` already holds.

    A job that fails does not stop the others; see `Batch.failures`. Without `client`, `scheduler`
    or `workers`, the jobs go to the queue in the [cluster] section, or else run on this machine.

    Args:
        jobs: A TOML file, or the same settings as a dict. See docs/clusters.md.
        out: The folder of results.
        client: A Dask client to use. It is left open.
        scheduler: The address of a running Dask scheduler.
        workers: Runs on this machine, in so many processes. By default one for each core,
            and at most one for each gigabyte.
        wait: Gives up once the cluster has had no working worker for this many seconds.
        dry_run: Only lists the jobs and makes the submission script. No result is written.

    Returns:
        The results of this run and of earlier ones.
    """
    plan, store = read_plan(jobs), Store(as_path(out))
    patience = checks.number("wait", wait, 0, above=True)
    cluster, script = _cluster(plan, client, scheduler, workers)
    data = data_digest(plan.paths)
    if checks.flag("dry_run", dry_run):
        segments, report = store.survey(_survey_key(plan, data)) or (_segments(plan), None)
        listed = list(jobs_of(plan, data, segments))
        return batch_of(listed, _finished(store, listed), report, 0, script)
    with store.claimed(), ExitStack() as stack:

        @cache
        def study() -> Study:
            """No cluster is started, and no log is read, if nothing is missing."""
            return study_of(Workers(stack.enter_context(cluster()), patience), plan, data)

        try:
            batch = _run(plan, data, store, study, script)
        except ClusterError as error:
            resume = "Finished jobs are saved; run the batch again for the rest."
            raise InputError(f"{error} {resume}") from None
    if batch.report is not None:
        batch.report.warn()
    return batch


def _run(
    plan: Plan, data: str, store: Store, study: Callable[[], Study], script: str | None
) -> Batch:
    key = _survey_key(plan, data)
    if (survey := store.survey(key)) is None:
        survey = study().segments, study().report
        store.save_survey(key, *survey)
    segments, report = survey
    jobs = list(jobs_of(plan, data, segments))
    outcomes = _finished(store, jobs)
    if missing := [job for job in jobs if job not in outcomes]:
        store.save_tables({})
        with progress("Running jobs") as show:
            for job, outcome in _outcomes(plan, study(), missing, outcomes):
                store.save(job, outcome)
                outcomes[job] = outcome
                show(len(outcomes) / len(jobs))
    batch = batch_of(jobs, outcomes, report, len(missing), script)
    asked = {"draws": plan.draws > 0, "backtests": BACKTEST in plan.markets}
    store.save_tables({name: t for name, t in tables_of(batch).items() if asked.get(name, True)})
    return batch


def _outcomes(
    plan: Plan, study: Study, jobs: list[Job], done: Mapping[Job, Outcome]
) -> Iterator[tuple[Job, Outcome]]:
    if of_choices := [job for job in jobs if job.spec in plan.specs]:
        yield from Dispatcher(ChoiceWork(plan), study.records, done).run(of_choices)
    if of_markets := [job for job in jobs if job.spec in plan.markets]:
        yield from Dispatcher(MarketWork(plan), study.histories, done).run(of_markets)


def _segments(plan: Plan) -> list[Segment]:
    with launching.on_this_machine(1, processes=False) as client:
        return segmented(plan, read_shards(Workers(client), plan))[1]


def _survey_key(plan: Plan, data: str) -> str:
    return digest(data, plan.settings["logs"], plan.reading.covariates, plan.by, str(plan.periods))


def _finished(store: Store, jobs: list[Job]) -> dict[Job, Outcome]:
    return {job: result for job in jobs if (result := store.result(job)) is not None}


def _cluster(
    plan: Plan, client: Client | None, scheduler: str | None, workers: int | None
) -> tuple[Callable[[], AbstractContextManager[Client]], str | None]:
    """How to get a client when one is needed, and the script if that goes through a queue."""
    options = {"client": client, "scheduler": scheduler, "workers": workers}
    if len(given := [name for name, value in options.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where the jobs run; give one of them.")
    if client is not None:
        running = checked_client(client)
        return lambda: nullcontext(running), None
    if scheduler is not None:
        return partial(launching.at_address, checks.instance("scheduler", scheduler, str)), None
    if workers is None and plan.queue is not None:
        return plan.queue.started, plan.queue.script()
    count = (
        launching.default_workers()
        if workers is None
        else checks.whole("workers", workers, 1, 4096)
    )
    return partial(launching.on_this_machine, count), None
