"""Trips, redemptions and cost over some days, summed in the ways that a backtest shows."""

from dataclasses import dataclass

import numpy as np

from couponx.logs.stages import Sorted
from couponx.support.arrays import Floats, Ints
from couponx.trials.discounts import Discounts

MEASURES = ("trips", "redemptions", "cost")


@dataclass(frozen=True)
class Activity:
    """Each table has a column for each of MEASURES. `by_offer` lacks the trips."""

    by_day: Floats
    by_traveler: Floats
    by_offer: Floats


@dataclass(frozen=True)
class History:
    """What happened, in the whole logs.

    Attributes:
        fitted: Each traveler's position among the `travelers` whom the fit knows, or -1.
        offer: Each sorted coupon's position among the `offers`.
    """

    whole: Sorted
    discounts: Discounts
    fitted: Ints
    travelers: int
    offer: Ints
    offers: int

    def during(self, first_day: int, days: int) -> Activity:
        orders, spent = self.whole.logs.orders, self.discounts
        day, traveler = orders.day - first_day, self.fitted[orders.traveler]
        counts = self.whole.screened.is_trip & (day >= 0) & (day < days) & (traveler >= 0)
        used = counts[spent.order]

        def redeemed(key: Ints, size: int) -> list[np.ndarray]:
            return [np.bincount(key[used], by, size) * 1.0 for by in (None, spent.amount[used])]

        def table(key: Ints, size: int) -> Floats:
            trips = np.bincount(key[counts], minlength=size)
            return np.column_stack([trips, *redeemed(key[spent.order], size)])

        by_offer = np.column_stack(redeemed(self.offer[spent.coupon], self.offers))
        return Activity(table(day, days), table(traveler, self.travelers), by_offer)

    def newcomers(self, first_day: int) -> tuple[int, int]:
        """How many travelers whom the fit does not know made a trip from then on, and the trips."""
        orders = self.whole.logs.orders
        new = self.whole.screened.is_trip & (orders.day >= first_day)
        new &= self.fitted[orders.traveler] < 0
        return len(np.unique(orders.traveler[new])), int(new.sum())
