"""The fare before the discount, from whichever amounts the order table has."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from couponx.logs.amounts import ROUNDING, holds_amounts, in_percent, order_amounts
from couponx.logs.typed import Inference
from couponx.reading.names import Wanted, missing_column, positions_of
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.schemas import ORDERS
from couponx.reading.table import Column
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


@dataclass
class _Bill:
    """The order table's amounts, each parsed once; and which of them were used, and how."""

    columns: dict[str, Column]
    options: LogOptions
    parsed: dict[str, Floats] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    inferred: list[Inference] = field(default_factory=list)

    def read(self, name: str) -> Floats:
        if name not in self.parsed:
            self.parsed[name] = order_amounts(self.columns[name], self.options)
        return self.parsed[name]

    def readable(self, *names: str) -> dict[str, Floats]:
        found = {}
        for name in filter(self.columns.__contains__, names):
            with suppress(InputError):
                found[name] = self.read(name)
        return found

    def charges(self) -> dict[str, Floats]:
        return {name: np.nan_to_num(charge) for name, charge in self.readable(*_CHARGES).items()}

    def is_named(self, name: str, spellings: list[str]) -> bool:
        return bool(positions_of(spellings, [self.columns[name].name]))

    def infer(self, note: str, formula: str, *names: str) -> None:
        self.used.update(names)
        shown = (repr(self.columns[name].name) for name in names)
        self.inferred.append(Inference(note, formula.format(*shown)))


def read_fares(table: Table, options: LogOptions) -> Fares:
    given, wanted = table.columns, Wanted(ORDERS, options.columns)
    table = table.without(
        *(n for n in ("payment", "discount") if n in given and not holds_amounts(given[n])),
        *(n for n in SIDE_AMOUNTS if n in given and in_percent(given[n])),
    )
    columns, bill = table.columns, _Bill(table.columns, options)
    amounts = {"payment": bill.read("payment")} if "payment" in columns else {}
    amounts |= {name: np.abs(np.nan_to_num(off)) for name, off in bill.readable("discount").items()}
    certain = "fare" in columns and (
        wanted.names("fare") or _GROSS_NAME.search(columns["fare"].name)
    )
    base, *later = ["fare"] if certain else _ranked(table, amounts)
    fare = bill.read(base)
    each = base == "unit_price" or (not certain and bill.is_named(base, ["price"]))
    if "quantity" in columns and (each or wanted.names("quantity")):
        fare = _times_quantity(bill, base)
    elif "discount" in amounts and not certain and base != "unit_price":
        fare = _before_discount(bill, base, later, amounts["discount"])
    elif not amounts and base == "subtotal" and bill.readable("total"):
        # What the total lacks is only checked against the coupons' terms.
        amounts["discount"] = np.round(fare + sum(bill.charges().values()) - bill.read("total"), 6)
        bill.used.add("total")
    elif not amounts and base == "total" and not bill.is_named(base, ORDERS.attempts(base)[0]):
        bill.infer("total_as_fare", "{}", base)
    kept = table.without(base, *({*AMOUNTS, "quantity"} - {*bill.used, *amounts}))
    kept = replace(kept, columns=kept.columns | {"fare": columns[base]})
    return Fares(amounts | {"fare": fare}, kept, bill.inferred)


def _ranked(table: Table, amounts: Collection[str]) -> list[str]:
    """The columns that the fare could come from, the best first."""
    if "discount" in amounts:
        ranked = ["total", *["payment"] * ("payment" in amounts), "unit_price"]
    else:
        # With no discount to add back, the items say more than a total does.
        ranked = ["unit_price", "total"] if "quantity" in table.columns else ["total", "unit_price"]
    if not (ranked := [name for name in ("subtotal", "fare", *ranked) if name in table.columns]):
        taken = [column.name for column in table.columns.values()]
        raise missing_column(ORDERS, ["fare"], table.names, taken, table.origin.label)
    return ranked


def _times_quantity(bill: _Bill, base: str) -> Floats:
    price = bill.read(base)
    extended = np.round(price * np.nan_to_num(bill.read("quantity"), nan=1), 9)
    totals = bill.readable("total", "payment").values()
    alone, times = (
        sum((np.abs(total - amount) <= ROUNDING).sum() for total in totals)
        for amount in (price, extended)
    )
    # The totals may show that a `price` is that of the whole line.
    if base != "unit_price" and alone > times:
        bill.used.add("quantity")
        return price
    bill.infer("price_times_quantity", "{} × {}", base, "quantity")
    return extended


def _before_discount(bill: _Bill, base: str, later: list[str], discount: Floats) -> Floats:
    amount, charges = bill.read(base), bill.charges()
    totals = bill.readable(*(name for name in later if name != "unit_price"))
    net = _is_net(amount, discount, list(totals.values()), list(charges.values()))
    if net is None:
        # A shop's discount never passes its gross subtotal.
        beyond = base == "subtotal" and bool((discount > np.abs(amount) + ROUNDING).any())
        net = beyond or base in ("total", "payment")
        if not net and discount.any():
            bill.infer("fare_taken_as_gross", "{}", base)
    if not net:
        return amount
    charges = charges if base == "total" else {}
    formula = "{} + {}" + " - {}" * len(charges)
    bill.infer("fare_from_net_amount", formula, base, "discount", *charges)
    # Rounding undoes the error of the sum, which could put a fare below a minimum spend.
    return np.where(amount < 0, amount, np.round(amount + discount - sum(charges.values()), 9))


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
