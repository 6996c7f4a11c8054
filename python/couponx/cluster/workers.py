"""Talking to Dask's workers, and telling its scheduler how large their results are."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from dask.sizeof import sizeof
from distributed import Client, Future, default_client

from couponx.support.errors import InputError

T = TypeVar("T")
Pending: TypeAlias = "Future[Any]"


@dataclass(frozen=True, eq=False)
class Held(Generic[T]):
    """A result that stays on its worker.

    Dask takes an object it does not know for a few bytes, and would copy it between workers freely.
    """

    value: T

    def __sizeof__(self) -> int:
        return _size(self.value)


def _size(value: object) -> int:
    if is_dataclass(value):
        return sum(_size(getattr(value, part.name)) for part in fields(value))
    return int(sizeof(value))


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


def on_each(client: Client, function: Callable[..., Any], *items: Iterable[Any]) -> list[Pending]:
    """A task for each item. Dask would otherwise hash the function to find an equal task."""
    return list(client.map(function, *map(list, items), pure=False))


def results(client: Client, futures: Sequence[Pending]) -> list[Any]:
    """Raises the error of the first task that has one, whichever of them failed first."""
    try:
        return list(client.gather(list(futures)))
    except InputError:
        return [future.result() for future in futures]
