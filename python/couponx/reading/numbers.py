"""Amounts, however they are written."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.currencies import CURRENCY, differ
from couponx.reading.table import Column, cast_if_possible, flags, matches
from couponx.support.arrays import Floats

_AMOUNT = (
    rf"^(?P<open>[-+(]?) ?(?P<before>{CURRENCY})? ?(?P<sign>[-(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf" ?(?P<after>%|{CURRENCY})?(?P<close>\)?)$"
)
# Digits come in threes, or in India in twos before the last three.
_GROUPED = r"^(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})([{mark}]\d*)?$"
_READS_WITH = {
    ".": _GROUPED.format(mark=".", other=","),
    ",": _GROUPED.format(mark=",", other="."),
}
_EITHER_WAY = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def numbers(column: Column, decimal: str | None = None, *, percent: bool = False) -> Floats:
    """NaN where there is none. Only a column of percentages may carry a % sign."""
    kind = column.values.type
    if column.is_empty:
        return np.full(len(column.rows), np.nan)
    if pa.types.is_integer(kind) or kind == pa.float64():
        return _floats(column.values)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of its digits, 12.35 becomes the same double as it does from any other source.
        return _floats(column.cast(pa.string()))
    text = column.text()
    decimal = decimal or column.decimal
    plain = cast_if_possible(text, pa.float64())
    if plain is not None and not _may_be_thousands(column, text, decimal):
        return _floats(plain)
    return _written(column, text, decimal, percent)


class Spelling(NamedTuple):
    """What a column of amounts shows of how they are written.

    Attributes:
        mark: The decimal mark, if only one reads every value.
        doubtful: Whether the values read with both marks, and not alike.
        currencies: The signs and codes beside them.
    """

    mark: str | None = None
    doubtful: bool = False
    currencies: tuple[str, ...] = ()

    @classmethod
    def of(cls, column: Column) -> "Spelling":
        if not column.is_text:
            parsed = not column.typed and pa.types.is_floating(column.values.type)
            return cls("." if parsed else None)
        parts = _parts(pc.unique(column.text())).drop_null()
        digits = parts.field("digits")
        marks = [mark for mark, pattern in _READS_WITH.items() if matches(digits, pattern).all()]
        units = pc.unique(_joined(parts.field("before"), parts.field("after"))).to_pylist()
        return cls(
            marks[0] if len(marks) == 1 else None,
            len(marks) == 2 and bool(matches(digits, _EITHER_WAY).any()),
            tuple(sorted(set(units) - {"", "%"})),
        )


def _parts(spellings: pa.Array) -> pa.StructArray:
    spelled = pc.utf8_normalize(spellings, "NFKC")
    # The last is the "10,-" of a whole amount.
    for pattern, plain in (("−", "-"), ("’", "'"), (r"(\d)[.,][-–]", r"\1")):
        spelled = pc.replace_substring_regex(spelled, pattern, plain)
    return pc.extract_regex(spelled, _AMOUNT)


def _floats(values: pa.ChunkedArray) -> Floats:
    return np.asarray(values.cast(pa.float64(), safe=False), dtype=np.float64)


def _may_be_thousands(column: Column, text: pa.ChunkedArray, decimal: str | None) -> bool:
    if decimal == "." or (decimal is None and column.comma_separated):
        return False
    return bool(matches(text, _EITHER_WAY).any()) and (
        decimal == "," or not (matches(text, r"\.") & ~matches(text, _EITHER_WAY)).any()
    )


def _written(column: Column, text: pa.ChunkedArray, decimal: str | None, percent: bool) -> Floats:
    # Amounts repeat, so each spelling is parsed once.
    encoded = pc.dictionary_encode(text.combine_chunks())
    codes = np.asarray(encoded.indices.fill_null(-1), dtype=np.int64)
    firsts = np.unique(codes, return_index=True)[1][-len(encoded.dictionary) :]
    distinct = column.take(firsts)
    parts = _parts(encoded.dictionary)
    distinct.require(flags(parts.is_valid()), "give a number, such as 12.50")
    part = {field.name: parts.field(field.name) for field in parts.type}
    opened = matches(part["open"], r"\(") | matches(part["sign"], r"\(")
    distinct.require(opened == matches(part["close"], r"\)"), "give a number, such as 12.50")
    _require_one_unit(distinct, _joined(part["before"], part["after"]), percent)
    mark = _decimal_mark(distinct, part["digits"], decimal)
    digits = pc.replace_substring_regex(part["digits"], rf"[^\d{mark}]", "")
    values = _floats(_joined(pc.replace_substring(digits, ",", "."), part["exponent"]))
    negative = opened | matches(part["open"], "-") | matches(part["sign"], "-")
    return np.append(np.where(negative, -values, values), np.nan).take(codes)


def _joined(first: pa.Array, second: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(first, second, pa.scalar("", first.type))


def _require_one_unit(column: Column, units: pa.Array, percent: bool) -> None:
    has_unit, in_percent = matches(units, "."), matches(units, "%")
    if percent:
        column.require(in_percent | ~has_unit, "give a percentage, such as 20")
    else:
        column.require(~in_percent, "give an amount here, and a percentage in a `percent` column")
    for first, other in combinations(filter(None, pc.unique(units).to_pylist()), 2):
        if differ(first, other):
            column.require(
                ~flags(pc.equal(units, other)),
                f"other rows are in {first}. Convert the amounts to one currency",
            )


def _decimal_mark(column: Column, digits: pa.Array, decimal: str | None) -> str:
    """The one mark with which every value reads. `decimal` settles those that read both ways."""
    reads = {mark: matches(digits, pattern) for mark, pattern in _READS_WITH.items()}
    column.require(reads["."] | reads[","], "give a number, such as 12.50")
    doubtful = matches(digits, _EITHER_WAY)
    if decimal is not None and doubtful.any():
        column.require(reads[decimal], f"that is not a number with the decimal mark {decimal!r}")
        return decimal
    mark = max(reads, key=lambda mark: int(reads[mark].sum()))
    column.require(reads[mark], f"other rows have {mark!r} as their decimal mark. Use one mark")
    if reads["."].all() and reads[","].all():
        column.require(
            ~doubtful,
            "nothing in the column shows whether that is a decimal mark or a thousands separator. "
            "Name the decimal mark with decimal='.' or decimal=',' (--decimal)",
        )
    return mark
