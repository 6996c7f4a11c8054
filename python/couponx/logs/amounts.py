"""The amounts in the logs, checked against their limits."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.typed import Inference
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.table import Column, flags, matches, may_hold
from couponx.support import limits
from couponx.support.arrays import Flags, Floats

TERMS = ("face_value", "max_discount", "min_spend")
# A payment may be rounded to the cent where the fare is not.
ROUNDING = 0.0101
_PERCENT_TYPE = r"(?i)perc|pct|%|pourc|porc|prozent|rate|折扣"
_SHIPPING_TYPE = r"(?i)ship|delivery"
_AMOUNT_TYPE = r"(?i)fix|flat|amount|absolute|cash|money|value|currency|dollar|\p{Sc}|满减"
_NAMES_A_DISCOUNT = re.compile("(?i)discount|value|amount")


def order_amounts(column: Column, options: LogOptions) -> Floats:
    """Missing, zero and negative amounts pass, since the report has a line for each."""
    values = numbers(column, options.decimal)
    column.require(~(np.abs(values) > limits.MAX_AMOUNT), "give a finite amount of at most 1e15")
    return values


def holds_amounts(column: Column) -> bool:
    """False if a column says how or whether, as `payment` may, and not how much."""
    if not column.is_text:
        return not pa.types.is_boolean(column.values.type)
    return any(matches(part, r"\d").any() for part in (column.values.slice(0, 100), column.values))


def in_percent(column: Column) -> bool:
    """Whether its name says so, as "Discount (%)" does and "Discount ($ or %)" does not."""
    return bool(
        re.fullmatch(r"(?i)[\w\s]*[(\[]?(in )?(%|percent|pct|discount.?rate)[)\]]?", column.name)
    )


def coupon_terms(table: Table, options: LogOptions) -> tuple[dict[str, Floats], list[Inference]]:
    """face_value (NaN for no cap), min_spend and percent (NaN if there are no terms)."""
    columns, inferred = table.columns, []

    def term(name: str, high: float = limits.MAX_AMOUNT) -> Floats:
        if name not in columns:
            return np.full(len(table.rows), np.nan)
        values = numbers(columns[name], options.decimal, percent=name == "percent")
        if values.min(initial=1) >= limits.MIN_AMOUNT and values.max(initial=1) <= high:
            return values
        values = values + 0.0
        if name == "face_value" and (values < 0).any() and not (values > 0).any():
            inferred.append(Inference("negative_face_values", repr(columns[name].name)))
            values = np.abs(values)
        columns[name].require(
            ~((values != 0) & (values < limits.MIN_AMOUNT)) & ~(values > high),
            f"give a positive number of at most {high:g}",
        )
        return values

    value = columns.get("face_value")
    signed = np.full(len(table.rows), value is not None and in_percent(value))
    if value is not None and value.is_text and may_hold(value.values, b"%"):
        signed = signed | matches(value.values, "%")
        bare = pc.replace_substring_regex(value.values, r"\s*%", "")
        columns = columns | {"face_value": replace(value, values=bare)}
    face = term("face_value")
    min_spend = np.fmax(term("min_spend"), 0.0)
    if not signed.any() and columns.keys().isdisjoint(("percent", "discount_type", "max_discount")):
        return {
            "face_value": face,
            "min_spend": min_spend,
            "percent": np.where(np.isnan(face), np.nan, 100.0),
        }, inferred
    percent = np.fmax(term("percent", 100), 0.0)
    if "percent" in columns:
        _require_percentages(columns["percent"], percent)
    is_rate, is_shipping, unknown = _discount_types(table)
    inferred += unknown
    is_rate = (is_rate | signed) & (face > 0) & ((percent == 0) | (percent == face))
    if value is not None and is_rate.any():
        _require_percentages(value, np.where(is_rate, face, 0))
        inferred.append(Inference("percent_in_amount", repr(value.name)))
        face, percent = np.where(is_rate, np.nan, face), np.where(is_rate, face, percent)
    # A 100 beside no face value is more often a default than a free order.
    by_rate = is_rate | ((percent > 0) & ((percent < 100) | (value is None)))
    if "max_discount" in columns:
        cap = term("max_discount")
        face = np.where(np.isnan(face) | (by_rate & (cap > 0)), cap, face)
    face = np.where(is_shipping, 0, np.where(by_rate & (face == 0), np.nan, face))
    percent = np.where(by_rate, percent, np.where(np.isnan(face), np.nan, 100.0))
    terms = {"face_value": face, "min_spend": min_spend, "percent": percent}
    return terms, inferred


def _require_percentages(column: Column, percent: Floats) -> None:
    column.require(percent <= 100, "give a percentage of at most 100")
    if 0 < percent[percent < 100].max(initial=0) <= 1:
        column.require(
            (percent == 0) | (percent == 100) | matches(column.text(), "%"),
            "the column looks like fractions. Write 20 for 20%, or 0.5% for half of one percent",
        )


def _discount_types(table: Table) -> tuple[Flags, Flags, list[Inference]]:
    """Which values are percentages, which coupons only waive shipping, and any doubt."""
    column = table.columns.get("discount_type")
    if column is None or column.is_empty:
        none = np.zeros(len(table.rows), dtype=np.bool_)
        return none, none, []
    text = column.text()
    kinds = pc.unique(text).drop_null()
    patterns = _PERCENT_TYPE, _SHIPPING_TYPE, _AMOUNT_TYPE
    rate, shipping, amount = (matches(kinds, pattern) for pattern in patterns)
    # A bare `type` may be anything, so only its plainest words count.
    if not (telling := _NAMES_A_DISCOUNT.search(column.name)):
        rate = matches(kinds, r"(?i)percent|^pct|^%$")
        shipping = matches(kinds, r"(?i)free.?(ship|delivery)")
    strange = sorted(kinds.filter(~(rate | shipping | amount)).to_pylist())
    doubt = Inference("unknown_discount_type", f"{column.name!r} holds {strange[:5]}")
    is_rate, is_shipping = (flags(pc.is_in(text, kinds.filter(k))) for k in (rate, shipping))
    return is_rate, is_shipping, [doubt] if telling and strange else []
