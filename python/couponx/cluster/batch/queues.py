"""Getting workers from a job queue, through dask-jobqueue."""

import inspect
import math
import re
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask.config
from dask.utils import parse_bytes
from distributed import Client
from distributed.deploy.spec import ProcessInterface

from couponx.cluster.batch.launching import LOOPBACK, NO_DASHBOARD
from couponx.support import checks
from couponx.support.errors import InputError

_QUEUES = ("slurm", "pbs", "sge", "lsf")
_NETWORK = {"host", "interface"}
_NETWORK_ARGUMENT = re.compile(r"--(host|interface|listen-address)\b")
# dask-jobqueue's cluster takes these and passes them on to its jobs.
_OF_BOTH = {"interface", "protocol", "config_name"}


@dataclass(frozen=True)
class JobQueue:
    """The [cluster] section. `given` goes to dask-jobqueue, whose configuration fills the gaps."""

    kind: str
    jobs: int
    given: Mapping[str, Any]

    @classmethod
    def of(cls, section: Mapping[str, Any]) -> "JobQueue":
        given = {
            str(name).replace("-", "_"): value
            for name, value in section.items()
            if value is not None
        }
        kind = checks.one_of("[cluster] kind", given.pop("kind", None), _QUEUES)
        jobs = checks.whole("[cluster] jobs", given.pop("jobs", 1), 1, 100_000)
        return cls(kind, jobs, given)

    def script(self) -> str:
        """The submission script, with placeholders for the address and the name. Starts nothing."""
        cluster = self._cluster_class()
        its_own = inspect.signature(cluster).parameters.keys() - _OF_BOTH
        options = {name: v for name, v in self._options().items() if name not in its_own}
        try:
            return str(cluster.job_cls("tcp://SCHEDULER:PORT", name="NAME", **options).job_script())
        except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
            raise InputError(
                f"dask-jobqueue refuses the [cluster] section: {error}. See its documentation of "
                f"{cluster.__name__}."
            ) from None

    @contextmanager
    def started(self) -> Iterator[Client]:
        kind, options = self._cluster_class(), self._options()
        command = kind.job_cls.submit_command.split()[0]
        if shutil.which(command) is None:
            raise InputError(
                f"[cluster] asks for {self.kind}, and this machine has no {command}; run the batch "
                "on a login node, or here with --workers N."
            )
        if not self._names_network():
            warnings.warn(
                "[cluster] names no interface, so only jobs on this machine can reach the "
                'scheduler; name the network that the nodes share, as in interface = "ib0".',
                stacklevel=1,
            )
        refusals: list[str] = []
        try:
            cluster = kind(job_cls=_noting_refusals(kind.job_cls, refusals), **options)
        except (ImportError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"cannot start the scheduler: {error}. Check [cluster].") from None
        with cluster, Client(cluster, set_as_default=False) as client:
            cluster.sync(self._submit, cluster)
            if refusals:
                refused = f"{command} refused {len(refusals)} of {self.jobs} jobs: {refusals[0]}"
                if len(refusals) == self.jobs:
                    raise InputError(f"{refused}. Check [cluster] with --dry-run.")
                warnings.warn(refused, stacklevel=1)
            yield client

    def _options(self) -> dict[str, Any]:
        cores = checks.whole("[cluster] cores", self._setting("cores"), 1, 100_000)
        memory = self._memory()
        arguments = self._worker_arguments()
        scheduler = NO_DASHBOARD | self._scheduler_options()
        if not self._names_network():
            scheduler["host"] = LOOPBACK
            if not _NETWORK_ARGUMENT.search(" ".join(arguments)):
                arguments += ["--host", LOOPBACK]
        if not any("dashboard" in argument for argument in arguments):
            arguments.append("--no-dashboard")
        ours: dict[str, Any] = {"worker_extra_args": arguments, "scheduler_options": scheduler}
        if self.kind == "sge":
            ours |= self._sge_resources(cores, memory)
        if self.kind == "lsf":
            ours["walltime"] = _without_seconds(self._setting("walltime"))
        return {"processes": cores, **self.given, **ours}

    def _setting(self, name: str) -> Any:
        """As it is given, or else as the site's configuration has it."""
        self._cluster_class()  # Importing it loads the configuration.
        site = self.given.get("config_name", self.kind)
        return self.given.get(name, dask.config.get(f"jobqueue.{site}.{name}", None))

    def _list(self, name: str, former_name: str) -> list[str]:
        found = self._setting(name) or self._setting(former_name) or []
        return list(map(str, checks.instance(f"[cluster] {name}", found, list)))

    def _memory(self) -> int:
        try:
            if isinstance(memory := self._setting("memory"), str):
                return int(parse_bytes(memory))
        except ValueError:
            pass
        raise InputError('[cluster] needs the memory of each job, as in memory = "16GB".')

    def _worker_arguments(self) -> list[str]:
        return self._list("worker_extra_args", "extra")

    def _scheduler_options(self) -> dict[str, Any]:
        found = self._setting("scheduler_options") or {}
        options = checks.instance("[cluster] scheduler_options", found, dict)
        return {str(name).replace("-", "_"): value for name, value in options.items()}

    def _names_network(self) -> bool:
        return bool(self._setting("interface") or _NETWORK & self._scheduler_options().keys())

    def _sge_resources(self, cores: int, memory: int) -> dict[str, Any]:
        """dask-jobqueue asks Grid Engine for neither, since each site has its own names."""
        directives = self._list("job_extra_directives", "job_extra")
        asked = " ".join([str(self._setting("resource_spec")), *directives])
        if cores > 1 and not re.search(r"-pe\s", asked):
            directives.append(f"-pe smp {cores}")
        if not re.search(r"(mem|mfree|rss|data)\w*=", asked):
            directives.append(f"-l mem_free={math.ceil(memory / cores / 2**20)}M")
        return {"job_extra_directives": directives}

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


def _without_seconds(walltime: object) -> object:
    """LSF takes hours and minutes."""
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(walltime))):
        return walltime
    days, hours, minutes, seconds = map(int, parts.groups("0"))
    return "{:02}:{:02}".format(*divmod((days * 24 + hours) * 60 + minutes + (seconds > 0), 60))
