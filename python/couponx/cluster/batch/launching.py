"""Starting a cluster on this machine, or reaching one that runs."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec

import dask.config
from distributed import Client, LocalCluster

from couponx.support.errors import InputError
from couponx.support.memory import installed_memory
from couponx.support.threads import default_threads

LOOPBACK = "127.0.0.1"
# Even without its dashboard a scheduler serves health checks, by default on every interface.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
_BYTES_FOR_A_WORKER = 10**9


def default_workers() -> int:
    return max(min(default_threads(), installed_memory() // _BYTES_FOR_A_WORKER), 1)


@contextmanager
def on_this_machine(workers: int, *, processes: bool = True) -> Iterator[Client]:
    # The workers share the terminal, where only the driver should draw progress.
    of_nannies = {"env": {"TERM": "dumb"}} if processes else {}
    with (
        _main_not_imported(),
        _environment_kept(),
        # The profiler serves the dashboard alone, and takes several percent of a core.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            protocol="tcp",
            host=LOOPBACK,
            dashboard_address=NO_DASHBOARD["dashboard_address"],
            scheduler_kwargs={"dashboard": False},
            # Tables are sized for an equal share of the memory, but one large file may need more.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            **of_nannies,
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
def _environment_kept() -> Iterator[None]:
    """A nanny sets OMP_NUM_THREADS=1 and the like in this process, for its worker to inherit."""
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"]
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)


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
