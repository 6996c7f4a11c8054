"""The few rows of a table that show how all of it must be read.

The reader decides some things for a whole column: whether ids are numbers, the decimal mark, the
order of day and month, the time zone. Each decision turns on which kinds of value occur. A file
that is read together with a witness of each kind is therefore read as the whole table would be,
by the same code and with the same errors.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.reader import Table, joined
from couponx.reading.table import Column, Origin, flags, matches
from couponx.support import limits
from couponx.support.arrays import Flags, Ints

# Enough to show every level of a covariate, or that it has too many.
_DISTINCT = 2 * limits.MAX_COVARIATE_LEVELS
_ABOVE_12 = r"(1[3-9]|[23]\d)"
# Kinds of text that share their shape with other kinds.
_TELLTALES = (
    rf"^\D*{_ABOVE_12}\D",  # the day comes first
    rf"^\D*\d\d?\D+{_ABOVE_12}\D",  # the month comes first
    r"^\W*0\d",  # an id that is not a number
    r"^\W*\d+[.,]\d*[1-9]",  # nor one that gained a decimal point
)
_SHAPE_OF_BYTE = np.frombuffer(bytes.maketrans(b"0123456789", b"9" * 10).lower(), np.uint8)


@dataclass(frozen=True)
class Witnesses:
    """The witnesses of some files of a table.

    Attributes:
        groups: A table for each way in which the files are typed, in the order of their first use.
        origin: Names the place of any row of those files.
        rows: How many rows the files have.
    """

    groups: tuple[Table, ...]
    origin: Origin
    rows: int

    @classmethod
    def of(cls, table: Table) -> "Witnesses":
        return cls((_thinned(table),), table.origin, len(table.rows))

    @classmethod
    def merge(cls, label: str, *parts: "Witnesses") -> "Witnesses":
        origin = Origin(label, tuple(chain.from_iterable(part.origin.parts for part in parts)))
        alike: dict[object, list[Table]] = {}
        for group in chain.from_iterable(part.groups for part in parts):
            alike.setdefault(_typing(group), []).append(group)
        groups = (
            replace(_thinned(_joined(tables, origin)), origin=tables[0].origin)
            for tables in alike.values()
        )
        return cls(tuple(groups), origin, sum(part.rows for part in parts))

    def alone(self) -> Table:
        return _joined(self.groups, self.origin)

    def around(self, table: Table, first: int, stop: int) -> Table:
        """A file, whose rows are numbered from `first` up to `stop`, amid the others' witnesses."""
        before = [_taken(group, np.flatnonzero(group.rows < first)) for group in self.groups]
        after = [_taken(group, np.flatnonzero(group.rows >= stop)) for group in self.groups]
        return _joined([*before, table, *after], self.origin)


def placed(table: Table, rows: Ints, origin: Origin) -> Table:
    """The same values under other row numbers."""
    columns, extras = (
        {name: replace(column, rows=rows, origin=origin) for name, column in group.items()}
        for group in (table.columns, table.extras)
    )
    return replace(table, origin=origin, rows=rows, columns=columns, extras=extras)


def _joined(tables: Sequence[Table], origin: Origin) -> Table:
    rows = np.concatenate([table.rows for table in tables])
    return placed(joined(list(tables), origin.label), rows, origin)


def _taken(table: Table, positions: Ints) -> Table:
    columns, extras = (
        {name: column.take(positions) for name, column in group.items()}
        for group in (table.columns, table.extras)
    )
    return replace(table, rows=table.rows[positions], columns=columns, extras=extras)


def _columns(table: Table) -> Iterable[tuple[str, Column]]:
    return chain(table.columns.items(), table.extras.items())


def _typing(table: Table) -> object:
    return frozenset(
        (name, column.is_text or column.values.type, column.is_empty, column.comma_separated)
        for name, column in _columns(table)
    )


def _thinned(table: Table) -> Table:
    found = [rows for _, column in _columns(table) for rows in _telling_rows(column)]
    return _taken(table, np.unique(np.concatenate(found)))


def _telling_rows(column: Column) -> Iterator[Ints]:
    values, kind = column.values, column.values.type
    blank = flags(pc.is_null(values, nan_is_null=True))
    yield _first(blank)
    yield _first(~blank)
    numeric = pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64())
    if blank.all() or not (numeric or column.is_text):
        return
    yield _first_of_each(values)
    for extreme in pc.min_max(values).values():
        yield _first(flags(pc.equal(values, extreme)))
    if column.is_text:
        yield _first_of_each(_shapes(values))
        yield from (_first(matches(values, pattern)) for pattern in _TELLTALES)
    elif pa.types.is_floating(kind):
        yield _first(flags(pc.greater(values, pc.floor(values))))


def _first(marked: Flags) -> Ints:
    return np.flatnonzero(marked)[:1]


def _first_of_each(values: pa.ChunkedArray) -> Ints:
    """Where each of the first distinct values first stands."""
    # Most columns have enough of them near the top.
    for part in (values.slice(0, 50 * _DISTINCT), values):
        encoded = pc.dictionary_encode(part, null_encoding="encode")
        codes = np.concatenate([np.asarray(chunk.indices) for chunk in encoded.chunks])
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        if len(firsts) >= _DISTINCT:
            break
    return firsts[:_DISTINCT]


def _shapes(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """The text in lower case with 9 for each digit, by a table over its raw bytes."""
    chunks = []
    for chunk in text.chunks:
        valid, offsets, content = chunk.buffers()
        shaped = pa.py_buffer(_SHAPE_OF_BYTE[np.frombuffer(content or b"", np.uint8)])
        buffers = [valid, offsets, shaped]
        chunks.append(pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset))
    return pa.chunked_array(chunks, text.type)
