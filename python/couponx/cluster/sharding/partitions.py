"""Reading one file of a table, on a worker."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.cluster.sharding.shuffling import SHARD
from couponx.cluster.sharding.witnesses import Witnesses, placed
from couponx.logs import tables
from couponx.logs.covariates import column_names
from couponx.logs.tables import LogTable, Source
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, read_table
from couponx.reading.schemas import COUPONS, ORDERS
from couponx.reading.sources import FolderFile, files_at
from couponx.reading.table import Origin
from couponx.support.arrays import Ints
from couponx.support.errors import InputError

# Each file has this many row numbers, so that rows are numbered before any file is counted.
_ROWS_OF_A_FILE = 2**36
_SCHEMAS = {"orders": ORDERS, "coupons": COUPONS}
_PARSERS: dict[str, Callable[[Table, LogOptions], LogTable]] = {
    "orders": tables.read_orders,
    "coupons": tables.read_coupons,
    "travelers": tables.read_traveler_table,
}


@dataclass(frozen=True)
class Partition:
    """A file of the table `name`, or all of a table that was given in memory.

    Attributes:
        shown_as: The file's path as the caller wrote it. Workers open the absolute one.
        stamp: The file's size and time of change when it was listed.
    """

    name: str
    options: LogOptions
    source: Source
    number: int = 0
    shown_as: str = ""
    stamp: tuple[int, int] | None = None

    def witnesses(self) -> Witnesses:
        return Witnesses.of(self._table())

    def frame(self, shards: int, witnesses: Witnesses) -> pd.DataFrame:
        """The file's typed rows, each with the shard of its traveler."""
        first, stop = self.number * _ROWS_OF_A_FILE, (self.number + 1) * _ROWS_OF_A_FILE
        table = witnesses.around(self._table(), first, stop)
        frame = _PARSERS[self.name](table, self.options).frame
        frame = frame[frame["row"].between(first, stop - 1)]
        return frame.assign(**{SHARD: _shard_of(tables.arrow(frame["traveler_id"]), shards)})

    def _table(self) -> Table:
        if self.name in _SCHEMAS:
            extras = column_names(self.options)
            table = read_table(self.source, _SCHEMAS[self.name], self.options, extras)
        else:
            table = tables.traveler_columns(self.source, self.options)
        if not isinstance(self.source, FolderFile):
            return table
        label = table.origin.label.replace(str(self.source.path), self.shown_as, 1)
        if _stamp(self.source) != self.stamp:
            raise InputError(
                f"{label} has changed since it was first read; prepare the logs again."
            )
        first = self.number * _ROWS_OF_A_FILE
        part = table.origin.parts[0]._replace(start=first, label=label)
        return placed(table, table.rows + first, Origin(label, (part,)))


def list_files(name: str, options: LogOptions, path: str, base: Path) -> list[Partition]:
    """`base` is the caller's working folder, which need not be the worker's."""
    files = files_at(path and os.fspath(base / path), name)
    shown = [str(path / file.path.relative_to(file.folder)) for file in files]
    return [Partition(name, options, f, n, shown[n], _stamp(f)) for n, f in enumerate(files)]


def outline(name: str, options: LogOptions, witnesses: Witnesses) -> tuple[LogTable, int]:
    """The table as one machine would read it, but without its rows, and how many those are."""
    table = _PARSERS[name](witnesses.alone(), options)
    return replace(table, frame=table.frame.take([])), witnesses.rows


def _stamp(file: FolderFile) -> tuple[int, int]:
    status = file.path.stat()
    return status.st_size, status.st_mtime_ns


def _shard_of(travelers: pa.ChunkedArray, shards: int) -> Ints:
    """By the id as text, since the number 7 in one table is the text "7" in another."""
    encoded = pc.dictionary_encode(travelers.combine_chunks())
    labels = encoded.dictionary.cast(pa.large_string()).to_numpy(zero_copy_only=False)
    hashes = pd.util.hash_array(labels, categorize=False)
    return (hashes % np.uint64(shards)).astype(np.int64).take(np.asarray(encoded.indices, np.int64))
