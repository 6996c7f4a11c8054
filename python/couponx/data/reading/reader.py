"""The reader's door: any source in, the columns of a schema out."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx._arrays import Ints
from couponx.data.options import LogOptions
from couponx.data.reading.names import Schema, find_columns, positions_of
from couponx.data.reading.sources import Source, load
from couponx.data.reading.table import Column, Origin, RawTable, flags
from couponx.errors import InputError


@dataclass(frozen=True)
class Table:
    """The rows of a source that are not empty. `ids`, `numbers` and `times` parse its columns.

    Attributes:
        names: Every name in the source's header.
        columns: The columns of the schema that were found, under couponx's names.
        extras: The other columns that were asked for and found.
    """

    origin: Origin
    rows: Ints
    names: list[str]
    columns: dict[str, Column]
    extras: dict[str, Column]


def read_table(
    source: Source, schema: Schema, options: LogOptions, extras: Iterable[str] = ()
) -> Table:
    extras = tuple(extras)
    raw = load(source, schema, options, extras)
    found = find_columns(schema, raw.names, options.columns, raw.origin.label)
    found_extras = {}
    for name in extras:
        positions = [found[name]] if name in found else positions_of([name], raw.names)
        if len(positions) > 1:
            raise InputError(f"{raw.origin.label} has several columns named {name!r}; keep one.")
        if positions:
            found_extras[name] = positions[0]
    rows = _filled_rows(raw, found.values())

    def column(position: int) -> Column:
        values = _plain_values(raw.columns[position])
        values = values if len(rows) == len(raw) else values.take(rows)
        return Column(raw.names[position], values, rows, raw.origin, raw.typed, raw.delimiter)

    return Table(
        raw.origin,
        rows,
        raw.names,
        {name: column(position) for name, position in found.items()},
        {name: column(position) for name, position in found_extras.items()},
    )


def _filled_rows(raw: RawTable, positions: Iterable[int]) -> Ints:
    columns = [raw.columns[position] for position in positions]
    if not all(column.null_count for column in columns):
        return np.arange(len(raw))
    return np.flatnonzero(flags(reduce(pc.or_, map(pc.is_valid, columns))))


def _plain_values(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without the encodings that only some of Arrow's functions take."""
    if pa.types.is_dictionary(values.type):
        kind = values.type.value_type
        if pa.types.is_string_view(kind):
            values = values.cast(pa.dictionary(values.type.index_type, pa.large_string()))
        return values.cast(values.type.value_type)
    if pa.types.is_string_view(values.type):
        return values.cast(pa.large_string())
    return values
