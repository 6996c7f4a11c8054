"""Tables that are already in memory."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.reading.table import Origin, RawTable
from couponx.support.errors import InputError

# The kinds of Python objects that Arrow converts without changing their meaning. It would drop
# the times from a mix of dates and times, and the zones from a mix of zones.
_PLAIN_OBJECTS = {"string", "integer", "floating", "mixed-integer-float", "decimal", "boolean"}


def from_pandas(frame: pd.DataFrame, label: str) -> RawTable:
    levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
    names = [str(name[-1] if isinstance(name, tuple) else name) for name in frame.columns]

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        return [
            to_arrow(
                frame.iloc[:, position]
                if position < len(names)
                else pd.Series(frame.index.get_level_values(str(levels[position - len(names)])))
            )
            for position in positions
        ]

    return RawTable(Origin.single(label), [*names, *map(str, levels)], fetch)


def from_arrow(table: pa.Table, origin: Origin) -> RawTable:
    return RawTable(origin, table.column_names, lambda wanted: [table.column(i) for i in wanted])


def from_object(source: Any, label: str) -> RawTable:
    """A Polars frame, anything with Arrow's stream interface, or a dict of columns."""
    try:
        if hasattr(source, "collect_schema") and hasattr(source, "collect"):
            source = source.collect()
        if hasattr(source, "to_arrow") and hasattr(source, "columns"):
            source = source.to_arrow()
        if isinstance(source, Mapping):
            columns = {name: pd.Series(values, dtype=object) for name, values in source.items()}
            if len({len(column) for column in columns.values()}) > 1:
                raise ValueError("its columns differ in length")
            # Only the caller's own Series have an index to align by.
            bare = {
                n: c.to_numpy() for n, c in columns.items() if not isinstance(source[n], pd.Series)
            }
            return from_pandas(pd.DataFrame(columns | bare, dtype=object), label)
        if hasattr(source, "__arrow_c_stream__"):
            return from_arrow(pa.table(source), Origin.single(label))
    except (ValueError, TypeError) as error:
        raise InputError(f"{label} cannot be read as a table: {error}.") from None
    raise InputError(
        f"{label} is of type {type(source).__name__}; give the path of a file or folder, "
        "or a pandas, Polars or Arrow table."
    )


def to_arrow(column: pd.Series) -> pa.ChunkedArray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Categories such as the intervals of pandas.cut become text by the rules below.
        categories = to_arrow(pd.Series(column.cat.categories)).combine_chunks()
        codes = column.cat.codes.to_numpy()
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, categories, mask=codes < 0)])
    try:
        if column.dtype == object:
            plain = pd.api.types.infer_dtype(column) in _PLAIN_OBJECTS
        else:
            plain = not isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype)
        values = pa.array(column, from_pandas=True) if plain else None
    except (ValueError, TypeError, NotImplementedError, OverflowError):
        values = None
    if values is None:
        values = pa.array(list(map(_cell_text, column)), pa.large_string())
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _cell_text(cell: Any) -> str | None:
    if isinstance(cell, list | tuple | set | np.ndarray):
        return ";".join(filter(None, map(_cell_text, cell)))
    # Shops list an order's coupons as objects.
    if isinstance(cell, dict) and "code" in cell:
        return _cell_text(cell["code"])
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    return str(cell).encode(errors="backslashreplace").decode()
