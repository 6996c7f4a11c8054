"""Ids that stand for no traveler. Some shops give every guest 0, which elsewhere is one person."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.typed import Logs, LogTable, arrow
from couponx.reading.names import positions_of
from couponx.reading.table import flags, is_text, may_end_like
from couponx.support.arrays import Flags
from couponx.support.parts import Parts

_WORDS = ("guest", "(guest)", "guest user", "guest checkout", "anonymous", "unknown")
_SPELLINGS = [case(word) for word in _WORDS for case in (str, str.upper, str.title, str.capitalize)]
_PLACEHOLDERS = ("0", "-1")
# Shops number their customers from 1.
_SHOP_NAMES = ("customer_id", "customer_user", "customer.id")
_FEWEST_ORDERS = 10


def without_guests(travelers: pa.ChunkedArray) -> pa.ChunkedArray:
    if not (is_text(travelers.type) and may_end_like(travelers, _SPELLINGS)):
        return travelers
    guest = pc.is_in(travelers, pa.array(_SPELLINGS, travelers.type))
    return pc.if_else(guest, None, travelers) if pc.any(guest).as_py() else travelers


def unlisted_placeholders(logs: Logs) -> Counter[str]:
    """The orders of each such id that is in no other table."""
    found = _placeholders(logs.orders)
    for table in logs.tables[1:] if found else ():
        for label in _placeholders(table):
            del found[label]
    return found


def guest_ids(unlisted: Counter[str], logs: Parts[Logs]) -> list[str]:
    """Those that stand in a shop's column, or have more orders than any traveler."""
    if not unlisted:
        return []
    from_shop, busiest = map(max, zip(*logs.gather(_signs), strict=True))
    least = 1 if from_shop else max(busiest + 1, _FEWEST_ORDERS)
    return [label for label, orders in unlisted.items() if orders >= least]


def is_among(table: LogTable, labels: list[str]) -> Flags:
    travelers = arrow(table.frame["traveler_id"])
    return flags(pc.is_in(travelers, pa.array(labels, pa.string()).cast(travelers.type)))


def _placeholders(table: LogTable) -> Counter[str]:
    travelers = arrow(table.frame["traveler_id"])
    # One comparison is much faster than looking up every id.
    low = travelers.filter(pc.less(travelers, pa.scalar("1").cast(travelers.type)))
    counts = {
        label: flags(pc.equal(low, pa.scalar(label).cast(low.type))) for label in _PLACEHOLDERS
    }
    return +Counter({label: int(rows.sum()) for label, rows in counts.items()})


def _signs(logs: Logs) -> tuple[bool, int]:
    others = logs.orders.frame["traveler_id"][~is_among(logs.orders, list(_PLACEHOLDERS))]
    busiest = others.value_counts().to_numpy(int).max(initial=0)
    return bool(positions_of(_SHOP_NAMES, [logs.orders.own_name("traveler_id")])), int(busiest)
