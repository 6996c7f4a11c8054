"""Parsing one shard as the whole logs would be parsed, without knowing how the reader decides.

The reader decides some things for a whole column, such as the order of day and month. So every
shard is parsed together with one panel of travelers, and says what became of the panel. Where
shards differ, bisection finds the travelers who make the difference, and they join the panel.
"""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.arrays import ArrowExtensionArray

from couponx.cluster.parts import Held
from couponx.cluster.sharding.rows import NO_TRAVELER, Keys, Rows, keys_of, stacked
from couponx.cluster.sharding.shuffling import Routing
from couponx.logs.tables import Logs, LogTable, arrow, read_logs
from couponx.reading.options import LogOptions
from couponx.support.arrays import Flags
from couponx.support.errors import InputError

# Sets apart a column that is kept as text, for a batch's segments.
KEPT = "kept:"
_MOST_DECIDERS = 16
_PARTICULARS = re.compile(r"'.*?'|[\d,]+")


@dataclass(frozen=True)
class Verdict:
    """A digest of the parsed panel and of every decision, or else the kind of error."""

    kind: str
    error: str = field(default="", compare=False)


@dataclass(frozen=True)
class Parser:
    """Its methods run on a worker, with a shard's rows of each table.

    Attributes:
        folders: For each table, its name in messages and the first row number of each file.
        kept: The columns of the orders or the travelers to keep as text.
        labels: As in `read_logs`.
    """

    options: LogOptions
    folders: Mapping[str, tuple[str, Sequence[int]]]
    kept: Sequence[str]
    labels: bool
    routing: Routing

    def parse(self, shard: int, *pieces: Held[list[Rows]]) -> Held[tuple[Verdict, Logs | None]]:
        tables = self._stacked(pieces)
        verdict, logs = self._parsed(tables)
        return Held((verdict, logs and self._own(shard, logs, tables)))

    def deciders(self, shard: int, *pieces: Held[list[Rows]]) -> list[int]:
        """The keys of a few travelers with whom the panel is read as it is in the whole shard."""
        tables = self._stacked(pieces)
        keys = np.unique(np.concatenate([rows.keys for rows in tables.values()]))
        found: list[int] = []

        def thinned(rows: Rows, chosen: Keys) -> Rows:
            return rows.keeping(self.routing.in_panel(rows.keys) | np.isin(rows.keys, chosen))

        def suffice(count: int) -> bool:
            """Whether the first so many travelers do, with those found."""
            chosen = np.append(keys[:count], np.array(found, np.uint64))
            # Files are thinned before they are stacked, since stacking settles the columns' types.
            some = [Held([thinned(rows, chosen) for rows in files.value]) for files in pieces]
            return self._parsed(self._stacked(some))[0] == verdict

        verdict, needed = self._parsed(tables)[0], len(keys)
        while needed and len(found) < _MOST_DECIDERS and not suffice(0):
            needed = bisect_left(range(needed), True, 1, key=suffice) - 1
            found.append(int(keys[needed]))
        return found

    def _stacked(self, pieces: Sequence[Held[list[Rows]]]) -> dict[str, Rows]:
        folders = zip(self.folders.items(), pieces, strict=True)
        return {role: stacked(files.value, *folder) for (role, folder), files in folders}

    def _parsed(self, tables: Mapping[str, Rows]) -> tuple[Verdict, Logs | None]:
        sources = {role: rows.table for role, rows in tables.items()}
        try:
            logs = read_logs(**sources, options=self.options, threads=1, labels=self.labels)
        except InputError as error:
            return Verdict(_PARTICULARS.sub("", str(error)), str(error)), None
        panel = _narrowed(logs, tables, self.routing.in_panel)
        return Verdict(hashlib.sha256(_described(panel).encode()).hexdigest()), logs

    def _own(self, shard: int, logs: Logs, tables: Mapping[str, Rows]) -> Logs:
        if self.routing.shards > 1:
            for role in tables:
                _require_routed(getattr(logs, role), _raw(logs, tables, role), role)
            its_range = range(shard, shard + 1)
            logs = _narrowed(logs, tables, lambda keys: self.routing.belongs(keys, its_range))
            logs = replace(logs, counts_public=shard == 0)
        for role in tables.keys() - {"coupons"}:
            table, rows = getattr(logs, role), tables[role]
            positions = np.searchsorted(rows.table.rows, table.frame["row"])
            # Words such as NA name places too, so only an empty cell is without a label.
            texts = {
                KEPT + name: ArrowExtensionArray(column.text(blanks=("",)).take(positions))
                for name, column in rows.table.extras.items()
                if name in self.kept
            }
            logs = replace(logs, **{role: replace(table, frame=table.frame.assign(**texts))})
        return logs


def with_frames(logs: Logs, change: Callable[[str, str, pd.DataFrame], pd.DataFrame]) -> Logs:
    """`change` takes the names of the table and of its frame, and the frame.

    A table's frames hold all that it says of single rows. Each has `row` and `traveler_id`.
    """
    tables: dict[str, Any] = {}
    for role, table in vars(logs).items():
        if isinstance(table, LogTable):
            frames: dict[str, Any] = {
                name: change(role, name, frame)
                for name, frame in vars(table).items()
                if isinstance(frame, pd.DataFrame)
            }
            tables[role] = replace(table, **frames)
    return replace(logs, **tables)


def _raw(logs: Logs, tables: Mapping[str, Rows], role: str) -> Rows:
    """The rows that a table was parsed from. An event log among the orders gives coupons too."""
    origin = getattr(logs, role).origin
    return next(rows for rows in (tables[role], tables["orders"]) if rows.table.origin == origin)


def _narrowed(logs: Logs, tables: Mapping[str, Rows], keep: Callable[[Keys], Flags]) -> Logs:
    def narrowed(role: str, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        rows = _raw(logs, tables, role)
        return frame[np.isin(frame["row"], rows.table.rows[keep(rows.keys)])].reset_index(drop=True)

    return with_frames(logs, narrowed)


def _described(value: object) -> str:
    if isinstance(value, Logs | LogTable):
        return str([_described(getattr(value, part.name)) for part in fields(value)])
    if isinstance(value, pd.DataFrame):
        return f"{value.dtypes.to_dict()} {pd.util.hash_pandas_object(value).sum()}"
    return repr(value)


def _require_routed(table: LogTable, rows: Rows, role: str) -> None:
    """Rows went to their shards before the reader had settled who their travelers are."""
    sent = rows.keys[np.searchsorted(rows.table.rows, table.frame["row"])]
    read = keys_of(arrow(table.frame["traveler_id"]))
    astray = (read != sent) & ((read != NO_TRAVELER) | (role == "coupons"))
    for row in table.frame["row"][astray][:1]:
        raise InputError(
            f"{table.origin.place(row)}: this traveler_id is taken for one that is written "
            "otherwise, which shards cannot follow; write each id one way, or set shards=1."
        )
