"""Prepared choices: records with their value tables."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from couponx import _checks
from couponx._arrays import Flags, Floats, Ints
from couponx._core.likelihood import Likelihood
from couponx._core.tables import WalletLog
from couponx._files import PathLike
from couponx._tables import Tables, solve_tables
from couponx._threads import resolve_threads
from couponx.data import archive
from couponx.data.records import Records
from couponx.data.report import Report
from couponx.data.selection import Selection
from couponx.data.source import ChoiceSource
from couponx.errors import InputError
from couponx.spec import BUILT_IN_COVARIATES

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Choices(ChoiceSource):
    """The orders at which a coupon could be used, each with its wallet and its value table.

    `prepare` and `load` make them. One set serves every spec, and any number of threads.
    """

    _records: Records
    _tables: Tables
    _report: Report
    _threads: int | None = None
    _weights: Floats | None = None
    # Shared with reweighted copies. A race between threads only builds an entry twice.
    _built: dict[str, Any] = field(default_factory=dict)

    @property
    def report(self) -> Report:
        return self._report

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Choices: {len(self):,} records from {self.report.orders:,} orders>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Choices, tuple(getattr(self, part.name) for part in fields(self)[:-1])

    def to_frame(self) -> pd.DataFrame:
        """One row for each record, in the order in which `weights=` and `where=` are read."""
        orders = self._records.orders
        travelers = self._records.travelers.take(orders["traveler"].to_numpy())
        travelers = travelers.reset_index(drop=True)
        count = self._records.groups["count"].to_numpy()
        columns = {
            "order_id": orders["order_id"],
            "traveler_id": travelers.pop("traveler_id"),
            "time": orders["time"],
            "fare": orders["fare"],
            "redeemed": orders["chosen"] >= 0,
            "coupons": self._by_record(np.add, count),
            "seen_coupons": self._by_record(
                np.add, count * self._records.groups["seen"].to_numpy()
            ),
            "subsets": self._wallets.subsets(),
            "approximated": self._tables.samples > 0,
        }
        history = orders[["past_orders", "past_redemptions"]]
        return pd.concat([pd.DataFrame(columns), history, travelers], axis="columns")

    def save(self, path: PathLike) -> None:
        """Writes a file that `load` opens without solving the tables again."""
        archive.write(path, self._records, self._tables, self._report)

    def _gather(self, function: Callable[["Choices"], T]) -> list[T]:
        return [function(self)]

    def _map(self, function: Callable[["Choices"], "Choices"]) -> "Choices":
        return function(self)

    def _in_memory(self, what: str, remedy: str) -> Self:
        return self

    def _select(self, selection: Selection) -> "Choices":
        return self._keeping(selection.picks(self._records, self._wallets.subsets()))

    def _keeping(self, keep: Flags) -> "Choices":
        if keep.all():
            return self
        records = self._records.take(np.flatnonzero(keep))
        tables = Tables(
            self._tables.samples[keep],
            self._tables.start[keep],
            self._tables.values,
            self._tables.costs[np.repeat(keep, self._group_counts)],
        )
        report = self._report.leaving_out("not_selected", len(keep) - len(records))
        weights = None if self._weights is None else self._weights[keep]
        return Choices(
            records, tables, note_approximated(report, records, tables), self._threads, weights
        )

    def _weighted(self, weights: Floats | None) -> "Choices":
        return replace(self, _weights=weights)

    def _thread_count(self, threads: int | None) -> int:
        return resolve_threads(self._threads if threads is None else threads)

    @property
    def _wallets(self) -> WalletLog:
        if "wallets" not in self._built:
            self._built["wallets"] = wallet_log(self._records)
        wallets: WalletLog = self._built["wallets"]
        return wallets

    @cached_property
    def _group_counts(self) -> Ints:
        return np.diff(self._records.group_start)

    def _by_record(self, operation: np.ufunc, by_group: np.ndarray) -> np.ndarray:
        """Reduces each record's groups, of which it has at least one."""
        reduced: np.ndarray = operation.reduceat(by_group, self._records.group_start[:-1])
        return reduced

    def _covariate(self, column: str) -> Floats:
        """An encoded covariate, by group. A level that the logs lack is zero throughout."""
        records = self._records
        built_in = column in BUILT_IN_COVARIATES
        by_group = records.groups if built_in else records.group_covariates
        by_record = records.orders if built_in else records.order_covariates
        if column in by_group:
            return by_group[column].to_numpy(np.float64)
        if column in by_record:
            return np.repeat(by_record[column].to_numpy(np.float64), self._group_counts)
        return np.zeros(len(records.groups))

    def _covariate_columns(self, name: str) -> list[str]:
        """The name itself for a number, or `name[level]` for each level that a record has."""
        records = self._records
        if name in records.covariate_levels:
            columns = (f"{name}[{level}]" for level in records.covariate_levels[name])
            encoded = {**records.order_covariates, **records.group_covariates}
            return [column for column in columns if encoded[column].any()]
        kept = [*records.order_covariates, *records.group_covariates, *records.covariate_levels]
        known = [*BUILT_IN_COVARIATES, *map(str, kept)]
        if name not in known:
            raise InputError(
                f"the covariate {name!r} is not in these choices; keep its column with "
                f"prepare(..., covariates=[{name!r}]).{_checks.nearest(name, known)}"
            )
        return [name]

    def _kernel(self, columns: tuple[str, ...], *, by_group: bool, threads: int) -> Likelihood:
        """The records packed for the likelihood. Only the latest packing is kept."""
        key = columns, by_group and bool(self._tables.samples.any())
        packed: tuple[object, Likelihood] | None = self._built.get("kernel")
        if packed is None or packed[0] != key:
            packed = self._built["kernel"] = key, self._pack(*key, threads)
        return packed[1]

    def _pack(self, columns: tuple[str, ...], by_group: bool, threads: int) -> Likelihood:
        records, tables = self._records, self._tables
        if by_group:
            if "group_tables" not in self._built:
                self._built["group_tables"] = solve_tables(
                    self._wallets, tables.samples, by_group=True, threads=threads
                )
            tables = self._built["group_tables"]
        covariates = np.empty((len(records.groups), len(columns)))
        for position, column in enumerate(columns):
            covariates[:, position] = self._covariate(column)
        return Likelihood(
            self._wallets,
            fare=records.orders["fare"].to_numpy(),
            chosen=records.orders["chosen"].to_numpy(),
            samples=tables.samples,
            table_start=tables.start,
            tables=tables.values,
            cost=tables.costs,
            face=records.groups["face_value"].to_numpy(),
            covariates=covariates,
            threads=threads,
        )


