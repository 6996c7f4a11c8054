"""Records with their value tables, in one process or spread over several."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from couponx._core.likelihood import Likelihood
from couponx._core.tables import WalletLog
from couponx.choices.selection import Selection
from couponx.choices.value_tables import Tables, solve_tables
from couponx.choices.wallet_logs import build_wallet_log
from couponx.domain.categories import category_table
from couponx.domain.parameters import level_column
from couponx.domain.spec import BUILT_IN_COVARIATES, PUBLIC_COVARIATE
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.support import checks
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError
from couponx.support.threads import resolve_threads

T = TypeVar("T")

# Marks `to_frame()` in its attrs, which pandas hands on to every Series made from it.
RECORD_ROWS = "rows_are_records"


class Source(ABC):
    """Records in one or more shards. All of a traveler's records are in one shard.

    Models and estimators reach the records through `gather` and `map` alone. The functions that
    they pass can be pickled and have no side effects.
    """

    @abstractmethod
    def gather(self, function: Callable[["Shard"], T]) -> list[T]:
        """function(shard) for each shard, always in one order."""

    @abstractmethod
    def map(self, function: Callable[["Shard"], "Shard"]) -> "Source":
        """The source whose shards are function(shard)."""

    @abstractmethod
    def whole_report(self) -> Report: ...

    def __len__(self) -> int:
        return self.whole_report().records

    def in_memory(self, what: str, remedy: str) -> "Shard":
        """The one local shard, for work that needs to see each record."""
        raise InputError(
            f"{what} needs every record on one machine, and these are sharded. {remedy}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Shard(Source):
    records: Records
    tables: Tables
    report: Report
    threads: int | None = None
    weights: Floats | None = None
    # Shared with reweighted copies. A race between threads only builds an entry twice.
    built: dict[str, Any] = field(default_factory=dict)

    def whole_report(self) -> Report:
        return self.report

    def __len__(self) -> int:
        return len(self.records)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, tuple(getattr(self, part.name) for part in fields(self)[:-1])

    def to_frame(self) -> pd.DataFrame:
        """One row for each record, in the order in which `weights=` and `where=` are read."""
        orders = self.records.orders
        travelers = self.records.travelers.take(orders["traveler"].to_numpy())
        travelers = travelers.reset_index(drop=True)
        count = self.records.groups["count"].to_numpy()
        columns = {
            "order_id": orders["order_id"],
            "traveler_id": travelers.pop("traveler_id"),
            "time": orders["time"],
            "fare": orders["fare"],
            "redeemed": orders["chosen"] != -1,
            "coupons": self.by_record(np.add, count),
            "seen_coupons": self.by_record(np.add, count * self.records.groups["seen"].to_numpy()),
            "subsets": self.wallets.subsets(),
            "approximated": self.tables.approximated,
        }
        history = orders[["past_orders", "past_redemptions"]]
        frame = pd.concat([pd.DataFrame(columns), history, travelers], axis="columns")
        if self.records.categories:
            frame["category"] = pd.Categorical.from_codes(
                orders["category"], pd.Index(self.records.categories)
            )
        frame.attrs[RECORD_ROWS] = True
        return frame

    def gather(self, function: Callable[["Shard"], T]) -> list[T]:
        return [function(self)]

    def map(self, function: Callable[["Shard"], "Shard"]) -> "Shard":
        return function(self)

    def in_memory(self, what: str, remedy: str) -> Self:
        return self

    def select(self, selection: Selection) -> "Shard":
        return self.keeping(selection.picks(self.records, self.wallets.subsets()))

    def keeping(self, keep: Flags) -> "Shard":
        if keep.all():
            return self
        records = self.records.take(np.flatnonzero(keep))
        tables = self.tables.keeping(keep, np.repeat(keep, self.group_counts))
        report = self.report.leaving_out("not_selected", len(keep) - len(records))
        weights = None if self.weights is None else self.weights[keep]
        return Shard(
            records, tables, note_approximated(report, records, tables), self.threads, weights
        )

    def weighted(self, weights: Floats | None) -> "Shard":
        return replace(self, weights=weights)

    def thread_count(self, threads: int | None) -> int:
        return resolve_threads(self.threads if threads is None else threads)

    @property
    def wallets(self) -> WalletLog:
        if "wallets" not in self.built:
            self.built["wallets"] = wallet_log(self.records)
        wallets: WalletLog = self.built["wallets"]
        return wallets

    @cached_property
    def group_counts(self) -> Ints:
        return np.diff(self.records.group_start)

    def by_record(self, operation: np.ufunc, by_group: np.ndarray) -> np.ndarray:
        """Reduces each record's groups, of which it has at least one."""
        reduced: np.ndarray = operation.reduceat(by_group, self.records.group_start[:-1])
        return reduced

    def covariate(self, column: str) -> Floats:
        """An encoded covariate, by group. A level that the logs lack is zero throughout."""
        records = self.records
        built_in = column in BUILT_IN_COVARIATES
        by_group = records.groups if built_in else records.group_covariates
        by_record = records.orders if built_in else records.order_covariates
        if column in by_group:
            return by_group[column].to_numpy(np.float64)
        if column in by_record:
            return np.repeat(by_record[column].to_numpy(np.float64), self.group_counts)
        if column == PUBLIC_COVARIATE:
            return records.groups[column].to_numpy(np.float64)
        return np.zeros(len(records.groups))

    def covariate_columns(self, name: str) -> list[str]:
        """The name itself for a number, or `name[level]` for each level that a record has."""
        records = self.records
        if name in records.covariate_levels:
            columns = (level_column(name, level) for level in records.covariate_levels[name])
            encoded = {**records.order_covariates, **records.group_covariates}
            return [column for column in columns if encoded[column].any()]
        kept = [*records.order_covariates, *records.group_covariates, *records.covariate_levels]
        known = [*BUILT_IN_COVARIATES, PUBLIC_COVARIATE, *map(str, kept)]
        if name not in known:
            raise InputError(
                f"the covariate {name!r} is not in these choices; keep its column with "
                f"prepare(..., covariates=[{name!r}]).{checks.nearest(name, known)}"
            )
        return [name]

    def kernel(self, columns: tuple[str, ...], *, by_group: bool, threads: int) -> Likelihood:
        """The records packed for the likelihood. Only the latest packing is kept."""
        key = columns, by_group and bool((self.tables.samples > 0).any())
        packed: tuple[object, Likelihood] | None = self.built.get("kernel")
        if packed is None or packed[0] != key:
            packed = self.built["kernel"] = key, self._pack(*key, threads)
        return packed[1]

    def _pack(self, columns: tuple[str, ...], by_group: bool, threads: int) -> Likelihood:
        records, tables = self.records, self.tables
        if by_group:
            if "group_tables" not in self.built:
                self.built["group_tables"] = solve_tables(
                    self.wallets, tables.samples, fares=tables.fares, by_group=True, threads=threads
                )
            tables = self.built["group_tables"]
        covariates = np.empty((len(records.groups), len(columns)))
        for position, column in enumerate(columns):
            covariates[:, position] = self.covariate(column)
        return Likelihood(
            self.wallets,
            fare=records.orders["fare"].to_numpy(),
            chosen=records.orders["chosen"].to_numpy(),
            samples=tables.samples,
            table_fare=tables.fares,
            table_start=tables.start,
            tables=tables.values,
            cost=tables.costs,
            face=records.groups["face_value"].to_numpy(),
            covariates=covariates,
            threads=threads,
        )


def wallet_log(records: Records) -> WalletLog:
    shares = {name: records.category_shares[name] for name in ("traveler", "category", "share")}
    return build_wallet_log(
        records.groups,
        first_group=records.group_start,
        traveler=records.orders["traveler"].to_numpy(),
        day=records.orders["day"].to_numpy(),
        profiles=records.travelers[["trip_rate", "log_fare_mean", "log_fare_sd"]].to_numpy(),
        categories=category_table(
            records.categories, records.scopes, len(records.travelers), **shares
        ),
        category=records.orders["category"].to_numpy(),
    )


def examples(records: Records, marked: Flags) -> pd.DataFrame:
    orders = records.orders.take(np.flatnonzero(marked)[:3])
    travelers = records.travelers["traveler_id"].take(orders["traveler"].to_numpy())
    return orders[["order_id"]].assign(traveler_id=travelers.array)


def note_approximated(report: Report, records: Records, tables: Tables) -> Report:
    def others(entries: Any) -> Any:
        return {name: entry for name, entry in entries.items() if name != "approximated"}

    marked = tables.approximated
    cleared = replace(report, notes=others(report.notes), examples=others(report.examples))
    return cleared.noting("approximated", int(marked.sum()), examples(records, marked))
