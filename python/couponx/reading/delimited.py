"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from couponx.reading.encodings import line_too_long
from couponx.reading.names import Wanted
from couponx.reading.options import LogOptions
from couponx.reading.table import Origin, RawTable, matches
from couponx.support import limits
from couponx.support.errors import InputError

# The header is looked for among this many rows.
HEADER_ROWS = 50
_DELIMITERS = ",;\t|"
_HEAD_BYTES = 1 << 17
_SAMPLE_BYTES = 1 << 15
# What database shells and editors put below a table: a row count, a rule, an end-of-file mark.
_FOOTER = re.compile(r"\(\d+ rows?( affected)?\)|[-=`\x1a]*")

# Another table may show that the point in 30.000 marks thousands, so its spelling is kept.
_MAYBE_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"


def from_text(content: bytearray, label: str, wanted: Wanted, options: LogOptions) -> RawTable:
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    if not head.strip():
        raise InputError(f"{label} is empty; export it again.")
    lines = list(io.StringIO(head, newline=""))
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in head] or [","]
    headers = [_header(lines, delimiter, wanted) for delimiter in delimiters]
    _, delimiter, names, rows, used = max(headers, key=lambda header: header[0])
    del content[: len("".join(lines[:used]).encode())]
    body = _Body(content, delimiter, names, Origin.single(label, rows + 1))
    plain_numbers = delimiter == "," and options.decimal != ","
    return RawTable(
        body.origin,
        names,
        lambda positions: body.columns(positions, plain_numbers=plain_numbers),
        typed=False,
        comma_separated=delimiter == ",",
    )


def _header(
    lines: list[str], delimiter: str, wanted: Wanted
) -> tuple[tuple[int, int], str, list[str], int, int]:
    """The best header with this delimiter: its score, its names, and the rows and lines to it."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    candidates = [((0, 0), delimiter, [""], 0, 0)]
    with suppress(csv.Error):
        for rows, cells in enumerate(islice(reader, HEADER_ROWS), 1):
            candidates.append((wanted.resemblance(cells), delimiter, cells, rows, reader.line_num))
    return max(candidates, key=lambda candidate: candidate[0])


@dataclass(frozen=True)
class _Body:
    """The text below the header."""

    content: bytearray
    delimiter: str
    names: list[str]
    origin: Origin

    def columns(
        self, positions: Mapping[int, bool], *, plain_numbers: bool
    ) -> list[pa.ChunkedArray]:
        """Clean text is parsed once, in Arrow's threads. Each further try is more lenient."""
        text = dict.fromkeys(positions, pa.string())
        parsed = self._sampled_types([i for i in positions if positions[i]], plain_numbers)
        for types in [text | parsed] * bool(parsed) + [text]:
            with suppress(pa.ArrowInvalid):
                return self._checked(types)
        try:
            return self._evened()._checked(text)
        except pa.ArrowInvalid:
            raise line_too_long(self.origin.label) from None

    def _parse(self, types: Mapping[int, pa.DataType | None]) -> list[pa.ChunkedArray]:
        from pyarrow import csv as arrow_csv

        if not self.content:
            return [pa.chunked_array([], pa.string()) for _ in types]
        table = arrow_csv.read_csv(
            pa.py_buffer(self.content),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(len(self.names)))),
                block_size=limits.MAX_LINE_BYTES,
            ),
            # Empty lines are kept so that rows keep their numbers.
            arrow_csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=b'"' in self.content,
                ignore_empty_lines=False,
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types={str(i): kind for i, kind in types.items() if kind is not None},
                include_columns=list(map(str, types)),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        return list(table.columns)

    def _sampled_types(self, positions: list[int], plain_numbers: bool) -> dict[int, pa.DataType]:
        """The types of the columns whose first rows hold plain numbers or unzoned ISO times."""
        sample = replace(
            self, content=self.content[: self.content.rfind(b"\n", 0, _SAMPLE_BYTES) + 1]
        )
        types: dict[int, pa.DataType] = {}
        with suppress(pa.ArrowInvalid):
            inferred = sample._parse(dict.fromkeys(positions))
            written = sample._parse(dict.fromkeys(positions, pa.string()))
            for position, column, text in zip(positions, inferred, written, strict=False):
                if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
                    if plain_numbers and not matches(text, _MAYBE_THOUSANDS).any():
                        types[position] = column.type
                elif column.type in (pa.date32(), pa.timestamp("s"), pa.timestamp("ns")):
                    types[position] = pa.timestamp("us")
        return types

    def _checked(self, types: Mapping[int, pa.DataType]) -> list[pa.ChunkedArray]:
        columns = self._parse(types)
        if b'"' in self.content:
            ends = max(self.content.count(b"\n"), self.content.count(b"\r"))
            if ends + (not self.content.endswith((b"\n", b"\r"))) > len(columns[0]):
                self._require_closed_quotes()
        return columns

    def _require_closed_quotes(self) -> None:
        """A stray quote makes one field of the rows below it, and no parser objects."""
        fields = rf"(?s)(\x{ord(self.delimiter):02x}.*){{{min(len(self.names) - 1, 100)}}}"
        for column in self._parse(dict.fromkeys(range(len(self.names)), pa.string())):
            swallowed = matches(column, r"(?s)[\r\n].*(\d[-/.:]\d|\d{5})") & matches(column, fields)
            for row in np.flatnonzero(swallowed)[:1]:
                raise InputError(
                    f"{self.origin.place(int(row))}: a quote opens a field that runs on over the "
                    "rows below; close or remove it."
                )

    def _evened(self) -> "_Body":
        """The rows with as many fields as the header, where only blanks make the difference."""
        width = len(self.names)
        named = max(i for i, name in enumerate(self.names, 1) if name.strip())
        lengths = Counter(len(cells) for cells in islice(self._rows(), 1_000) if len(cells) > 1)
        usual = max(lengths, key=lengths.__getitem__, default=width)
        # One row longer than the rest has had its values pushed along, even if it ends in a blank.
        allowed = [usual] if usual > width else range(named, width + 1)
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter)
        for row, cells in enumerate(self._rows()):
            if _FOOTER.fullmatch("".join(cells).strip()):
                cells = []
            elif len(cells) not in allowed or "".join(cells[width:]).strip():
                raise self._uneven(row, cells)
            writer.writerow([*cells, *[""] * width][:width])
        return replace(self, content=bytearray(text.getvalue().encode()))

    def _rows(self) -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(self.content), encoding="utf-8", newline="")
        try:
            yield from csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        except csv.Error:
            raise line_too_long(self.origin.label) from None

    def _uneven(self, row: int, cells: list[str]) -> InputError:
        cause = (
            f"put quotes around values that hold {self.delimiter!r}, such as a decimal comma"
            if len(cells) > len(self.names)
            else "complete the row, or delete it if it is a note, a total or the end of a cut file"
        )
        return InputError(
            f"{self.origin.place(row)} has {len(cells)} fields, which does not fit the header "
            f"and the other rows: {self.delimiter.join(cells)[:80]!r}; {cause}."
        )
