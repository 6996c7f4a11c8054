"""Choices whose records stay in shards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import TypeVar

from couponx.choices.prepared import ChoiceSource
from couponx.choices.shard import Shard, Source
from couponx.logs.accounting import merged_by_traveler
from couponx.logs.report import Report
from couponx.support.parts import Parts

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Shards(Source):
    """Each shard reports on its own records, and `rest` on the orders that gave none."""

    parts: Parts[Shard]
    report: Report
    rest: Report
    with_records: int

    @classmethod
    def of(cls, parts: Parts[Shard], rest: Report) -> "Shards":
        reports = parts.gather(attrgetter("report"))
        return cls(
            parts,
            Report.merge([rest, merged_by_traveler(reports)]),
            rest,
            sum(r.records > 0 for r in reports),
        )

    def whole_report(self) -> Report:
        return self.report

    def gather(self, function: Callable[[Shard], T]) -> list[T]:
        return [result for found in self.parts.gather(partial(_of, function)) for result in found]

    def map(self, function: Callable[[Shard], Shard]) -> "Shards":
        return self.of(self.parts.map(partial(_changed, function)), self.rest)


@dataclass(frozen=True, eq=False, repr=False)
class ShardedChoices(ChoiceSource):
    """What `cluster.prepare` gives. It stands wherever `Choices` do; see docs/clusters.md.

    The workers hold the shards until this object is deleted or its client is closed.
    """

    _source: Shards

    @property
    def shards(self) -> int:
        """How many shards have records."""
        return self._source.with_records

    def __repr__(self) -> str:
        return (
            f"<ShardedChoices: {len(self):,} records from {self.report.orders:,} orders, "
            f"in {self.shards:,} shard{'s' * (self.shards != 1)}>"
        )


def _of(function: Callable[[Shard], T], shard: Shard) -> list[T]:
    return [function(shard)] if len(shard) else []


def _changed(function: Callable[[Shard], Shard], shard: Shard) -> Shard:
    return function(shard) if len(shard) else shard
