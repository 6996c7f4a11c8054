"""Spreadsheet files."""

import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from couponx.reading.delimited import HEADER_ROWS
from couponx.reading.frames import to_arrow
from couponx.reading.names import Wanted, listed
from couponx.reading.table import Origin, RawTable
from couponx.support.errors import InputError

# A spreadsheet keeps 15 digits of a number.
_EXACT_BELOW = 1e15


def from_workbook(stream: IO[bytes], label: str, wanted: Wanted) -> RawTable:
    """The sheet whose header fits best."""
    sheets = _sheets(stream, label)
    headers = {name: _header(rows, wanted) for name, rows in sheets.items() if rows}
    if not headers:
        raise InputError(f"{label} is empty; export it again.")
    known = max(resemblance[0] for resemblance, _ in headers.values())
    best = [name for name, (resemblance, _) in headers.items() if resemblance[0] == known]
    if known and len(best) > 1:
        raise InputError(
            f"{label} has several sheets that could hold the {wanted.schema.name}: {listed(best)}. "
            "Keep one, or read it with pandas.read_excel and pass the frame."
        )
    rows, at = sheets[best[0]], headers[best[0]][1]

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        columns = ([_cell(row[position]) for row in rows[at + 1 :]] for position in positions)
        return [to_arrow(pd.Series(cells, dtype=object)) for cells in columns]

    return RawTable(Origin.single(label, at + 2), list(map(str, rows[at])), fetch, typed=False)


def _sheets(stream: IO[bytes], label: str) -> dict[str, list[list[Any]]]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise InputError(
            f"{label} is a spreadsheet; install the reader with `pip install 'couponx[excel]'`, "
            "or save it as CSV."
        ) from None
    try:
        with CalamineWorkbook.from_filelike(stream) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except CalamineError as error:
        raise InputError(
            f"cannot read {label} as a spreadsheet ({error}); save it again."
        ) from None
    if _has_error_cells(stream):
        _restore_error_cells(stream, sheets)
    return sheets


def _has_error_cells(stream: IO[bytes]) -> bool:
    if not zipfile.is_zipfile(stream):
        return False
    with zipfile.ZipFile(stream) as archive:
        sheets = (name for name in archive.namelist() if re.match(r"xl/worksheets/.*xml$", name))
        return any(b' t="e"' in archive.read(name) for name in sheets)


def _restore_error_cells(stream: IO[bytes], sheets: dict[str, list[list[Any]]]) -> None:
    """The fast reader gives a blank for #REF! and the like, which would pass for no value."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        book = load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            for cell in (c for row in sheet.iter_rows() for c in row if c.data_type == "e"):
                sheets[sheet.title][cell.row - 1][cell.column - 1] = cell.value


def _header(rows: list[list[Any]], wanted: Wanted) -> tuple[tuple[int, int], int]:
    scores = [wanted.resemblance(list(map(str, row))) for row in rows[:HEADER_ROWS]]
    return max(scores), scores.index(max(scores))


def _cell(value: Any) -> Any:
    if isinstance(value, int | float) and abs(value) >= _EXACT_BELOW:
        return f"{value:.14E}"  # as the spreadsheet shows it, so that it cannot pass for an id
    return None if value == "" else value
