"""A Dask cluster's workers: checking them, giving them tasks, and waiting for those."""

import asyncio
import concurrent.futures
import math
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, TypeAlias

from distributed import Client, Future, KilledWorker, default_client
from distributed.protocol.pickle import dumps

from couponx._core import __version__
from couponx.support.errors import InputError
from couponx.support.memory import installed_memory, resolve_budget

Pending: TypeAlias = "Future[Any]"
Fetch: TypeAlias = "concurrent.futures.Future[Any]"

_POLL_SECONDS = 1.0
# A queue may take days to start a worker, but a paused one resumes soon or never.
_LONGEST_PAUSE = 3600.0
# Python, Dask and the libraries, before any data.
_IDLE_BYTES = 250e6


class ClusterError(InputError):
    """The cluster can do no more work, whatever the task."""


class KilledError(InputError):
    """A task was on each of several workers when it died."""


class Workers:
    """Every task and every wait goes through here.

    Args:
        client: By default the Dask client that was made last.
        patience: For how many seconds the cluster may be without a worker that can work.
    """

    def __init__(self, client: object, patience: float = math.inf) -> None:
        self.client = checked_client(client)
        self._patience = patience
        self._machine_memory: dict[str, float] = {}
        self._last_seen: dict[str, Any] = {}
        try:
            self.client.run_on_scheduler(guarded(installed_memory))
        except ImportError as error:
            raise _unfit("the Dask scheduler", error) from None
        self._checked_workers()

    def submit(self, task: Callable[..., object], *inputs: object, **options: Any) -> Pending:
        """`inputs` are earlier tasks. `options` are those of Client.submit."""
        if self.client.status != "running":
            raise _lost()
        key = f"{_name(task)}-{uuid.uuid4().hex}"
        return self.client.submit(guarded(task), *inputs, key=key, **options)

    def on_each(
        self, task: Callable[..., object], inputs: Sequence[Pending], priority: int = 0
    ) -> list[Pending]:
        if self.client.status != "running" or any(given.cancelled() for given in inputs):
            raise _lost()
        return list(self.client.map(guarded(task), list(inputs), pure=False, priority=priority))

    def results(self, tasks: Sequence[Pending]) -> list[Any]:
        """Raises the error of the first task that has one, whichever of them failed first."""
        fetch = self.fetch(tasks)
        try:
            self.wait([fetch])
            return self.fetched(fetch)
        except (ClusterError, KilledError):
            raise
        except InputError:
            if len(tasks) == 1:
                raise
        finally:
            fetch.cancel()
        return [self.results([task])[0] for task in tasks]

    def fetch(self, tasks: Sequence[Pending]) -> Fetch:
        """Brings the results here in the background. One that is lost is waited for again."""

        async def gathered() -> Any:
            try:
                return await self.client.gather(list(tasks), asynchronous=True)
            except Exception as error:
                return error

        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(gathered(), loop.asyncio_loop)

    def fetched(self, fetch: Fetch) -> list[Any]:
        outcome = concurrent.futures.CancelledError() if fetch.cancelled() else fetch.result()
        if isinstance(outcome, list):
            return outcome
        if isinstance(outcome, KilledWorker):
            raise KilledError(
                "each worker that tried it died, most likely for lack of memory; give the workers "
                "more, or split the logs into more files."
            )
        if isinstance(outcome, MemoryError):
            raise InputError(
                "a task needs more memory than a worker has; give the workers more, or split the "
                "logs into more files."
            )
        if isinstance(outcome, concurrent.futures.CancelledError):
            raise _lost()
        if not isinstance(outcome, InputError):
            self._checked_workers()
        raise outcome

    def wait(self, fetches: Collection[Fetch]) -> set[Fetch]:
        """Those that are done, once there is one. Meanwhile it watches over the cluster."""
        last_able = time.monotonic()
        while not (done := concurrent.futures.wait(fetches, _POLL_SECONDS, "FIRST_COMPLETED").done):
            workers = self._checked_workers()
            paused = [name for name, worker in workers.items() if worker["status"] == "paused"]
            waited = time.monotonic() - last_able
            if workers and not (paused and self._idle(workers.keys() - paused)):
                last_able = time.monotonic()
            elif paused and waited > (limit := min(self._patience, _LONGEST_PAUSE)):
                raise ClusterError(
                    f"no task has run for {limit:,g} seconds, because the worker {paused[0]} is "
                    "paused for lack of memory; give the workers more."
                )
            elif waited > self._patience:
                raise ClusterError(
                    f"the cluster has had no worker for {self._patience:,g} seconds; see whether "
                    "its jobs are queued, failed or out of time, or raise --wait."
                )
        return done

    def slots(self) -> list[str | None]:
        """A worker's address for each of its threads, taking the workers in turn."""
        workers = self._checked_workers().items()
        turns = sorted((turn, name) for name, w in workers for turn in range(w["nthreads"]))
        return [name for _, name in turns] or [None]

    def table_budget(self, shards: int | None = None, memory: float | str | None = None) -> float:
        """The bytes that each of so many shards may take for tables, on the tightest worker.

        By default there is a shard for each thread. `memory` is a budget for all of them.
        """
        workers = self._last_seen
        threads = sum(worker["nthreads"] for worker in workers.values())
        shards = shards or threads or 1
        if memory is not None or not workers:
            return resolve_budget(memory) / shards
        neighbours = Counter(worker["host"] for worker in workers.values())
        budgets = []
        for name, worker in workers.items():
            machine = self._machine_memory.get(name, installed_memory())
            share = min(machine / neighbours[worker["host"]], worker["memory_limit"] or math.inf)
            free = max(share - _IDLE_BYTES, share / 4)
            budgets.append(free / 2 / math.ceil(shards * worker["nthreads"] / threads))
        return float(min(budgets))

    def _idle(self, names: Collection[str]) -> bool:
        return not any(tasks for name, tasks in self.client.processing().items() if name in names)

    def _checked_workers(self) -> dict[str, Any]:
        """What the scheduler knows of each. Those that are new must have this couponx."""
        if self.client.status != "running":
            raise _lost()
        try:
            workers = dict(self.client.scheduler_info(n_workers=-1)["workers"])
            new = [name for name in workers if name not in self._machine_memory]
            probe = guarded(installed_memory)
            answers = self.client.run(probe, workers=new, on_error="return") if new else {}
        except OSError:
            return {}
        for name, answer in answers.items():
            if isinstance(answer, ImportError):
                raise _unfit(f"the worker {name}", answer)
            if not isinstance(answer, Exception):
                self._machine_memory[name] = answer
        self._last_seen = workers or self._last_seen
        return workers


