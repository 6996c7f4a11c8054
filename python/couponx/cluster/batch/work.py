"""What the dispatcher needs to know of a kind of job."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from couponx.cluster.batch.jobs import Job
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment
from couponx.cluster.parts import Held, RemoteParts
from couponx.cluster.workers import ClusterError
from couponx.support.errors import InputError

Part = TypeVar("Part")
Piece = TypeVar("Piece")


@dataclass(frozen=True)
class Failure:
    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )


@dataclass(frozen=True)
class Work(ABC, Generic[Part, Piece]):
    """A piece of each shard makes a segment, which is prepared once for all its jobs."""

    plan: Plan

    @abstractmethod
    def cut(self, segment: Segment, part: Part) -> Piece: ...

    @abstractmethod
    def bytes_needed(self, segment: Segment | None, part: Part) -> float:
        """Roughly what a shard's piece of a segment, or all of the shard, takes to be fitted."""

    @abstractmethod
    def prepare(self, budget: float, *pieces: Held[Piece]) -> Held[Any]:
        """Runs on the one worker that takes the segment."""

    @abstractmethod
    def spread(self, pieces: RemoteParts[Piece]) -> Held[Any]:
        """The same from the driver, for a segment that stays in its shards."""

    @abstractmethod
    def estimate(self, job: Job, prepared: Held[Any], whole: Any = None) -> object:
        """`whole` is the outcome of `job.fit`."""


def attempt(task: Callable[..., object], *inputs: object) -> object:
    """A task's error is its result, and also that of every task that needs it."""
    for given in inputs:
        if isinstance(given, Failure):
            return given
    try:
        return task(*inputs)
    except ClusterError:
        raise
    except Exception as error:
        return Failure.of(error)
