"""Columns that were not read, and whose names suggest that they change the meaning of a row."""

import re

from couponx.logs.typed import Inference, LogTable
from couponx.reading.names import Wanted, positions_of
from couponx.reading.options import LogOptions
from couponx.reading.schemas import ORDERS, Schema

# For each column, the words by which an unread one may stand for it. "" is a rule that couponx
# has no column for. The first pattern that fits a name decides.
_OF_COUPONS = {
    "": r"stack|combin|exclu|blackout|weekday|days? of week|hours|balance|"
    r"max(imum)? (spend|amount|order|fare|purchase|subtotal)|min(imum)? (quantity|qty|items)",
    "min_spend": r"min|minim\w+|mindest\w+|threshold|prerequisite|spend|floor|basket|hurdle|"
    r"difficulty|qualifying|at least|(required|full) (amount|total)|orders? (over|above)|"
    r"\w*门槛\w*",
    "first_order_only": r"first|new (user|customer|rider|member)s?",
    "auto_apply": r"auto|automatic(ally)?",
    "max_discount": r"cap|max(imum)? (discount|value|saving|off)|up to",
    "uses": r"uses|once per|limit|multi use|reusable|max(imum)? redemptions|quantity|qty",
    "percent": r"percent(age)?|pct|rate",
    "discount_type": r"(discount|value|amount) (kind|unit|mode|method)",
    "applies_to": r"categor(y|ies)|applies|applicable|eligib\w+|restrict\w*|scope|only|"
    r"valid (for|at|in|on)|products?|collections?|conditions?|"
    r"shops?|stores?|merchants?|restaurants?|services?",
}
_OF_ORDERS = {
    "cancelled": r"^(is )?(refunded|deleted)( at)?$|^is test$|test order",
    "status": r"status|cancell?(ed|ation)?|void(ed)?|refund(ed)?|returned|is paid",
    "discount": r"discounts?|reduc\w+|rebate|savings?|subsidy",
    "subtotal": r"sub ?total|gross|before|list price|original",
    "quantity": r"quantity|qty",
}
_SAID = {"": "a rule that couponx lacks", "quantity": "a quantity that multiplies the fare"}
_NAMES_THE_FARE = re.compile("(?i)fare|gross|sub.?total")
_NAMES_A_PRICE = re.compile("(?i)^(unit|(line.?)?item)?.?(price|cost)")


def unread(table: LogTable) -> list[str]:
    return [name for name in table.header if name.strip() not in ("", *table.read_as)]


def unread_rules(table: LogTable, schema: Schema, options: LogOptions) -> list[Inference]:
    wanted, settled = Wanted(schema, options.columns), set(table.read_as.values())
    if schema is ORDERS:
        fare = table.own_name("fare")
        sure = wanted.names("fare") or _NAMES_THE_FARE.search(fare)
        whole = sure or re.search("(?i)total|pay|paid|order", fare)
        settled |= {"quantity"} if whole and not _NAMES_A_PRICE.search(fare) else set()
        settled |= {"discount", "subtotal"} if sure or "discount" in settled else set()
        settled |= {"status"} if "cancelled" in settled else set()
        settled |= {"cancelled"} if wanted.declines("status") else set()
    declined = [name for name, theirs in options.columns.items() if not theirs]
    doubts = []
    for name in unread(table):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower()
        patterns = _OF_ORDERS if schema is ORDERS else _OF_COUPONS
        fits = (ours for ours, pattern in patterns.items() if re.search(rf"\b({pattern})\b", words))
        ours = next(fits, None)
        if (
            ours is None
            or ours in settled
            or wanted.declines(ours)
            or positions_of(declined, [name])
        ):
            continue
        doubts.append(Inference("unread_rule", f"{name!r} may be {_SAID.get(ours, ours)}"))
    return doubts