def guarded(task: Callable[..., object]) -> Callable[..., object]:
    """The task in a form that unpickles anywhere, and runs only under this version of couponx.

    A worker that cannot unpickle a task dies, and its nanny with it.
    """
    packed, version = dumps(task), __version__

    # A nested function is pickled by value. This one must use no other name from couponx.
    def run(*inputs: object) -> object:
        try:
            import couponx.cluster.workers

            found = couponx.__version__
        except Exception as error:
            raise ImportError(f"cannot import couponx {version} ({error})") from None
        if found != version:
            raise ImportError(f"has couponx {found}, and not {version}")
        return pickle.loads(packed)(*inputs)

    run.__name__ = _name(task)
    return run


def checked_client(given: object) -> Client:
    if given is None:
        try:
            given = default_client()
        except ValueError:
            raise InputError("there is no Dask client; give client=Client(address).") from None
    if not isinstance(given, Client):
        raise InputError(f"client is of type {type(given).__name__}; give a distributed.Client.")
    if given.status != "running" or given.asynchronous:
        state = "asynchronous" if given.status == "running" else given.status
        raise InputError(f"the Dask client is {state}; give a running one that blocks.")
    cluster = given.cluster
    unscaled = getattr(cluster, "worker_spec", None) == {} and not getattr(cluster, "_adaptive", 0)
    if unscaled and not given.nthreads():
        raise InputError("the cluster has no workers and has asked for none; call its scale().")
    return given


def _name(task: object) -> str:
    """For Dask's dashboard, which also learns how long the tasks of each name take."""
    if isinstance(task, partial):
        wrapped = [argument for argument in task.args[:1] if callable(argument)]
        return _name(wrapped[0] if wrapped else task.func)
    return str(getattr(task, "__name__", type(task).__name__)).strip("_")


def _unfit(process: str, error: ImportError) -> ClusterError:
    return ClusterError(
        f"{process} {error}; install 'couponx[cluster]=={__version__}' in its Python."
    )


def _lost() -> ClusterError:
    return ClusterError(
        "the Dask client or its scheduler was closed or restarted, and the shards are lost; read "
        "the logs again, and use them while it is open."
    )
