"""The id 0 or -1, which some shops give to every guest and other logs to one traveler."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.typed import Logs, LogTable, arrow
from couponx.reading.names import positions_of
from couponx.reading.table import flags
from couponx.support.arrays import Flags
from couponx.support.parts import Parts

_PLACEHOLDERS = ("0", "-1")
# Shops number their customers from 1.
_SHOP_NAMES = ("customer_id", "customer_user", "customer.id")
_FEWEST_ORDERS = 10


def unlisted_placeholders(logs: Logs) -> Counter[str]:
    """The orders of each such id that is in no other table."""
    found = (label for label in _PLACEHOLDERS if _has(logs.orders, label))
    unlisted = (label for label in found if not any(_has(t, label) for t in logs.tables[1:]))
    return Counter({label: int(is_among(logs.orders, [label]).sum()) for label in unlisted})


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


def _has(table: LogTable, label: str) -> bool:
    travelers = arrow(table.frame["traveler_id"])
    return bool(pc.index(travelers, pa.scalar(label).cast(travelers.type)).as_py() >= 0)


def _signs(logs: Logs) -> tuple[bool, int]:
    others = logs.orders.frame["traveler_id"][~is_among(logs.orders, list(_PLACEHOLDERS))]
    busiest = others.value_counts().to_numpy(int).max(initial=0)
    return bool(positions_of(_SHOP_NAMES, [logs.orders.own_name("traveler_id")])), int(busiest)
