"""Finding a cluster for a batch: on this machine, at an address, or through a job queue."""

import logging
import shutil
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from typing import Any

import dask.config
from distributed import Client, LocalCluster
from distributed.deploy.spec import ProcessInterface

from couponx.support import checks
from couponx.support.errors import InputError

_LOOPBACK = "127.0.0.1"
# Even without its dashboard a scheduler serves health checks, by default on every interface.
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_QUEUES = ("slurm", "pbs", "sge", "lsf")
# dask-jobqueue's cluster takes these, and its jobs do not.
_OF_THE_CLUSTER = ("security", "shared_temp_directory")


@contextmanager
def on_this_machine(workers: int) -> Iterator[Client]:
    with (
        _main_not_imported(),
        # The profiler serves the dashboard alone, and takes several percent of a core.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=_NO_DASHBOARD["dashboard_address"],
            scheduler_kwargs={"dashboard": False},
            # One worker holds the whole logs, so an equal share of the memory is too little.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            # The workers share the terminal, where only the driver should draw progress.
            env={"TERM": "dumb"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _main_not_imported() -> Iterator[None]:
    """Keeps new worker processes from running the caller's script again."""
    main = sys.modules["__main__"]
    before, main.__spec__ = main.__spec__, ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def at_address(address: str) -> Iterator[Client]:
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); give the address that it "
            "printed when it started, such as tcp://HOST:8786."
        ) from None
    with client:
        yield client


@dataclass(frozen=True)
class JobQueue:
    """The [cluster] section. `options` go to dask-jobqueue as they are."""

    kind: str
    jobs: int
    options: Mapping[str, Any]

    @classmethod
    def of(cls, section: Mapping[str, Any]) -> "JobQueue":
        options = {str(name).replace("-", "_"): value for name, value in section.items()}
        kind = checks.one_of("[cluster] kind", options.pop("kind", None), _QUEUES)
        jobs = checks.whole("[cluster] jobs", options.pop("jobs", 1), 1, 100_000)
        cores = checks.whole("[cluster] cores", options.get("cores"), 1, 100_000)
        if not isinstance(options.get("memory"), str):
            raise InputError('[cluster] needs the memory of each job, as in memory = "16GB".')
        extra = checks.instance("worker_extra_args", options.get("worker_extra_args", []), list)
        host = [] if options.get("interface") else ["--host", _LOOPBACK]
        options["worker_extra_args"] = [*extra, *host, "--no-dashboard"]
        return cls(kind, jobs, {"processes": cores} | options)

    def script(self) -> str:
        """The submission script, with placeholders for the address and the name. Starts nothing."""
        options = {name: v for name, v in self.options.items() if name not in _OF_THE_CLUSTER}
        job = self._cluster_class().job_cls
        try:
            return str(job("tcp://SCHEDULER:PORT", name="NAME", **options).job_script())
        except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
            raise InputError(
                f"dask-jobqueue refuses the [cluster] section: {error}. See its documentation of "
                f"{self._cluster_class().__name__}."
            ) from None

    @contextmanager
    def started(self) -> Iterator[Client]:
        kind = self._cluster_class()
        command = kind.job_cls.submit_command.split()[0]
        if shutil.which(command) is None:
            raise InputError(
                f"[cluster] asks for {self.kind}, and this machine has no {command}; run the batch "
                "on a login node, or here with --workers N."
            )
        scheduler = dict(_NO_DASHBOARD)
        if not self.options.get("interface"):
            scheduler["host"] = _LOOPBACK
            warnings.warn(
                "[cluster] names no interface, so only jobs on this machine can reach the "
                'scheduler; name the network that the nodes share, as in interface = "ib0".',
                stacklevel=1,
            )
        refusals: list[str] = []
        job = _noting_refusals(kind.job_cls, refusals)
        try:
            cluster = kind(job_cls=job, scheduler_options=scheduler, **self.options)
        except (ImportError, RuntimeError, ValueError) as error:
            raise InputError(f"cannot start the scheduler: {error}. Check [cluster].") from None
        with cluster, Client(cluster, set_as_default=False) as client:
            cluster.sync(self._submit, cluster)
            if refusals:
                refused = f"{command} refused {len(refusals)} of {self.jobs} jobs: {refusals[0]}"
                if len(refusals) == self.jobs:
                    raise InputError(f"{refused}. Check [cluster] with --dry-run.")
                warnings.warn(refused, stacklevel=1)
            yield client

    async def _submit(self, cluster: Any) -> None:
        """A new cluster has no workers. Awaiting it waits until their jobs are submitted."""
        cluster.scale(jobs=self.jobs)
        await cluster

    def _cluster_class(self) -> Any:
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError(
                "[cluster] needs dask-jobqueue; install it with: pip install 'couponx[cluster]'"
            ) from None
        return getattr(dask_jobqueue, f"{self.kind.upper()}Cluster")


def _noting_refusals(job_class: Any, refusals: list[str]) -> Any:
    """Dask only logs a job that the queue refuses, and then waits for its workers."""

    async def start(job: Any) -> None:
        try:
            await job_class.start(job)
        except (OSError, RuntimeError, ValueError) as error:
            refusals.append(str(error).rpartition("stderr:")[2].strip() or str(error))
            await ProcessInterface.start(job)

    return type(job_class.__name__, (job_class,), {"start": start})
