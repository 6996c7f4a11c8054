"""Columns as they were given, and how a message points at one of their cells."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.support import limits
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

MISSING = ("", "NULL", "null", "Null", "(null)", "\\N", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN")
# These stand for nothing in a column of ids, amounts or times, but can name a category.
BLANKS = (*MISSING, "nan", "NAN", "NaT", "na", "None", "none", "NONE", "-", "–", "—")
# Spreadsheets put a single quote before text that they must not convert.
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff'\""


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
    """A source whose header is known and whose columns are loaded on demand.

    Attributes:
        fetch: Loads the columns at the positions given. Where a position maps to True, the
            source may parse plain numbers and ISO times; ids map to False.
        typed: False if the source has only text, so that the types are ours to infer.
        comma_separated: Such a file writes plain numbers with a decimal point.
    """

    origin: Origin
    names: list[str]
    fetch: Callable[[Mapping[int, bool]], Sequence[pa.ChunkedArray]]
    typed: bool = True
    comma_separated: bool = False


@dataclass(frozen=True)
class Column:
    """One column, with the position of each of its values in the source.

    Attributes:
        decimal: The mark that other columns showed, for amounts that read both ways.
    """

    name: str
    values: pa.ChunkedArray
    rows: Ints
    origin: Origin
    typed: bool = True
    comma_separated: bool = False
    decimal: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} in {self.origin.label}"

    @property
    def is_text(self) -> bool:
        return is_text(self.values.type)

    @property
    def is_empty(self) -> bool:
        return bool(self.values.null_count == len(self.values))

    def take(self, positions: Ints) -> "Column":
        return replace(self, values=self.values.take(positions), rows=self.rows[positions])

    def text(self, blanks: Sequence[str] = BLANKS) -> pa.ChunkedArray:
        """The values as text without padding, and null where a word such as NULL stands."""
        text = self.values if self.is_text else self.cast(pa.large_string())
        length = pc.min_max(pc.binary_length(text)).as_py()
        if (length["max"] or 0) > (limit := limits.MAX_FIELD_LENGTH):
            self.require(
                ~flags(pc.greater(pc.utf8_length(text), limit)),
                f"the limit on a field's length is {limit:,} characters",
            )
        if not _is_bare(text):
            try:
                text.validate(full=True)
            except pa.ArrowInvalid:
                raise InputError(
                    f"{self.label} holds text that is not UTF-8; export it again."
                ) from None
            text = pc.utf8_trim(text, _PADDING)
        elif length["min"] and not may_end_like(text, blanks):
            return text
        blank = pc.is_in(text, value_set=pa.array(blanks, text.type))
        return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text

    def cast(self, kind: pa.DataType) -> pa.ChunkedArray:
        try:
            return self.values.cast(kind)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f"{self.label} is of type {self.values.type}; give text, numbers or dates."
            ) from None

    def require(self, good: Flags, remedy: str) -> None:
        if not good.all():
            self.refuse(int(np.argmin(good)), remedy)

    def refuse(self, position: int, remedy: str, error: type[InputError] = InputError) -> NoReturn:
        place = self.origin.place(int(self.rows[position]))
        raise error(f"{place}: {self.name} is {self.shown(position)}; {remedy}.")

    def shown(self, position: int) -> str:
        cell = self.values.slice(position, 1)
        value = (cell.cast(pa.string()) if pa.types.is_temporal(cell.type) else cell)[0].as_py()
        if value is None:
            return "empty (NaN)" if self.typed and pa.types.is_floating(cell.type) else "empty"
        text = repr(value[:60] if isinstance(value, str) else value)
        return text if len(text) <= 60 else f"{text[:57]}..."


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def flags(condition: pa.ChunkedArray) -> Flags:
    """An Arrow condition in NumPy. Null is false."""
    return np.asarray(condition.fill_null(False), dtype=np.bool_)


def matches(text: pa.ChunkedArray, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(text, pattern))


def cast_if_possible(values: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    try:
        # Arrow words an error for every value that fails, so a sample goes first.
        values.slice(0, 10_000).drop_null().slice(0, 50).cast(kind)
        return values.cast(kind)
    except pa.ArrowInvalid:
        return None


def may_hold(text: pa.ChunkedArray, characters: bytes) -> bool:
    """A scan of the raw bytes, which is many times faster than a pattern for each value."""
    contents = (content.tobytes() for content in _contents(text))
    return any(character in content for content in contents for character in characters)


def has_both_cases(columns: Sequence[pa.ChunkedArray]) -> bool:
    """Whether the text among them may have both capitals and small letters, by its raw bytes."""
    contents = [part for text in columns if is_text(text.type) for part in _contents(text)]
    return all(
        any(
            ((part - first).view(np.uint8) < 26).any() or part.min(initial=0) < 0
            for part in contents
        )
        for first in (np.int8(ord("A")), np.int8(ord("a")))
    )


def _is_bare(text: pa.ChunkedArray) -> bool:
    # As signed bytes, every kind of padding sorts at or below the single quote.
    return all(content.min(initial=127) > ord("'") for content in _contents(text))


def may_end_like(text: pa.ChunkedArray, words: Sequence[str]) -> bool:
    """By the last byte of each value, which is several times faster than looking the values up."""
    endings = {word.encode(errors="replace")[-1:] for word in words} - {b""}
    found = (content.take(ends[1:] - 1, mode="clip").tobytes() for content, ends in _buffers(text))
    return any(ending in last for last in found for ending in endings)


def _contents(text: pa.ChunkedArray) -> list[np.ndarray]:
    return [content[ends[0] : ends[-1]] for content, ends in _buffers(text)]


def _buffers(text: pa.ChunkedArray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The bytes of each chunk that has any, and the offsets of its values among them."""
    offset_type = np.int32 if pa.types.is_string(text.type) else np.int64
    for chunk in text.chunks:
        _, offsets, content = chunk.buffers()
        if len(chunk) and content is not None and content.size:
            ends = np.frombuffer(offsets, offset_type, len(chunk) + chunk.offset + 1)
            yield np.frombuffer(content, np.int8), ends[chunk.offset :]
