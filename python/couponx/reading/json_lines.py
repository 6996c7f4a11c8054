"""JSON Lines, and a JSON array of objects. Nested keys become names such as `value.amount`."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from couponx.reading.frames import to_arrow
from couponx.reading.table import Origin, RawTable
from couponx.support import limits
from couponx.support.errors import InputError

_START = re.compile(rb'\s*(\[\s*)?\{\s*["}]')


def is_json(content: bytearray) -> bool:
    return bool(_START.match(content))


def from_json(content: bytearray, label: str) -> RawTable:
    origin = Origin.single(label, 1)
    if re.match(rb"\s*\[", content):
        records = _parsed(content, label, 1)
    elif (table := _uniform_lines(content)) is not None:
        return _raw_table(origin, table.column_names, table.columns)
    else:
        lines = enumerate(content.splitlines(), 1)
        records = [_parsed(line, label, row) if line.strip() else {} for row, line in lines]
    columns: dict[str, list[Any]] = {}
    for row, record in enumerate(records):
        if not isinstance(record, dict):
            raise InputError(
                f"{origin.place(row)} is {json.dumps(record)[:60]}; give an object for each row."
            )
        for name, value in _leaves(record):
            if name not in columns:
                _require_few_keys(len(columns) + 1, label)
                columns[name] = [None] * len(records)
            columns[name][row] = value
    return _raw_table(origin, list(columns), list(columns.values()))


def _raw_table(origin: Origin, names: list[str], columns: list[Any]) -> RawTable:
    def column(values: Any) -> pa.ChunkedArray:
        if isinstance(values, pa.ChunkedArray):
            if not pa.types.is_nested(values.type):
                return values
            values = values.to_pylist()
        return to_arrow(pd.Series(values, dtype=object))

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        return [column(columns[position]) for position in positions]

    return RawTable(origin, names, fetch, comma_separated=True)


def _uniform_lines(content: bytearray) -> pa.Table | None:
    """Arrow's fast parse, if each line is a row and each key keeps one type."""
    from pyarrow import json as arrow_json

    def read(text: bytearray, schema: pa.Schema | None) -> pa.Table:
        return arrow_json.read_json(
            pa.BufferReader(pa.py_buffer(text)),
            arrow_json.ReadOptions(block_size=2 * limits.MAX_LINE_BYTES),
            arrow_json.ParseOptions(explicit_schema=schema),
        )

    try:
        table = read(content, None)
        # Arrow turns text into times and forgets their zones, so they are read again as text.
        if (schema := pa.schema(map(_without_times, table.schema))) != table.schema:
            table = read(content, schema)
    except pa.ArrowException:
        return None
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table if len(table) == content.rstrip().count(b"\n") + 1 else None


def _without_times(field: pa.Field) -> pa.Field:
    if pa.types.is_struct(field.type):
        return field.with_type(pa.struct(map(_without_times, field.type)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(field.type) else field


def _parsed(text: bytearray, label: str, first_line: int) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        line = first_line + getattr(error, "lineno", 1) - 1
        raise InputError(
            f"{label}, line {line} is not valid JSON ({getattr(error, 'msg', error)}); "
            "give one object on each line, or one array of objects."
        ) from None


def _leaves(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _require_few_keys(count: int, label: str) -> None:
    if count > limits.MAX_COLUMNS:
        raise InputError(
            f"{label} has more than {limits.MAX_COLUMNS:,} different keys; give one object for "
            "each row, with the columns as its keys."
        )
