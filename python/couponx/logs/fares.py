"""The fare before the discount, from whichever amounts the order table has."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from couponx.logs.amounts import ROUNDING, holds_amounts, in_percent, order_amounts
from couponx.logs.typed import Inference
from couponx.reading.names import Wanted, missing_column, positions_of
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.schemas import ORDERS
from couponx.support.arrays import Floats
from couponx.support.errors import InputError

_CHARGES = ("shipping", "tax")
# Columns of these names may hold codes or carriers, and then are not read.
SIDE_AMOUNTS = ("discount", *_CHARGES)
AMOUNTS = ("fare", "subtotal", "total", "payment", "unit_price", *SIDE_AMOUNTS)
_GROSS_NAME = re.compile("(?i)fare|gross|original|line_items")
# An amount that is 0 on more of the discounted orders than this is what was left to pay.
_FREE_SHARE = 0.02


class Fares(NamedTuple):
    """fare, and payment and discount if given; and the table without the unused amounts."""

    amounts: dict[str, Floats]
    table: Table
    inferred: list[Inference]


def read_fares(table: Table, options: LogOptions) -> Fares:
    if "payment" in table.columns and not holds_amounts(table.columns["payment"]):
        table = table.without("payment")
    rates = [n for n in SIDE_AMOUNTS if n in table.columns and in_percent(table.columns[n])]
    table = table.without(*rates)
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
    if not certain and "unit_price" in columns:
        # With no discount to add back, the items say more than a total does.
        ahead = ranked == ["total"] and "quantity" in columns and "discount" not in amounts
        ranked.insert(0 if ahead else len(ranked), "unit_price")
    if not ranked:
        taken = [column.name for column in columns.values()]
        raise missing_column(ORDERS, ["fare"], table.names, taken, table.origin.label)
    base = ranked[0]
    amounts["fare"] = fare = read(base)
    inferred: list[Inference] = []
    used: set[str] = set()

    def readable(*names: str) -> dict[str, Floats]:
        found = {}
        for name in filter(columns.__contains__, names):
            with suppress(InputError):
                found[name] = read(name)
        return found

    def billed() -> dict[str, Floats]:
        return {name: np.nan_to_num(charge) for name, charge in readable(*_CHARGES).items()}

    if "quantity" in columns and (
        base == "unit_price"
        or wanted.names("quantity")
        or (not certain and positions_of(["price"], [columns[base].name]))
    ):
        used.add("quantity")
        extended = np.round(fare * np.nan_to_num(read("quantity"), nan=1), 9)
        if base == "unit_price" or not _is_nearer(fare, extended, readable("total", "payment")):
            amounts["fare"] = extended
            product = f"{columns[base].name!r} × {columns['quantity'].name!r}"
            inferred.append(Inference("price_times_quantity", product))
    elif not certain and base != "unit_price" and "discount" in amounts:
        charges = billed()
        later = readable(*(name for name in ranked[1:] if name != "unit_price"))
        net = _is_net(fare, amounts["discount"], list(later.values()), list(charges.values()))
        # A shop's discount never passes its gross subtotal.
        beyond = base == "subtotal" and (amounts["discount"] > np.abs(fare) + ROUNDING).any()
        if net or (net is None and (beyond or base in ("total", "payment"))):
            charges = charges if base == "total" else {}
            # Rounding undoes the error of the sum, which could put a fare below a minimum spend.
            gross = np.round(fare + amounts["discount"] - sum(charges.values()), 9)
            amounts["fare"] = np.where(fare < 0, fare, gross)
            terms = [f"{columns[base].name!r} + {columns['discount'].name!r}"]
            terms += [repr(columns[name].name) for name in charges]
            inferred.append(Inference("fare_from_net_amount", " - ".join(terms)))
            used |= charges.keys()
        elif net is None and amounts["discount"].any():
            inferred.append(Inference("fare_taken_as_gross", repr(columns[base].name)))
    elif len(amounts) == 1 and base == "subtotal" and readable("total"):
        # What the total lacks is only checked against the coupons' terms.
        amounts["discount"] = np.round(fare + sum(billed().values()) - read("total"), 6)
        used.add("total")
    elif len(amounts) == 1 and base == "total":
        if not positions_of(ORDERS.attempts("total")[0], [columns[base].name]):
            inferred.append(Inference("total_as_fare", repr(columns[base].name)))
    kept = table.without(*({*AMOUNTS, "quantity"} - {*used, *amounts}))
    return Fares(amounts, replace(kept, columns=kept.columns | {"fare": columns[base]}), inferred)


def _is_nearer(price: Floats, extended: Floats, totals: dict[str, Floats]) -> bool:
    """Whether more totals equal a price alone than times its quantity, as if it were the line's."""
    alone, times = (
        sum(int((np.abs(total - amount) <= ROUNDING).sum()) for total in totals.values())
        for amount in (price, extended)
    )
    return alone > times


def _is_net(
    amount: Floats, discount: Floats, later: list[Floats], charges: list[Floats]
) -> bool | None:
    """Whether an amount is after the discount, as some shops' subtotals are, if the rows show it.

    `later` are amounts further down the bill, which may include any of the `charges`.
    """
    discounted = discount > ROUNDING
    base, off = amount[discounted], discount[discounted]
    billed = [base]
    for charge in charges:
        billed += [earlier + charge[discounted] for earlier in billed]
    # A vote is for net if positive. Exact sums come first, and the usual markup where none fit.
    exact = rough = 0
    for total in later:
        gaps = np.array(billed) - total[discounted]
        exact += (np.abs(gaps) <= ROUNDING).any(axis=0).sum()
        exact -= (np.abs(gaps - off) <= ROUNDING).any(axis=0).sum()
        if (plain := ~discounted & (amount > 0) & (total > 0)).any():
            markup = np.median(total[plain] / amount[plain])
            rough += int(np.nansum(np.sign(total[discounted] / markup - (base - off / 2))))
    if vote := exact or rough:
        return bool(vote > 0)
    return True if (base == 0).sum() > _FREE_SHARE * len(base) else None
