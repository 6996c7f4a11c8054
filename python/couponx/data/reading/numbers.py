"""Amounts."""

import numpy as np
import pyarrow as pa

from couponx._arrays import Floats
from couponx.data.reading.table import Column


def numbers(column: Column, decimal: str | None = None) -> Floats:
    return np.asarray(column.values.cast(pa.float64()), dtype=np.float64)
