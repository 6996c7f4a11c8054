"""Prepared choices, as users hold them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from couponx.choices import archive
from couponx.choices.alignment import by_record
from couponx.choices.selection import Selection
from couponx.choices.shard import Shard, Source
from couponx.logs.report import Report
from couponx.reading.options import Moment
from couponx.support.errors import InputError
from couponx.support.files import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class ChoiceSource:
    """What choices in this process and choices sharded over a cluster have in common."""

    _source: Source

    @property
    def report(self) -> Report:
        """What became of every order: the records, and what was left out and why."""
        return self._source.whole_report()

    def __len__(self) -> int:
        return len(self._source)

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
            where: True or False for each row of `to_frame()`, or a Series indexed by order_id.

        Returns:
            Choices of the same kind, with those records.
        """
        if where is not None:
            local = self._source.in_memory("where=", "Select by the other conditions.")
            where = by_record("where", where, local)
        selection = Selection.of(single_coupon, max_subsets, period, travelers, where)
        selection.require_known(self._source.gather(partial(_known_travelers, selection)))
        selected = self._source.map(methodcaller("select", selection))
        if not len(selected):
            raise InputError(f"none of the {len(self):,} records meets the conditions; relax one.")
        return replace(self, _source=selected)

    def to_frame(self) -> pd.DataFrame:
        """Returns a row for each record, in the order of arrays for `weights=` and `where=`."""
        return local_shard(self, "to_frame").to_frame()

    def save(self, path: PathLike) -> None:
        """Writes a file that `load` opens without solving the tables again."""
        remedy = "Save the fit, and prepare the logs again when they are needed."
        shard = self._source.in_memory("save", remedy)
        archive.write(path, shard.records, shard.tables, shard.report)


class Choices(ChoiceSource):
    """The orders at which a coupon could be used, each with its wallet and its value table.

    `prepare` and `load` make them. One set serves every spec, and any number of threads.
    """

    def __repr__(self) -> str:
        return f"<Choices: {len(self):,} records from {self.report.orders:,} orders>"


def choices_from(*parts: Any) -> Choices:
    """From the fields of a shard."""
    return Choices(Shard(*parts))


def source_of(given: object) -> Source:
    """The records behind a user's choices. Internal callers may pass a source as it is."""
    source = given._source if isinstance(given, ChoiceSource) else given
    if isinstance(source, Source):
        return source
    raise InputError(f"choices is of type {type(given).__name__}; give the result of prepare().")


def local_shard(given: object, purpose: str = "this") -> Shard:
    return source_of(given).in_memory(purpose, "Prepare one part with cx.prepare.")


def _known_travelers(selection: Selection, shard: Shard) -> set[str]:
    return selection.known_travelers(shard.records)
