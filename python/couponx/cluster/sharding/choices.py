"""Choices whose records stay on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import NoReturn, TypeVar

import pyarrow as pa
from distributed import Client

from couponx.choices.prepared import ChoiceSource
from couponx.choices.shard import Shard, Source
from couponx.cluster.workers import Held, Pending, on_each, results
from couponx.logs.labels import label_order
from couponx.logs.report import Example, Report
from couponx.support.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class RemoteShards(Source):
    client: Client
    # Only the shards that have records, and the report of each.
    shards: tuple[Pending, ...]
    reports: tuple[Report, ...]
    other_reports: tuple[Report, ...]

    @classmethod
    def of(
        cls, client: Client, shards: Sequence[Pending], other_reports: Sequence[Report]
    ) -> "RemoteShards":
        reports = results(client, on_each(client, partial(_on_shard, attrgetter("report")), shards))
        return cls(
            client,
            tuple(shard for shard, report in zip(shards, reports, strict=True) if report.records),
            tuple(report for report in reports if report.records),
            (*other_reports, *(report for report in reports if not report.records)),
        )

    @cached_property
    def report(self) -> Report:
        return merged([*self.reports, *self.other_reports])

    def whole_report(self) -> Report:
        return self.report

    def gather(self, function: Callable[[Shard], T]) -> list[T]:
        return results(self.client, self.submit(partial(_on_shard, function)))

    def map(self, function: Callable[[Shard], Shard]) -> "RemoteShards":
        shards = self.submit(partial(_changed_shard, function))
        return self.of(self.client, shards, self.other_reports)

    def submit(self, task: Callable[[Held[Shard]], object]) -> list[Pending]:
        if self.client.status != "running" or any(shard.cancelled() for shard in self.shards):
            raise InputError(
                "the Dask client that held these choices was closed or restarted; prepare them "
                "again, and fit them while it is open."
            )
        return on_each(self.client, task, self.shards)


@dataclass(frozen=True, eq=False, repr=False)
class ShardedChoices(ChoiceSource):
    """What `cluster.prepare` gives. `fit`, `compare` and `Model.loglik` take it as it is.

    The workers hold the shards until this object is deleted or its client is closed.
    """

    _source: RemoteShards

    @property
    def shards(self) -> int:
        """How many shards have records."""
        return len(self._source.shards)

    def __repr__(self) -> str:
        return (
            f"<ShardedChoices: {len(self):,} records from {self.report.orders:,} orders, "
            f"in {self.shards:,} shard{'s' * (self.shards != 1)}>"
        )

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "sharded choices live on their cluster's workers and cannot be pickled; pass the "
            "paths of the logs, or the fit."
        )


def merged(reports: Sequence[Report]) -> Report:
    """The report that one machine gives, whose examples are those of the first travelers."""
    examples: dict[str, list[Example]] = {}
    for report in reports:
        for name, rows in report.examples.items():
            examples.setdefault(name, []).extend(rows)
    return replace(
        Report.merge(reports), examples={name: _by_traveler(r) for name, r in examples.items()}
    )


def _by_traveler(rows: list[Example]) -> tuple[Example, ...]:
    travelers = pa.array([row.get("traveler_id", "") for row in rows], pa.large_string())
    return tuple(rows[position] for position in label_order(travelers))


def _on_shard(function: Callable[[Shard], T], shard: Held[Shard]) -> T:
    return function(shard.value)


def _changed_shard(function: Callable[[Shard], Shard], shard: Held[Shard]) -> Held[Shard]:
    return Held(function(shard.value))
