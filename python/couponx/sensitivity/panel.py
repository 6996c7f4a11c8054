"""The logs as a panel: every traveler on every day, with a trip or without."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from couponx.logs.openings import EARLY_ORDERS, follow_an_order
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedCoupons, SortedLogs, SortedOrders, repeats
from couponx.reading.zones import DAY, instants_of, wall_clock
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError

Rows = TypeVar("Rows", SortedOrders, SortedCoupons)

_DAYS_PER_PART = 250_000


@dataclass(frozen=True)
class Panel:
    """Travelers are numbered as in `logs`, and days from 0.

    Attributes:
        is_trip: For each of the sorted orders, whether it is a trip within the panel.
        openings: For each day, the instant at which its wallet is taken.
        offset: The number that the first traveler has in the whole panel.
    """

    logs: SortedLogs
    first_claim: Ints
    claims: Ints
    is_trip: Flags
    first_day: int
    openings: Ints
    offset: int = 0

    @classmethod
    def of(cls, logs: SortedLogs, screened: Screened, listed: Flags) -> "Panel":
        """From the first trip's date to the last one's. Only `listed` travelers have trips."""
        orders = logs.orders
        is_trip = screened.is_trip & ~screened.reasons["outside_period"] & listed[orders.traveler]
        if not is_trip.any():
            raise InputError(
                "the logs have no trip to learn from; check period=, and that the tables share "
                "their traveler ids."
            )
        first, last = int(orders.day[is_trip].min()), int(orders.day[is_trip].max())
        if last - first >= limits.MAX_DAYS:
            raise InputError(
                f"the orders run from {np.datetime64(first, 'D')} to {np.datetime64(last, 'D')}, "
                f"past the limit of {limits.MAX_DAYS:,} days; choose the dates with period=."
            )
        clock = wall_clock(orders.instant[is_trip], logs.logs.zone) % DAY
        early = max(int(np.quantile(clock, EARLY_ORDERS, method="lower")), 1)
        openings = instants_of(np.arange(first, last + 1) * DAY + early, logs.logs.zone)
        logs = _rewards_after_openings(logs, first, openings)
        return cls(logs, screened.first_claim, screened.claims, is_trip, first, openings)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.logs.traveler_ids), len(self.openings)

    @property
    def members(self) -> slice:
        """Its travelers, in the whole panel."""
        return slice(self.offset, self.offset + self.shape[0])

    @cached_property
    def trip_orders(self) -> Ints:
        """The first order of each traveler-day with a trip."""
        orders, trips = self.logs.orders, np.flatnonzero(self.is_trip)
        return trips[~repeats(orders.traveler[trips], orders.day[trips])]

    @cached_property
    def trips(self) -> tuple[Ints, Ints]:
        """The traveler and the day of each of `trip_orders`."""
        orders = self.logs.orders
        return orders.traveler[self.trip_orders], orders.day[self.trip_orders] - self.first_day

    @cached_property
    def trip_days(self) -> Ints:
        return np.bincount(self.trips[0], minlength=self.shape[0])

    @cached_property
    def fares(self) -> Floats:
        """By traveler and day; NaN without a trip."""
        fares = np.full(self.shape, np.nan)
        fares[self.trips] = self.logs.orders.fare[self.trip_orders]
        return fares

    def arrivals(self) -> Flags:
        """By traveler and day: whether a coupon is new since the day before."""
        coupons = self.logs.coupons
        day = np.searchsorted(self.openings, coupons.start)
        inside = (day < self.shape[1]) & (coupons.start > self.openings[0] - DAY)
        arrives = np.zeros(self.shape, dtype=np.bool_)
        arrives[coupons.traveler[inside], day[inside]] = True
        return arrives

    def parts(self) -> Iterator["Panel"]:
        """Runs of travelers, each small enough for arrays by traveler and day."""
        travelers, days = self.shape
        count = min(-(-travelers * days // _DAYS_PER_PART), travelers)
        for part in range(count):
            yield self._between(travelers * part // count, travelers * (part + 1) // count)

    def _between(self, first: int, end: int) -> "Panel":
        orders, rows = _of_travelers(self.logs.orders, first, end)
        coupons, _ = _of_travelers(self.logs.coupons, first, end)
        ids = self.logs.traveler_ids[first:end]
        first_claim = self.first_claim[rows.start : rows.stop + 1]
        return replace(
            self,
            logs=replace(self.logs, traveler_ids=ids, orders=orders, coupons=coupons),
            first_claim=first_claim - first_claim[0],
            claims=self.claims[first_claim[0] : first_claim[-1]],
            is_trip=self.is_trip[rows],
            offset=first,
        )


def _rewards_after_openings(logs: SortedLogs, first_day: int, openings: Ints) -> SortedLogs:
    coupons = logs.coupons
    day = coupons.start_day - first_day
    moved = (
        follow_an_order(logs, coupons.start, coupons.start_day) & (day >= 0) & (day < len(openings))
    )
    start = coupons.start.copy()
    start[moved] = np.maximum(start[moved], openings[day[moved]] + 1)
    return replace(logs, coupons=replace(coupons, start=start))


def _of_travelers(table: Rows, first: int, end: int) -> tuple[Rows, slice]:
    rows = slice(*np.searchsorted(table.traveler, [first, end]))
    columns = {name: column[rows] for name, column in vars(table).items()}
    columns["traveler"] = columns["traveler"] - first
    return replace(table, **columns), rows
