"""A table's unparsed rows, each with a key that decides its shard."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponx.cluster.parts import Held
from couponx.logs.tables import Source, raw_table
from couponx.reading.ids import ids
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, joined
from couponx.reading.sources import FolderFile, files_at
from couponx.reading.table import Origin
from couponx.support.arrays import Flags, Ints
from couponx.support.concurrency import arrow_threads
from couponx.support.errors import InputError

Keys: TypeAlias = NDArray[np.uint64]

NO_TRAVELER = 0


@dataclass(frozen=True)
class Rows:
    """Some rows of one file."""

    table: Table
    keys: Keys

    def keeping(self, keep: Flags) -> "Rows":
        positions = np.flatnonzero(keep)
        table = self.table.take(positions)
        # The columns share one array of row numbers.
        return Rows(_placed(table, table.rows, table.origin), self.keys[positions])


@dataclass(frozen=True)
class File:
    """A file of a table, or all of a table that was given in memory.

    Attributes:
        shown_as: Its path as the caller wrote it. Workers open the absolute one.
        stamp: Its size and time of change when it was listed.
    """

    source: Source
    shown_as: str = ""
    stamp: tuple[int, int] | None = None


def list_files(role: str, path: str, base: Path) -> list[File]:
    """`base` is the caller's working folder, which need not be the worker's."""
    files = files_at(path and os.fspath(base / path), role)
    return [File(f, str(path / f.path.relative_to(f.folder)), _stamp(f)) for f in files]


def load(
    role: str, file: File, options: LogOptions, kept: Sequence[str], *, labels: bool
) -> Held[list[Rows]]:
    """`kept` names further columns to load if the table has them."""
    asked = replace(options, covariates=(*options.covariates, *kept))
    with arrow_threads(1):
        table = raw_table(role, file.source, asked, labels=labels)
    if isinstance(file.source, FolderFile):
        label = table.origin.label.replace(str(file.source.path), file.shown_as, 1)
        if _stamp(file.source) != file.stamp:
            raise InputError(f"{label} has changed since it was first read; read the logs again.")
        origin = Origin(label, (table.origin.parts[0]._replace(label=label),))
        table = _placed(table, table.rows, origin)
    keys = np.full(len(table.rows), NO_TRAVELER, np.uint64)
    if "traveler_id" in table.columns:
        keys = keys_of(ids(table.columns["traveler_id"]))
    if role != "coupons":
        # A coupon without a traveler goes to every shard. Other such rows are dealt out evenly.
        nobodys = keys == NO_TRAVELER
        keys[nobodys] = pd.util.hash_array(table.rows[nobodys] + 1)
    return Held([Rows(table, keys)])


def keys_of(travelers: pa.ChunkedArray) -> Keys:
    """Hashes of ids. Spellings that the reader may take for one traveler have one key."""
    encoded = pc.dictionary_encode(travelers.combine_chunks())
    labels = encoded.dictionary.cast(pa.large_string())
    if not pa.types.is_integer(travelers.type):
        labels = pc.replace_substring_regex(pc.utf8_lower(labels), r"[.,]0+$", "")
    hashes = pd.util.hash_array(labels.to_numpy(zero_copy_only=False), categorize=False)
    codes = np.asarray(encoded.indices.fill_null(len(labels)), np.int64)
    return np.append(hashes, np.uint64(NO_TRAVELER))[codes]


def extent(file: Held[list[Rows]]) -> tuple[int, int]:
    """How many rows the file has, and how many row numbers it takes in its folder."""
    rows = file.value[0].table.rows
    return len(rows), int(rows.max(initial=0)) + 1


def stacked(files: Sequence[Rows], label: str, starts: Sequence[int]) -> Rows:
    """Rows of each file of a folder, under the numbers that they have when it is read whole."""
    if len(files) == 1:
        return files[0]
    tables = [file.table for file in files]
    placed = list(zip(tables, starts, strict=True))
    origin = Origin(label, tuple(t.origin.parts[0]._replace(start=start) for t, start in placed))
    rows = np.concatenate([table.rows + start for table, start in placed])
    keys = np.concatenate([file.keys for file in files])
    return Rows(_placed(joined(tables, label), rows, origin), keys)


def _placed(table: Table, rows: Ints, origin: Origin) -> Table:
    columns, extras = (
        {name: replace(column, rows=rows, origin=origin) for name, column in group.items()}
        for group in (table.columns, table.extras)
    )
    return replace(table, origin=origin, rows=rows, columns=columns, extras=extras)


def _stamp(file: FolderFile) -> tuple[int, int]:
    status = file.path.stat()
    return status.st_size, status.st_mtime_ns
