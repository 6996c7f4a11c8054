"""A table as it was given, and how a message points at one of its cells."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx import _limits
from couponx._arrays import Flags, Ints
from couponx.errors import InputError

NULL_WORDS = ("", "NULL", "null", "Null", "\\N", "NA", "N/A", "n/a", "#N/A", "<NA>", "(null)")
NULL_WORDS += ("NaN", "nan", "NAN", "NaT", "None", "none", "NONE", "-", "–", "—")
# The quote is what spreadsheets put before text that they must not convert.
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff'"


class Part(NamedTuple):
    """A file or frame: the position of its first row in the table, and that row's own number."""

    start: int
    label: str
    first_number: int


@dataclass(frozen=True)
class Origin:
    """Where a table's rows came from."""

    label: str
    parts: tuple[Part, ...]

    @classmethod
    def single(cls, label: str, first_number: int = 0) -> "Origin":
        return cls(label, (Part(0, label, first_number),))

    def place(self, row: int) -> str:
        part = self.parts[bisect_right(self.parts, row, key=lambda part: part.start) - 1]
        return f"{part.label}, row {row - part.start + part.first_number}"


@dataclass(frozen=True)
class RawTable:
    """Named columns of any type.

    Attributes:
        typed: False if the source has only text, so that the types are ours to infer.
        delimiter: That of a text file, which hints at its decimal mark.
    """

    origin: Origin
    names: list[str]
    columns: list[pa.ChunkedArray]
    typed: bool = True
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0


@dataclass(frozen=True)
class Column:
    """One column, with the position of each of its values in the source."""

    name: str
    values: pa.ChunkedArray
    rows: Ints
    origin: Origin
    typed: bool = True
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def label(self) -> str:
        return f"{self.name} in {self.origin.label}"

    @property
    def is_text(self) -> bool:
        return is_text(self.values.type)

    @property
    def is_empty(self) -> bool:
        return bool(self.values.null_count == len(self))

    def take(self, positions: Ints) -> "Column":
        return replace(self, values=self.values.take(positions), rows=self.rows[positions])

    def text(self) -> pa.ChunkedArray:
        """The values as text without padding, and null where a word such as NULL stands."""
        try:
            text = self.values if self.is_text else self.values.cast(pa.large_string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f"{self.label} is of type {self.values.type}; give text, numbers or dates."
            ) from None
        limit = _limits.MAX_FIELD_LENGTH
        if (pc.max(pc.binary_length(text)).as_py() or 0) > limit:
            self.require(
                ~flags(pc.greater(pc.utf8_length(text), limit)),
                f"a field may have at most {limit:,} characters",
            )
        text = pc.utf8_trim(text, _PADDING)
        blank = pc.is_in(text, value_set=pa.array(NULL_WORDS, text.type))
        return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text

    def require(self, good: Flags, remedy: str) -> None:
        if not good.all():
            self.refuse(int(np.argmin(good)), remedy)

    def refuse(self, position: int, remedy: str, error: type[InputError] = InputError) -> NoReturn:
        place = self.origin.place(int(self.rows[position]))
        raise error(f"{place}: {self.name} is {self.shown(position)}; {remedy}.")

    def shown(self, position: int) -> str:
        cell = self.values.slice(position, 1)
        value = (cell.cast(pa.string()) if pa.types.is_temporal(cell.type) else cell)[0].as_py()
        text = "empty" if value is None else repr(value)
        return text if len(text) <= 60 else f"{text[:57]}..."


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def flags(condition: pa.ChunkedArray) -> Flags:
    """An Arrow condition in NumPy. Null is false."""
    return np.asarray(condition.fill_null(False), dtype=np.bool_)


def matches(text: pa.ChunkedArray, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(text, pattern))
