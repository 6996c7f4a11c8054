"""Columns of yes and no."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.table import Column, flags, matches
from couponx.support.arrays import Flags

_YES = r"(?i)^(true|t|yes|y|1([.,]0*)?|x|on|ja|oui|s[ií]|sim|wahr|vrai|是)$"
_NO = r"(?i)^(false|f|no|n|0([.,]0*)?|off|nein|non|não|falsch|faux|否)$"


def switches(column: Column) -> Flags:
    """An empty cell is a no."""
    if column.is_empty:
        return np.zeros(len(column.rows), dtype=np.bool_)
    if pa.types.is_boolean(column.values.type):
        return flags(column.values)
    text = column.text()
    yes = matches(text, _YES)
    column.require(yes | matches(text, _NO) | flags(pc.is_null(text)), "give true or false")
    return yes


def marks(column: Column) -> Flags:
    """Yes for anything but a blank or a no, such as the date on which something happened."""
    text = column.text()
    return flags(pc.is_valid(text)) & ~matches(text, f"{_NO}|^0000-00-00")