def wallet_log(records: Records) -> WalletLog:
    groups = records.groups
    return WalletLog(
        first_group=records.group_start,
        traveler=records.orders["traveler"].to_numpy(),
        day=records.orders["day"].to_numpy(),
        value=groups["value"].to_numpy(),
        min_spend=groups["min_spend"].to_numpy(),
        percent=groups["percent"].to_numpy(),
        days_left=groups["days_left"].to_numpy(),
        count=groups["count"].to_numpy(),
        days_since_seen=np.where(groups["seen"], groups["days_since_seen"], -1.0),
        profiles=records.travelers[["trip_rate", "log_fare_mean", "log_fare_sd"]].to_numpy(),
    )


def examples(records: Records, marked: Flags) -> pd.DataFrame:
    orders = records.orders.take(np.flatnonzero(marked)[:3])
    travelers = records.travelers["traveler_id"].take(orders["traveler"].to_numpy())
    return orders[["order_id"]].assign(traveler_id=travelers.array)


def note_approximated(report: Report, records: Records, tables: Tables) -> Report:
    def others(entries: Any) -> Any:
        return {name: entry for name, entry in entries.items() if name != "approximated"}

    marked = tables.samples > 0
    cleared = replace(report, notes=others(report.notes), examples=others(report.examples))
    return cleared.noting("approximated", int(marked.sum()), examples(records, marked))
