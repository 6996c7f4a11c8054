"""Ids, which are labels: whole numbers where nothing is lost by that, and text otherwise."""

import uuid
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.table import Column, cast_if_possible, flags, is_text, matches, may_hold
from couponx.support.arrays import Floats

_ROUNDED = r"^-?\d([.,]\d+[eE]\+?|[eE]\+)\d{1,3}$"
_WHOLE_FLOAT = r"^(-?\d+)[.,](0|00|0000+)$"  # three zeros may be a thousand
# Three ids end in 0 by chance once in a thousand logs.
_TELLING_IDS = 3
_EXPORT_AS_TEXT = "so its last digits may be lost. Export the ids again as text"
_SPREADSHEET_ROUNDED = f"a spreadsheet rounded it to scientific notation, {_EXPORT_AS_TEXT}"


def ids(column: Column) -> pa.ChunkedArray:
    """Labels as int64 or large_string, and null where there is none."""
    kind = column.values.type
    if column.is_empty:
        return pa.chunked_array([pa.nulls(len(column.rows), pa.int64())])
    if pa.types.is_floating(kind):
        return _from_floats(column)
    if pa.types.is_decimal(kind):
        # Arrow would write a decimal 0 as 0E-10.
        for exact in (pa.int64(), pa.decimal256(76, 0)):
            if (digits := cast_if_possible(column.values, exact)) is not None:
                return digits if exact == pa.int64() else digits.cast(pa.large_string())
    if pa.types.is_integer(kind) and (kind != pa.uint64() or pc.max(column.values).as_py() < 2**63):
        return column.values.cast(pa.int64())
    if getattr(kind, "storage_type", kind) == pa.binary(16):
        raw = [getattr(label, "bytes", label) for label in column.values.to_pylist()]
        return pa.chunked_array([[b and str(uuid.UUID(bytes=b)) for b in raw]], pa.large_string())
    keep_text = column.typed and column.is_text
    if column.is_text and not keep_text and (whole := as_integers(column.values)) is not None:
        return whole
    text = _repaired(column, column.text())
    whole = None if keep_text else as_integers(text)
    return text.cast(pa.large_string()) if whole is None else whole


def cut_to_15_digits(labels: pa.ChunkedArray) -> bool:
    """Whether longer ids all have only zeros after the 15 digits that a spreadsheet keeps."""
    # Ids of one column are alike, so those at its ends show whether the rest are worth a look.
    ends = pa.concat_arrays([part.combine_chunks() for part in (labels[:1000], labels[-1000:])])
    size = pc.binary_length(ends) if is_text(ends.type) else ends
    if (pc.max(size).as_py() or 0) < (16 if is_text(ends.type) else 10**15):
        return False
    if not matches(ends.cast(pa.large_string()), r"^\d{15}0+$").any():
        return False
    text = pc.unique(labels).cast(pa.large_string())
    long = text.filter(matches(text, r"^[1-9]\d{15,}$"))
    return len(long) >= _TELLING_IDS and bool(matches(long, r"^\d{15}0+$").all())


def lists_joined(column: Column) -> Column:
    """A list in each cell becomes the text that a CSV file would hold."""
    kind = column.values.type
    if not (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
        return column
    joined = pc.binary_join(column.cast(pa.list_(pa.string())), ";")
    return replace(column, values=joined, typed=False)


def codes_picked(column: Column) -> Column:
    """Only the codes of cells such as "code:SAVE5|amount:5;code:FREE|amount:2"."""
    if not (column.is_text and may_hold(column.values, b"|")):
        return column
    codes = pc.replace_substring_regex(column.values, r"\bcode:([^|;]*)\|[^;]*", r"\1")
    return replace(column, values=codes)


def _from_floats(column: Column) -> pa.ChunkedArray:
    values = np.asarray(column.values)
    blank = np.isnan(values)
    exact_below = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    values = np.where(blank, 0, values).astype(np.float64)
    column.require(
        np.abs(values) < exact_below,
        f"it is too large for a floating-point column and was rounded, {_EXPORT_AS_TEXT}",
    )
    if not blank.any() and _look_rounded(values):
        column.refuse(int(np.argmax(values)), _SPREADSHEET_ROUNDED)
    if (values == np.floor(values)).all():
        return pa.chunked_array([pa.array(values.astype(np.int64), mask=blank)])
    return column.text().cast(pa.large_string())


def _look_rounded(values: Floats) -> bool:
    """Whether long ids all have six digits and then zeros, as when 4.0128E+10 is read back."""
    long = values[values >= 1e10]
    return len(long) > 1 and not (long % 10 ** (np.floor(np.log10(long)) - 5)).any()


def as_integers(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The ids as numbers, if each is written the one way that its number is."""
    whole = cast_if_possible(text, pa.int64())
    if whole is None or may_hold(text, b"xX+"):
        return None
    # Only a text that sorts below "1" can start with a zero or a sign.
    low = text.filter(pc.less(text, "1"))
    return None if matches(low, "^(0.|-0)").any() else whole


def _repaired(column: Column, text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Undoes what spreadsheets and floating-point columns do to ids, or says that it cannot."""
    if not may_hold(text, b".,+="):
        return text
    text = pc.replace_substring_regex(text, r'^="', "")
    column.require(
        ~matches(text, _ROUNDED),
        _SPREADSHEET_ROUNDED,
    )
    floats = matches(text, _WHOLE_FLOAT)
    # Beside labels such as 1.1, the label 1.0 is not a number that gained a point.
    if not floats.any() or matches(text, r"^-?\d+[.,]\d*[1-9]\d*$").any():
        return text
    text = pc.replace_substring_regex(text, _WHOLE_FLOAT, r"\1")
    size = pc.abs(pc.if_else(floats, text, None).cast(pa.float64()))
    column.require(
        ~flags(pc.greater_equal(size, 2.0**53)),
        f"it was rounded to a floating-point number, {_EXPORT_AS_TEXT}",
    )
    return text
