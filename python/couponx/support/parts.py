"""Data split by traveler, so that one piece of code serves one machine and a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Parts(ABC, Generic[T]):
    """One or more values, with everything about a traveler in one of them.

    The functions that are passed can be pickled, have no side effects, and may run twice.
    """

    @abstractmethod
    def gather(self, function: Callable[[T], U]) -> list[U]:
        """function(part) for each part, always in one order. The results should be small."""

    @abstractmethod
    def map(self, function: Callable[[T], U]) -> "Parts[U]":
        """The parts function(part), which stay where they are. An error may wait for a gather."""


@dataclass(frozen=True, eq=False)
class Whole(Parts[T]):
    """A single part, in this process."""

    value: T

    def gather(self, function: Callable[[T], U]) -> list[U]:
        return [function(self.value)]

    def map(self, function: Callable[[T], U]) -> "Whole[U]":
        return Whole(function(self.value))


@dataclass(frozen=True, eq=False)
class LocalParts(Parts[T]):
    """Several parts, all in this process."""

    values: tuple[T, ...]

    def gather(self, function: Callable[[T], U]) -> list[U]:
        return list(map(function, self.values))

    def map(self, function: Callable[[T], U]) -> "LocalParts[U]":
        return LocalParts(tuple(self.gather(function)))
