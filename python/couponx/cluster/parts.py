"""Parts that stay on a cluster's workers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Generic, NoReturn, TypeVar

from dask.sizeof import sizeof

from couponx.cluster.workers import Pending, Workers
from couponx.support.errors import InputError
from couponx.support.parts import Parts

T = TypeVar("T")
U = TypeVar("U")


@dataclass(frozen=True, eq=False)
class Held(Generic[T]):
    """A result that stays on its worker.

    Dask takes an object it does not know for a few bytes, and would copy it between workers freely.
    """

    value: T

    def __sizeof__(self) -> int:
        return size_of(self.value)


def size_of(value: object) -> int:
    if is_dataclass(value):
        value = [getattr(value, part.name) for part in fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.values())
    return sum(map(size_of, value)) if isinstance(value, list | tuple) else int(sizeof(value))


@dataclass(frozen=True, eq=False)
class RemoteParts(Parts[T]):
    """Dask builds a part again, from the files, if its worker is lost."""

    workers: Workers
    held: tuple[Pending, ...]

    def gather(self, function: Callable[[T], U]) -> list[U]:
        return self.workers.results(self.workers.on_each(partial(_opened, function), self.held))

    def map(self, function: Callable[[T], U], priority: int = 0) -> "RemoteParts[U]":
        held = self.workers.on_each(partial(_changed, function), self.held, priority)
        return RemoteParts(self.workers, tuple(held))

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "sharded data lives on its cluster's workers and cannot be pickled; pass the paths of "
            "the logs, or the fit."
        )


def _opened(function: Callable[[T], U], part: Held[T]) -> U:
    return function(part.value)


def _changed(function: Callable[[T], U], part: Held[T]) -> Held[U]:
    return Held(function(part.value))
