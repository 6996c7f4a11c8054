"""The money that was taken off each order."""

from dataclasses import dataclass

import numpy as np

from couponx.logs.replay import replay_orders
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs
from couponx.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Discounts:
    """Fare − payment where that shows a discount, and otherwise what the coupon's terms give.

    Attributes:
        by_order: For each sorted order. NaN for an unknown code on an order without a payment.
        order: For each use of a known coupon, its sorted order.
        coupon: Its sorted coupon.
        amount: Its part of the order's discount.
    """

    by_order: Floats
    order: Ints
    coupon: Ints
    amount: Floats

    @classmethod
    def of(cls, logs: SortedLogs, screened: Screened, threads: int) -> "Discounts":
        orders, coupons, frame = logs.orders, logs.coupons, logs.logs.orders.frame
        size = len(orders.fare)
        order = screened.claimant
        coupon = _spent_coupons(logs, screened, threads)
        cap, percent = (np.append(x, np.nan)[coupon] for x in (coupons.face_value, coupons.percent))
        each = np.fmin(cap, orders.fare[order] * percent / 100)
        by_order = np.minimum(np.bincount(order, each, size), np.maximum(orders.fare, 0))
        if "payment" in frame:
            shortfall = orders.fare - frame["payment"].to_numpy()[orders.position]
            by_order = np.where(shortfall > 0, shortfall, by_order)
        order, coupon, each = order[each > 0], coupon[each > 0], each[each > 0]
        amount = by_order[order] * each / np.bincount(order, each, size)[order]
        return cls(by_order, order, coupon, np.where(np.isnan(amount), each, amount))


def order_discounts(logs: SortedLogs, screened: Screened, threads: int) -> Floats:
    return Discounts.of(logs, screened, threads).by_order


def _spent_coupons(logs: SortedLogs, screened: Screened, threads: int) -> Ints:
    """The sorted coupon behind each claim, or -1.

    A coupon that was honoured against its rules cost money too, so any with its id stands in.
    """
    claimed = replay_orders(logs, screened, threads=threads)["claimed"]
    with_id = np.full(len(logs.coupon_ids) + 1, -1)
    np.maximum.at(with_id, logs.coupons.code, np.arange(len(logs.coupons.code)))
    return np.where(claimed >= 0, claimed, with_id[screened.claims])
