"""Choices whose records stay on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import NoReturn, TypeVar

import pyarrow as pa
from distributed import Client

from couponx._files import PathLike
from couponx.cluster._workers import Held, Pending, on_each, results
from couponx.data.choices import Choices
from couponx.data.labels import label_order
from couponx.data.report import Example, Report
from couponx.data.source import ChoiceSource
from couponx.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class ShardedChoices(ChoiceSource):
    """What `cluster.prepare` gives. `fit`, `compare` and `Model.loglik` take it as it is.

    The workers hold the shards until this object is deleted or its client is closed.
    """

    _client: Client
    # Only the shards that have records, and the report of each.
    _shards: tuple[Pending, ...]
    _reports: tuple[Report, ...]
    _other_reports: tuple[Report, ...]

    @classmethod
    def _of(
        cls, client: Client, shards: Sequence[Pending], other_reports: Sequence[Report]
    ) -> "ShardedChoices":
        reports = results(client, on_each(client, partial(_on_shard, attrgetter("report")), shards))
        return cls(
            client,
            tuple(shard for shard, report in zip(shards, reports, strict=True) if report.records),
            tuple(report for report in reports if report.records),
            (*other_reports, *(report for report in reports if not report.records)),
        )

    @cached_property
    def report(self) -> Report:
        return merged([*self._reports, *self._other_reports])

    @property
    def shards(self) -> int:
        """How many shards have records."""
        return len(self._shards)

    def __len__(self) -> int:
        return self.report.records

    def __repr__(self) -> str:
        return (
            f"<ShardedChoices: {len(self):,} records from {self.report.orders:,} orders, "
            f"in {self.shards:,} shard{'s' * (self.shards != 1)}>"
        )

    def to_frame(self) -> None:
        """Refused, since the records would all come to this machine."""
        self._in_memory("to_frame", "Prepare one part with cx.prepare.")

    def save(self, path: PathLike) -> None:
        """Refused, since the records would all come to this machine."""
        self._in_memory("save", "Save the fit, and prepare the logs again when they are needed.")

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "sharded choices live on their cluster's workers and cannot be pickled; pass the "
            "paths of the logs, or the fit."
        )

    def _gather(self, function: Callable[[Choices], T]) -> list[T]:
        return results(self._client, self._submit(partial(_on_shard, function)))

    def _map(self, function: Callable[[Choices], Choices]) -> "ShardedChoices":
        shards = self._submit(partial(_changed_shard, function))
        return self._of(self._client, shards, self._other_reports)

    def _submit(self, task: Callable[[Held[Choices]], object]) -> list[Pending]:
        if self._client.status != "running" or any(shard.cancelled() for shard in self._shards):
            raise InputError(
                "the Dask client that held these choices was closed or restarted; prepare them "
                "again, and fit them while it is open."
            )
        return on_each(self._client, task, self._shards)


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


def _on_shard(function: Callable[[Choices], T], shard: Held[Choices]) -> T:
    return function(shard.value)


def _changed_shard(function: Callable[[Choices], Choices], shard: Held[Choices]) -> Held[Choices]:
    return Held(function(shard.value))
