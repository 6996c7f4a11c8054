"""The money that was taken off each order."""

import numpy as np

from couponx.logs.replay import replay_orders
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs
from couponx.support.arrays import Floats, Ints


def order_discounts(logs: SortedLogs, screened: Screened, threads: int) -> Floats:
    """For each sorted order: fare − payment where that shows a discount, or else by the terms.

    NaN where neither tells, as for an unknown code on an order without a payment.
    """
    orders, coupons, frame = logs.orders, logs.coupons, logs.logs.orders.frame
    row = claiming_rows(screened)
    coupon = spent_coupons(logs, screened, threads)
    cap, percent = (
        np.append(term, np.nan)[coupon] for term in (coupons.face_value, coupons.percent)
    )
    each = np.fmin(cap, orders.fare[row] * percent / 100)
    by_terms = np.minimum(np.bincount(row, each, len(orders.fare)), np.maximum(orders.fare, 0))
    if "payment" not in frame:
        return np.asarray(by_terms)
    shortfall = orders.fare - frame["payment"].to_numpy()[orders.position]
    return np.where(shortfall > 0, shortfall, by_terms)


def claiming_rows(screened: Screened) -> Ints:
    """The sorted order that makes each claim."""
    return np.repeat(np.arange(len(screened.is_trip)), np.diff(screened.first_claim))


def spent_coupons(logs: SortedLogs, screened: Screened, threads: int) -> Ints:
    """The sorted coupon behind each claim, or -1.

    A coupon that was honoured against its rules cost money too, so any with its id stands in.
    """
    claimed = replay_orders(logs, screened, threads=threads)["claimed"]
    with_id = np.full(len(logs.coupon_ids) + 1, -1)
    np.maximum.at(with_id, logs.coupons.code, np.arange(len(logs.coupons.code)))
    return np.where(claimed >= 0, claimed, with_id[screened.claims])
