"""The columns that say where, how often and by whom a coupon is applied."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.reading.ids import ids, lists_joined
from couponx.reading.numbers import numbers
from couponx.reading.reader import Table
from couponx.reading.switches import switches
from couponx.reading.table import Column, matches
from couponx.support.arrays import Floats, Ints

# Each rule's value in a table that lacks its column.
DEFAULTS = {"uses": 1.0, "auto_apply": False, "first_order_only": False}
_UNLIMITED = r"(?i)^(unlimited|no limit|\+?inf(inity|inite)?|∞)$"
# Systems with no word for unlimited write 999 or more.
_MANY_USES = 999
_EVERY_CATEGORY = {"all", "any", "*"}

Scope = tuple[str, ...]


def read_rules(table: Table) -> dict[str, object]:
    """The rules that the table has a column for."""
    readers = {
        "applies_to": lambda column: category_labels(lists_joined(column)),
        "uses": _uses,
        "first_order_only": switches,
        "auto_apply": switches,
    }
    return {n: read(table.columns[n]) for n, read in readers.items() if n in table.columns}


def category_labels(column: Column) -> ArrowExtensionArray:
    """As text, so that the shop 7 of an order is that of a coupon for "7;8"."""
    return ArrowExtensionArray(ids(column).cast(pa.large_string()))


class Named(NamedTuple):
    """The categories and scopes of a whole log, so that its parts give them the same codes."""

    categories: Collection[str] = ()
    scopes: Collection[Scope] = ()

    @classmethod
    def merge(cls, parts: Iterable["Named"]) -> "Named":
        return cls(*(set().union(*found) for found in zip(*parts, strict=True)))


NONE_NAMED = Named()


def category_codes(
    orders: pd.DataFrame, coupons: pd.DataFrame, elsewhere: Named = NONE_NAMED
) -> tuple[tuple[str, ...], tuple[Scope, ...], Ints, Ints]:
    """The sorted categories and scopes, each order's category or -1, and each coupon's scope."""
    category, named = _distinct(orders, "category")
    scope, written = _distinct(coupons, "applies_to")
    parsed = list(map(_scope, written))
    scopes = sorted({(), *parsed, *elsewhere.scopes})
    categories = sorted(
        {*named, *elsewhere.categories, *(label for labels in scopes for label in labels)}
    )
    scope_code = {labels: code for code, labels in enumerate(scopes)}
    if named:
        category = np.append(pd.Index(categories).get_indexer(pd.Index(named)), -1)[category]
    scope = np.array([*map(scope_code.get, parsed), 0], dtype=np.int64)[scope]
    return tuple(categories), tuple(scopes), category, scope


def _distinct(frame: pd.DataFrame, name: str) -> tuple[Ints, list[str]]:
    if name not in frame:
        return np.full(len(frame), -1), []
    codes, labels = frame[name].factorize()
    return codes.astype(np.int64), list(labels)


def _scope(text: str) -> Scope:
    labels = {label.strip(" '\"[]{}") for label in text.split(";")} - {""}
    return () if {label.lower() for label in labels} <= _EVERY_CATEGORY else tuple(sorted(labels))


def _uses(column: Column) -> Floats:
    unlimited = np.zeros(len(column.rows), dtype=np.bool_)
    counts = column
    if column.is_text:
        unlimited = matches(text := column.text(), _UNLIMITED)
        counts = replace(column, values=pc.if_else(unlimited, None, text))
    uses = numbers(counts, ".")
    # A column that is named as a limit leaves it out, or writes 0, where there is none.
    if re.search("(?i)limit|max", column.name):
        unlimited = unlimited | np.isnan(uses) | (uses == 0)
    uses = np.where(unlimited | (uses == -1) | (uses >= _MANY_USES), np.inf, uses)
    uses = np.where(np.isnan(uses), 1.0, uses)
    column.require(
        (uses >= 1) & (uses == np.floor(uses)),
        "give how many times each traveler may use the coupon, or 'unlimited'. If the column "
        "counts something else, pass columns={'uses': None} or --column uses=",
    )
    return uses
