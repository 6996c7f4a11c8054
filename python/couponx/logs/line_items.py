"""Orders that have a row for each of their lines."""

from dataclasses import replace

import numpy as np

from couponx.logs.sorted_logs import SortedLogs, repeats
from couponx.logs.typed import Inference
from couponx.reading.options import LogOptions
from couponx.support.arrays import Flags, Ints

# Without a column of items, fewer orders with several amounts than this are conflicts.
_MANY_SHARE = 0.1
_MANY_ORDERS = 10
_AMOUNTS = ("fare", "payment", "discount")


def count_lines(logs: SortedLogs, options: LogOptions) -> Ints:
    """For each amount: the orders, those that have it on several rows, and those of them on whose
    rows it differs."""
    continues, frame = _continues(logs, options), logs.logs.orders.frame
    counts = np.tile([len(continues) - np.count_nonzero(continues), 0, 0], (len(_AMOUNTS), 1))
    if len(further := np.flatnonzero(continues)):
        order = np.cumsum(~continues)[further]
        for count, name in zip(counts, _AMOUNTS, strict=True):
            if name in frame:
                own, before = frame[name].to_numpy()[logs.orders.position[[further, further - 1]]]
                given = ~np.isnan(own) & ((own != 0) | (before != 0))
                count[1:] = [len(np.unique(order[k])) for k in (given, given & (own != before))]
    return counts


def with_one_amount_each(counts: Ints, options: LogOptions, logs: SortedLogs) -> SortedLogs:
    """Leaves an order's amounts on its first row, if the whole log's counts show line items."""
    total, several, differing = counts[0]
    table, orders = logs.logs.orders, logs.orders
    many, named = max(_MANY_ORDERS, _MANY_SHARE * total), "order_id" in table.frame
    has_items = table.has_items and (named or several >= many)
    adds_up = options.line_items
    if adds_up is None:
        adds_up = (has_items or (named and differing >= many)) and 2 * differing >= several
    if not several or not (adds_up or has_items):
        return logs
    continues = _continues(logs, options)
    first_rows = np.flatnonzero(~continues)
    lines = {n: table.frame[n].to_numpy()[orders.position] for n in _AMOUNTS if n in table.frame}
    if adds_up:
        # Beside the lines' own fares, the order's payment or discount may stand on each of them.
        for name, (_, given, unequal) in zip(_AMOUNTS[1:], counts[1:], strict=True):
            if unequal < _MANY_SHARE * given and 2 * differing >= several:
                again = np.where(continues & repeats(lines[name]), lines[name], 0)
                lines[name] -= again
                if name == "discount" and "fare_from_net_amount" in dict(table.inferred):
                    lines["fare"] -= again
        for amount in lines.values():
            sums = np.round(np.add.reduceat(np.nan_to_num(amount), first_rows), 9)
            amount[first_rows] = np.where(np.isnan(amount[first_rows]), np.nan, sums)
        table = table.inferring(Inference("lines_added_up", repr(table.own_name("fare"))))
        spent = continues
    else:
        spent = continues & (orders.fare == orders.fare[first_rows][np.cumsum(~continues) - 1])
    amounts = {name: np.empty(len(spent)) for name in lines}
    for name, amount in lines.items():
        amount[spent] = np.nan
        amounts[name][orders.position] = amount
    return replace(
        logs,
        logs=replace(logs.logs, orders=table.assign(**amounts)),
        orders=replace(orders, fare=lines["fare"], continues=continues),
    )


def _continues(logs: SortedLogs, options: LogOptions) -> Flags:
    """An item with no order id belongs to the order that its traveler placed at that instant."""
    table, orders = logs.logs.orders, logs.orders
    timed_items = table.has_items and not logs.dates_only.orders
    by_time = timed_items if options.line_items is None else options.line_items
    if not by_time:
        return orders.continues
    tied = repeats(orders.traveler, orders.instant)
    if "order_id" in table.frame:
        tied &= table.frame["order_id"].isna().to_numpy()[orders.position]
    return orders.continues | tied
