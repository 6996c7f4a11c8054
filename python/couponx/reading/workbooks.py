"""Spreadsheet files."""

import io
from collections.abc import Mapping
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from couponx.reading.broken_cells import ERROR_TEXT, UNCALCULATED, mark_xls, marked_archive
from couponx.reading.delimited import HEADER_ROWS
from couponx.reading.frames import to_arrow
from couponx.reading.names import Wanted, listed
from couponx.reading.table import Origin, RawTable
from couponx.support.errors import InputError
from couponx.support.extras import is_installed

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
    origin, names = Origin.single(label, at + 2), list(map(str, rows[at]))

    def column(position: int, parsed: bool) -> pa.ChunkedArray:
        cells = [_cell(row[position]) for row in rows[at + 1 :]]
        for row, cell in enumerate(cells):
            # Among ids and labels, #N/A is how a lookup says that there is none.
            if isinstance(cell, str) and ERROR_TEXT.fullmatch(cell) and (parsed or cell != "#N/A"):
                raise _broken(f"{origin.place(row)}: {names[position]}", cell)
        return to_arrow(pd.Series(cells, dtype=object))

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        return [column(position, parsed) for position, parsed in positions.items()]

    return RawTable(origin, names, fetch, typed=False)


def _broken(place: str, cell: str) -> InputError:
    if cell == UNCALCULATED:
        return InputError(
            f"{place} is a formula that was never calculated; open the file in a spreadsheet "
            "program and save it again."
        )
    return InputError(f"{place} is the error {cell}; correct the cell, or empty it.")


def _sheets(stream: IO[bytes], label: str) -> dict[str, list[list[Any]]]:
    content = stream.read()
    zipped = content.startswith(b"PK")
    if not all(map(is_installed, ["python_calamine"] if zipped else ["python_calamine", "xlrd"])):
        raise InputError(
            f"{label} is a spreadsheet; install the reader with `pip install 'couponx[excel]'`, "
            "or save it as CSV."
        )
    from python_calamine import CalamineError, CalamineWorkbook

    stream = io.BytesIO(content)
    try:
        with CalamineWorkbook.from_filelike(marked_archive(stream) if zipped else stream) as book:
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except CalamineError as error:
        raise InputError(
            f"cannot read {label} as a spreadsheet ({error}); save it again."
        ) from None
    if not zipped:
        mark_xls(content, label, sheets)
    return sheets


def _header(rows: list[list[Any]], wanted: Wanted) -> tuple[tuple[int, int], int]:
    scores = [wanted.resemblance(list(map(str, row))) for row in rows[:HEADER_ROWS]]
    return max(scores), scores.index(max(scores))


def _cell(value: Any) -> Any:
    if isinstance(value, int | float) and abs(value) >= _EXACT_BELOW:
        return f"{value:.14E}"  # as the spreadsheet shows it, so that it cannot pass for an id
    return None if value == "" else value
