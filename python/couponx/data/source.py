"""What choices in this process and choices sharded over a cluster have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Self, TypeVar

from numpy.typing import ArrayLike

from couponx.data.options import Moment
from couponx.data.report import Report
from couponx.data.selection import Selection
from couponx.errors import InputError

if TYPE_CHECKING:
    from couponx.data.choices import Choices

T = TypeVar("T")


class ChoiceSource(ABC):
    """Records in one or more shards. All of a traveler's records are in one shard.

    Models and estimators reach the records through `_gather` and `_map` alone. The functions
    that they pass can be pickled and have no side effects.
    """

    @abstractmethod
    def _gather(self, function: Callable[["Choices"], T]) -> list[T]:
        """function(shard) for each shard, always in one order."""

    @abstractmethod
    def _map(self, function: Callable[["Choices"], "Choices"]) -> Self:
        """The source whose shards are function(shard)."""

    @property
    def report(self) -> Report:
        """What became of every order: the records, and what was left out and why."""
        return Report.merge(self._gather(attrgetter("report")))

    def __len__(self) -> int:
        return sum(self._gather(len))

    def subset(
        self,
        *,
        single_coupon: bool = False,
        max_subsets: int | None = None,
        period: tuple[Moment, Moment] | None = None,
        travelers: Iterable[object] | None = None,
        where: ArrayLike | None = None,
    ) -> Self:
        """The records that meet every condition given. No table is solved again.

        Args:
            single_coupon: Only wallets of exactly one coupon.
            max_subsets: Only wallets with at most this many sub-wallets.
            period: The first and last date. None leaves an end open.
            travelers: Traveler ids.
            where: True or False for each row of `to_frame()`.
        """
        selection = Selection.of(single_coupon, max_subsets, period, travelers, where)
        if selection.where is not None:
            self._in_memory("where=", "Select by the other conditions.")
        selection.require_known(self._gather(partial(_known_travelers, selection)))
        selected = self._map(methodcaller("_select", selection))
        if not len(selected):
            raise InputError(f"none of the {len(self):,} records meets the conditions; relax one.")
        return selected

    def _in_memory(self, what: str, remedy: str) -> "Choices":
        """The one local shard, for a method that needs to see each record."""
        raise InputError(
            f"{what} needs every record on one machine, and these are sharded. {remedy}"
        )


def checked_source(given: object) -> ChoiceSource:
    if isinstance(given, ChoiceSource):
        return given
    raise InputError(f"choices is of type {type(given).__name__}; give the result of prepare().")


def _known_travelers(selection: Selection, shard: "Choices") -> set[str]:
    return selection.known_travelers(shard._records)
