"""Which coupons count as held before a day's trip, so that they may have caused it."""

import numpy as np

from couponx.logs.sorted_logs import SortedLogs
from couponx.support.arrays import Flags, Ints

# A day's wallet is the one held when this share of orders is earlier in the day. A coupon that
# comes later may be the reward for that day's trip, so it counts from the next day.
EARLY_ORDERS = 0.01


def follow_an_order(logs: SortedLogs, instants: Ints, days: Ints) -> Flags:
    """For an event of each coupon: whether its holder had already ordered on that day.

    The rewards of the earliest orders come before the opening, and would predict them perfectly.
    """
    orders = logs.orders
    if not len(orders.day):
        return np.zeros(len(instants), dtype=np.bool_)
    before, after = orders.day.min() - 1, orders.day.max() + 1
    ordered = orders.traveler * (after - before + 1) + orders.day
    wanted = logs.coupons.traveler * (after - before + 1) + days.clip(before, after)
    first = np.searchsorted(ordered, wanted).clip(max=len(ordered) - 1)
    return np.asarray((ordered[first] == wanted) & (orders.instant[first] < instants))
