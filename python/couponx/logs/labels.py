"""Comparing, numbering and sorting ids, which are Arrow int64 or large_string."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx._core import replay as core
from couponx.reading.table import flags, is_text, matches
from couponx.support.arrays import Ints

Labels: TypeAlias = pa.Array | pa.ChunkedArray


def label_codes(columns: Sequence[Labels]) -> tuple[Ints, pa.Array]:
    """The code of every label, by first appearance, and the label of each code.

    The columns hold no nulls. The number 7 in one equals the text "7" in another.
    """
    kind = pa.large_string() if any(is_text(column.type) for column in columns) else pa.int64()
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    joined = pa.concat_arrays([pa.array([], kind), *(chunk.cast(kind) for chunk in chunks)])
    if is_text(kind):
        _, offsets, text = joined.buffers()
        ends = np.frombuffer(offsets, np.int64, len(joined) + 1)
        codes, first = core.text_codes(np.frombuffer(text or b"", np.uint8, ends[-1]), ends)
    else:
        codes, first = core.number_codes(np.asarray(joined))
    # Codes follow first appearance, so labels that are all new need no picking out.
    leading = not len(first) or first[-1] == len(first) - 1
    return codes, joined[: len(first)] if leading else joined.take(first)


def positions_in(labels: Labels, distinct: Labels) -> Ints:
    """Where each label stands among the distinct ones, or -1."""
    codes = label_codes([distinct, labels])[0][len(distinct) :]
    return np.where(codes < len(distinct), codes, -1)


def paired_codes(first: Sequence[Labels], second: Sequence[Labels]) -> tuple[Ints, Ints]:
    """Codes for the rows of two tables of labels, equal where every column is. Null is a label."""
    size = len(first[0])
    codes = np.zeros(size + len(second[0]), dtype=np.int64)
    for pair in zip(first, second, strict=True):
        known, distinct = label_codes([labels.drop_null() for labels in pair])
        column = np.full(len(codes), len(distinct))
        column[np.concatenate([flags(labels.is_valid()) for labels in pair])] = known
        codes = core.number_codes(codes * (len(distinct) + 1) + column)[0]
    return codes[:size], codes[size:]


def label_order(labels: Labels) -> Ints:
    """The positions that sort labels: whole numbers first and by size, and then text."""
    if is_text(labels.type) and (digits := matches(labels, r"^-?\d{1,38}$")).any():
        size = pc.if_else(digits, labels, None).cast(pa.decimal128(38, 0))
        keys = pa.table({"size": size, "text": labels})
        order = pc.sort_indices(keys, [("size", "ascending"), ("text", "ascending")])
    else:
        order = pc.sort_indices(labels)
    return np.asarray(order).astype(np.int64)
