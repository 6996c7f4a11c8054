"""Travelers' trip rates and fare distributions, estimated from their orders."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd

from couponx.logs.sorted_logs import SortedLogs, repeats
from couponx.logs.travelers import PROFILE_RANGES
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.parts import Parts

# How much of the pool each traveler's own history is blended with.
_PRIOR_DAYS = 14
_PRIOR_ORDERS = 2
_NO_DAY = np.iinfo(np.int64).max // 2


@dataclass(frozen=True)
class Span:
    """The first and last date of a log's orders, in days since 1970."""

    first_day: int
    last_day: int

    @staticmethod
    def of(days: Ints) -> "Span":
        return Span(int(days.min(initial=_NO_DAY)), int(days.max(initial=-_NO_DAY)))

    @staticmethod
    def merge(spans: Iterable["Span"]) -> "Span":
        spans = list(spans)
        return Span(min(s.first_day for s in spans), max(s.last_day for s in spans))


@dataclass(frozen=True)
class Pool:
    """Sums over all travelers.

    Attributes:
        squares: That of log fares about their mean.
        categories: The number of orders in each.
    """

    trip_days: int = 0
    observed: int = 0
    orders: int = 0
    mean: float = 0.0
    squares: float = 0.0
    categories: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, parts: "Parts[Histories]", span: Span) -> "Pool":
        """Over the travelers who have an order, in a log that covers `span`.

        It does not depend on the parts to the last bit, since profiles seed the core's samples.
        """
        *counts, log_fares, categories = zip(*parts.gather(partial(_sums, span)), strict=True)
        trip_days, observed, orders = map(sum, counts)
        mean = float(sum(log_fares)) / max(orders, 1)
        squares = float(sum(parts.gather(partial(_squares, mean))))
        return cls(trip_days, observed, orders, mean, squares, sum(categories, Counter()))


@dataclass(frozen=True)
class Histories:
    """What each traveler of the sorted logs did.

    Attributes:
        first_day: That of their first order or coupon.
        mean: That of their log fares, and `squares` the sum of squares about it.
        visits: traveler · len(categories) + category for each order that has one, sorted.
    """

    span: Span
    first_day: Ints
    trip_days: Ints
    orders: Ints
    mean: Floats
    squares: Floats
    categories: tuple[str, ...]
    visits: Ints

    @classmethod
    def of(cls, logs: SortedLogs, is_trip: Flags, placed: Flags) -> "Histories":
        size = len(logs.traveler_ids)
        # A slice copies nothing.
        trips, made = (slice(None) if rows.all() else rows for rows in (is_trip, placed))
        traveler, day = logs.orders.traveler[trips], logs.orders.day[trips]
        log_fare = np.log(logs.orders.fare[trips])
        first_day = np.full(size, _NO_DAY)
        # Someone who ordered before the period is observed from its first day.
        for owner, days in (
            (logs.orders.traveler[made], logs.orders.day[made]),
            (logs.coupons.traveler, logs.coupons.start_day),
        ):
            first = np.flatnonzero(~repeats(owner))
            first_day[owner[first]] = np.minimum(first_day[owner[first]], days[first])
        orders = np.bincount(traveler, minlength=size)
        mean = np.bincount(traveler, log_fare, size) / np.maximum(orders, 1)
        category = logs.orders.category[is_trip if logs.categories else []]
        named = np.flatnonzero(category >= 0)
        return cls(
            Span.of(day),
            first_day,
            np.bincount(traveler[~repeats(traveler, day)], minlength=size),
            orders,
            mean,
            np.bincount(traveler, (log_fare - mean[traveler]) ** 2, size).astype(np.float64),
            logs.categories,
            np.sort(traveler[named] * len(logs.categories) + category[named]),
        )

    def observed(self, span: Span) -> Ints:
        days: Ints = span.last_day - np.maximum(self.first_day, span.first_day) + 1
        return np.maximum(days, 0)

    def category_shares(
        self, traveler: Ints, category: Ints, pool: Pool, *, shrink: bool
    ) -> Floats:
        """The chance that a trip of each traveler is in the category beside them."""
        counts = np.array([pool.categories.get(label, 0) for label in self.categories])
        pooled = counts / max(pool.orders, 1)
        return shrunk_shares(self.visits, self.orders, pooled, traveler, category, shrink=shrink)

    def profiles(self, span: Span, pool: Pool, *, shrink: bool) -> pd.DataFrame:
        """A row for each traveler. One who has no order always takes the pool's fares."""
        days = _PRIOR_DAYS * shrink
        orders = np.where(shrink | (self.orders == 0), _PRIOR_ORDERS, 0)
        pooled_rate = pool.trip_days / max(pool.observed, 1)
        pooled_variance = pool.squares / max(pool.orders, 1)
        degrees = self.orders + orders - 1 if shrink else self.orders + orders
        estimates = {
            "trip_rate": (self.trip_days + days * pooled_rate)
            / np.maximum(self.observed(span) + days, 1),
            "log_fare_mean": (self.orders * self.mean + orders * pool.mean)
            / (self.orders + orders),
            "log_fare_sd": np.sqrt((self.squares + orders * pooled_variance) / degrees),
        }
        return pd.DataFrame({n: np.clip(estimates[n], *PROFILE_RANGES[n]) for n in estimates})


def shrunk_shares(
    visits: Ints, orders: Ints, pooled: Floats, traveler: Ints, category: Ints, *, shrink: bool
) -> Floats:
    """`visits` and `orders` are as in `Histories`. `pooled` is each category's share of orders."""
    pair = traveler * len(pooled) + category
    own = np.searchsorted(visits, pair, "right") - np.searchsorted(visits, pair)
    prior = np.where(shrink | (orders[traveler] == 0), _PRIOR_ORDERS, 0)
    return np.asarray((own + prior * pooled[category]) / (orders[traveler] + prior))


def _sums(span: Span, own: Histories) -> tuple[int, int, int, Fraction, Counter[str]]:
    size = len(own.categories)
    visits = np.bincount(own.visits % max(size, 1), minlength=size).tolist()
    return (
        int(own.trip_days.sum()),
        int(own.observed(span)[own.orders > 0].sum()),
        int(own.orders.sum()),
        _exact_sum(own.orders * own.mean),
        Counter(dict(zip(own.categories, visits, strict=True))),
    )


def _squares(mean: float, own: Histories) -> Fraction:
    return _exact_sum(own.squares + own.orders * (own.mean - mean) ** 2)


def _exact_sum(values: Floats) -> Fraction:
    """Floats add without rounding if they have one exponent and half of their digits are empty."""
    fraction, exponent = np.frexp(values)
    high = np.rint(fraction * 2**26) / 2**26
    least, total = int(exponent.min(initial=0)), 0
    for half in (high, fraction - high):
        sums = np.bincount(exponent - least, half) * 2**53
        total += sum(int(sums[n]) << int(n) for n in np.flatnonzero(sums))
    return Fraction(total, 1 << (53 - least))
