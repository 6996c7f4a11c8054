"""Orders that have a row for each of their lines."""

from dataclasses import replace

import numpy as np

from couponx.logs.sorted_logs import SortedLogs
from couponx.logs.typed import Inference
from couponx.reading.options import LogOptions
from couponx.support.arrays import Ints

# Without a column of items, fewer orders with several amounts than this are conflicts.
_MANY_SHARE = 0.1
_MANY_ORDERS = 10


def count_lines(logs: SortedLogs) -> Ints:
    """The orders, those with amounts on several rows, and those of them whose amounts differ."""
    orders = logs.orders
    further = np.flatnonzero(orders.continues & ~np.isnan(orders.fare))
    order = np.cumsum(~orders.continues)[further] if len(further) else further
    differs = orders.fare[further] != orders.fare[further - 1]
    sizes = len(np.unique(order)), len(np.unique(order[differs]))
    return np.array([(~orders.continues).sum(), *sizes])


def with_one_amount_each(counts: Ints, options: LogOptions, logs: SortedLogs) -> SortedLogs:
    """Leaves an order's amounts on its first row, if the whole log's counts show line items."""
    total, several, differing = counts
    table, orders = logs.logs.orders, logs.orders
    has_items = "item_id" in table.read_as.values()
    adds_up = options.line_items
    if adds_up is None:
        common = has_items or differing >= max(_MANY_ORDERS, _MANY_SHARE * total)
        adds_up = "order_id" in table.frame and common and 2 * differing >= several
    if not several or not (adds_up or has_items):
        return logs
    first_rows = np.flatnonzero(~orders.continues)
    repeated = orders.continues & (
        orders.fare == orders.fare[first_rows][np.cumsum(~orders.continues) - 1]
    )
    amounts = {}
    for name in ("fare", "payment", "discount"):
        if name in table.frame:
            lines = table.frame[name].to_numpy()[orders.position]
            if adds_up:
                sums = np.round(np.add.reduceat(np.nan_to_num(lines), first_rows), 9)
                lines[first_rows] = np.where(np.isnan(lines[first_rows]), np.nan, sums)
            amounts[name] = np.empty_like(lines)
            amounts[name][orders.position] = np.where(
                orders.continues if adds_up else repeated, np.nan, lines
            )
    table = table.assign(**amounts)
    if adds_up:
        table = table.inferring(Inference("lines_added_up", repr(table.own_name("fare"))))
    return replace(
        logs,
        logs=replace(logs.logs, orders=table),
        orders=replace(orders, fare=amounts["fare"][orders.position]),
    )
