"""The reader's door: any source in, the columns of a schema out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.names import Wanted, listed, missing_column, positions_of
from couponx.reading.options import LogOptions
from couponx.reading.schemas import INCIDENTAL, Schema
from couponx.reading.sources import Source, raw_tables
from couponx.reading.table import Column, Origin, RawTable, flags, is_text
from couponx.support.arrays import Ints
from couponx.support.errors import InputError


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

    def take(self, positions: Ints) -> "Table":
        columns, extras = (
            {name: column.take(positions) for name, column in group.items()}
            for group in (self.columns, self.extras)
        )
        return replace(self, rows=self.rows[positions], columns=columns, extras=extras)

    def without(self, *names: str) -> "Table":
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in names})

    def require(self, schema: Schema, *group: str) -> None:
        """Stops unless the table has one of these columns."""
        if self.columns.keys().isdisjoint(group):
            taken = [column.name for column in self.columns.values()]
            raise missing_column(schema, group, self.names, taken, self.origin.label)


def read_table(
    source: Source,
    schema: Schema,
    options: LogOptions,
    extras: Iterable[str] = (),
    *,
    others: bool = False,
) -> Table:
    """With `others`, every column outside the schema is among the extras."""
    if isinstance(source, Table):
        return source
    wanted = Wanted(schema, options.columns, either=options.campaigns is not None)
    extras = tuple(extras)
    try:
        parts = [
            _selected(raw, wanted, extras, others) for raw in raw_tables(source, wanted, options)
        ]
        return parts[0] if len(parts) == 1 else joined(parts, str(source))
    except MemoryError:
        raise InputError(
            f"the {schema.name} do not fit in memory; split them, or give them as Parquet."
        ) from None


def _selected(raw: RawTable, wanted: Wanted, extras: Sequence[str], rest: bool) -> Table:
    found = wanted.find(raw.names, raw.origin.label)
    found_extras = {}
    for name in extras:
        positions = [found[name]] if name in found else positions_of([name], raw.names)
        if len(positions) > 1:
            raise InputError(f"{raw.origin.label} has several columns named {name!r}; keep one.")
        if positions:
            found_extras[name] = positions[0]
    taken = {*found.values(), *found_extras.values()}
    for position, name in enumerate(raw.names if rest else ()):
        if position not in taken and name.strip():
            found_extras.setdefault(name.strip(), position)
    parsed = dict.fromkeys(found_extras.values(), False) | {
        position: not name.endswith("_id") and name not in wanted.schema.labels
        for name, position in found.items()
    }
    fetched = dict(zip(parsed, raw.fetch(parsed), strict=True))
    every_row = np.arange(len(next(iter(fetched.values()))))

    def column(position: int, *, categories: bool = False) -> Column:
        values = _decoded(fetched[position], categories=categories)
        name = raw.names[position].strip()
        return Column(name, values, every_row, raw.origin, raw.typed, raw.comma_separated)

    columns = {name: column(position) for name, position in found.items()}
    others = {name: column(position, categories=True) for name, position in found_extras.items()}
    table = Table(raw.origin, every_row, raw.names, columns, others)
    idle = _idle_rows(list(columns.values()))
    return table.take(np.delete(every_row, idle)) if len(idle) else table


def _decoded(values: pa.ChunkedArray, *, categories: bool) -> pa.ChunkedArray:
    """Without the encodings that only some of Arrow's functions take."""
    if pa.types.is_dictionary(values.type):
        kind = values.type.value_type
        text = (categories and not pa.types.is_nested(kind)) or pa.types.is_string_view(kind)
        kind = pa.large_string() if text else kind
        chunks = [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in values.chunks]
        return pa.chunked_array(chunks, kind)
    return values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values


def _idle_rows(columns: list[Column]) -> Ints:
    """The rows that are empty or repeat the header, as where files were put end to end."""
    idle = columns[0].rows
    # Columns without text or blanks go first, since one of them settles it for every row.
    for column in sorted(columns, key=lambda column: (column.is_text, column.values.null_count)):
        part = column if len(idle) == len(column.rows) else column.take(idle)
        values = part.text(blanks=("", column.name)) if part.is_text else part.values
        if not values.null_count:
            return idle[:0]
        idle = idle[flags(pc.is_null(values))]
    return idle


def joined(parts: list[Table], label: str) -> Table:
    incidental = {n: c for part in parts for n, c in part.columns.items() if n in INCIDENTAL}
    parts = [_with_blanks(part, incidental) for part in parts]
    first = parts[0]
    for part in parts:
        odd = (part.columns.keys() ^ first.columns.keys()) | (part.extras.keys() ^ first.extras)
        if odd:
            raise InputError(
                f"only one of {first.origin.label} and {part.origin.label} has "
                f"{listed(sorted(odd))}; give every file in the folder the same columns."
            )
    starts = np.cumsum([0, *(part.rows.max(initial=0) + 1 for part in parts)])[:-1].tolist()
    placed = list(zip(parts, starts, strict=True))
    origin = Origin(label, tuple(p.origin.parts[0]._replace(start=start) for p, start in placed))
    rows = np.concatenate([part.rows + start for part, start in placed])

    def join(groups: list[Mapping[str, Column]]) -> dict[str, Column]:
        return {
            name: replace(
                column,
                values=concatenated([group[name] for group in groups]),
                rows=rows,
                origin=origin,
                comma_separated=all(group[name].comma_separated for group in groups),
            )
            for name, column in groups[0].items()
        }

    columns, extras = join([p.columns for p in parts]), join([p.extras for p in parts])
    return Table(origin, rows, first.names, columns, extras)


def _with_blanks(table: Table, like: Mapping[str, Column]) -> Table:
    blank = pa.chunked_array([pa.nulls(len(table.rows))])
    lacking = {name: replace(column, values=blank) for name, column in like.items()}
    return replace(table, columns=lacking | table.columns)


def concatenated(columns: list[Column]) -> pa.ChunkedArray:
    """Files may disagree on a column's type. Text holds whatever no wider type does."""
    pieces = [pa.nulls(len(c.values)) if c.is_empty else c.values for c in columns]
    try:
        tables = [pa.table({"values": piece}) for piece in pieces]
        values = pa.concat_tables(tables, promote_options="permissive")["values"]
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        chunks = [chunk for column in columns for chunk in column.cast(pa.large_string()).chunks]
        return pa.chunked_array(chunks, pa.large_string())
    return values.cast(pa.large_string()) if is_text(values.type) else values
