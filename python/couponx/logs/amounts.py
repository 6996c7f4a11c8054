"""The amounts in the logs, checked against their limits."""

import numpy as np
import pyarrow as pa

from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.table import Column, matches
from couponx.support import limits
from couponx.support.arrays import Floats


def order_amounts(column: Column, options: LogOptions) -> Floats:
    """Missing, zero and negative amounts pass, since the report has a line for each."""
    values = numbers(column, options.decimal)
    column.require(~(np.abs(values) > limits.MAX_AMOUNT), "give a finite amount of at most 1e15")
    return values


def holds_amounts(column: Column) -> bool:
    """False if a `payment` column says how or whether an order was paid, and not how much."""
    if not column.is_text:
        return not pa.types.is_boolean(column.values.type)
    return any(matches(part, r"\d").any() for part in (column.values.slice(0, 100), column.values))


def coupon_terms(table: Table, options: LogOptions) -> dict[str, Floats]:
    """face_value (NaN for no cap), min_spend and percent."""

    def term(name: str, high: float) -> Floats:
        """0 where the table has none."""
        if name not in table.columns:
            return np.zeros(len(table.rows))
        values = numbers(table.columns[name], options.decimal, percent=name == "percent")
        values = np.where(np.isnan(values), 0, values) + 0.0
        table.columns[name].require(
            (values == 0) | ((values >= limits.MIN_AMOUNT) & (values <= high)),
            f"give a positive number of at most {high:g}",
        )
        return values

    face, percent = term("face_value", limits.MAX_AMOUNT), term("percent", 100)
    if 0 < percent[percent < 100].max(initial=0) <= 1:
        column = table.columns["percent"]
        column.require(
            (percent == 0) | (percent == 100) | matches(column.text(), "%"),
            "the column looks like fractions. Write 20 for 20%, or 0.5% for half of one percent",
        )
    uncapped = (face == 0) & (percent > 0) & (percent < 100)
    table.columns["face_value"].require(
        uncapped | ~np.isnan(numbers(table.columns["face_value"], options.decimal)),
        "give a face value, or 0 for a message. Only a coupon with a percent may have none",
    )
    return {
        "face_value": np.where(uncapped, np.nan, face),
        "min_spend": term("min_spend", limits.MAX_AMOUNT),
        "percent": np.where(percent > 0, percent, 100.0),
    }
