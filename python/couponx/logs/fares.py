"""The fare before the discount, from whichever amounts the order table has."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from couponx.logs.amounts import ROUNDING, holds_amounts, order_amounts
from couponx.logs.typed import Inference
from couponx.reading.names import Wanted, missing_column
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.schemas import ORDERS
from couponx.support.arrays import Floats
from couponx.support.errors import InputError

AMOUNTS = ("fare", "subtotal", "total", "payment", "discount", "shipping", "tax")
_GROSS_NAME = re.compile("(?i)fare|gross|original|line_items")
# A few discounts may be recorded at their face value, above the fare.
_ABOVE_THE_AMOUNT = 0.02


class Fares(NamedTuple):
    """fare, and payment and discount if given; and the table without the unused amounts."""

    amounts: dict[str, Floats]
    table: Table
    inferred: list[Inference]


def read_fares(table: Table, options: LogOptions) -> Fares:
    if "payment" in table.columns and not holds_amounts(table.columns["payment"]):
        table = table.without("payment")
    columns, wanted = table.columns, Wanted(ORDERS, options.columns)
    read = cache(lambda name: order_amounts(columns[name], options))
    amounts = {"payment": read("payment")} if "payment" in columns else {}
    if "discount" in columns and holds_amounts(columns["discount"]):
        # The column may hold rates or codes.
        with suppress(InputError):
            amounts["discount"] = np.abs(np.nan_to_num(read("discount")))

    certain = "fare" in columns and (
        wanted.names("fare") or _GROSS_NAME.search(columns["fare"].name)
    )
    ranked = ["fare"] if certain else ["subtotal", "fare", "total"]
    ranked = [name for name in ranked if name in columns]
    if not certain and "discount" in amounts and "payment" in amounts:
        ranked.append("payment")
    if not ranked:
        taken = [column.name for column in columns.values()]
        raise missing_column(ORDERS, ["fare"], table.names, taken, table.origin.label)
    base = ranked[0]
    amounts["fare"] = fare = read(base)
    inferred = []
    if not certain and "discount" in amounts and _is_net(ranked, amounts["discount"], table, read):
        # Rounding undoes the error of the sum, which could put a fare below a minimum spend.
        amounts["fare"] = np.where(fare < 0, fare, np.round(fare + amounts["discount"], 9))
        summed = f"{columns[base].name!r} + {columns['discount'].name!r}"
        inferred.append(Inference("fare_from_net_amount", summed))
    kept = table.without(*(name for name in AMOUNTS if name not in amounts))
    kept.columns["fare"] = columns[base]
    return Fares(amounts, kept, inferred)


def _is_net(
    ranked: list[str], discount: Floats, table: Table, read: Callable[[str], Floats]
) -> bool:
    """Whether the first of these amounts is after the discount. Some shops' subtotals are."""
    discounted = discount > ROUNDING
    base, discount = read(ranked[0])[discounted], discount[discounted]
    gross = net = 0
    with suppress(InputError):
        charges = [np.zeros(len(base))]
        for name in ("shipping", "tax"):
            if name in table.columns and holds_amounts(table.columns[name]):
                charges += [earlier + np.nan_to_num(read(name)[discounted]) for earlier in charges]
        for later in ranked[1:]:
            gaps = base + np.array(charges) - read(later)[discounted]
            gross += int((np.abs(gaps - discount) <= ROUNDING).any(axis=0).sum())
            net += int((np.abs(gaps) <= ROUNDING).any(axis=0).sum())
    if gross != net:
        return net > gross
    above = ((base >= 0) & (discount > base + ROUNDING)).sum()
    return ranked[0] in ("total", "payment") or bool(above > _ABOVE_THE_AMOUNT * len(base))
