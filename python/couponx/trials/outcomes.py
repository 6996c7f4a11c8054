"""What each traveler did in their window, and what they did before it."""

from dataclasses import dataclass

import numpy as np

from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs
from couponx.reading.zones import DAY, wall_clock
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError
from couponx.trials.discounts import order_discounts

TRIPS, REVENUE, COST, REDEMPTIONS = range(4)
# In days. Several let a regression weigh recent trips against old ones as the data asks.
_HALF_LIVES = (7, 21, 63)


@dataclass(frozen=True)
class Ledger:
    """Every order that the logs show, once.

    Attributes:
        clock: On the wall clock of the logs' zone.
        amounts: A row each for TRIPS, REVENUE, COST and REDEMPTIONS. Zeros for what is no trip.
        unpriced: Whether a coupon was used and nothing shows what it took off.
    """

    travelers: int
    traveler: Ints
    clock: Ints
    amounts: Floats
    unpriced: Flags

    @classmethod
    def of(cls, logs: SortedLogs, screened: Screened, threads: int) -> "Ledger":
        orders = logs.orders
        discounts = order_discounts(logs, screened, threads)
        kept = ~orders.continues & ~screened.reasons["outside_period"]
        if not kept.any():
            raise InputError("the logs have no order to count; check the order table and period=.")
        is_trip, discounts = screened.is_trip[kept], discounts[kept]
        fare, redeems = orders.fare[kept], screened.redeems[kept]
        amounts = np.where(is_trip, [is_trip, fare, discounts, redeems], 0)
        return cls(
            len(logs.traveler_ids),
            orders.traveler[kept],
            wall_clock(orders.instant[kept], logs.logs.zone),
            np.nan_to_num(amounts),
            np.isnan(amounts[COST]),
        )


@dataclass(frozen=True)
class Outcomes:
    """A row for each of some travelers, with zeros for one who has no order.

    Attributes:
        during: The sums of the ledger's amounts in the window.
        before: Covariates from before the window. The first is the number of trips.
        void: How many orders in the windows were no trips, being refunds or without a fare.
        unpriced: How many had a coupon of unknown cost.
    """

    during: Floats
    before: Floats
    void: int
    unpriced: int

    @classmethod
    def of(cls, ledger: Ledger, traveler: Ints, start: Ints, days: int) -> "Outcomes":
        size = len(traveler)
        # Travelers who are not in the logs all go to a spare last place.
        row_of = np.full(ledger.travelers + 1, -1)
        row_of[traveler] = np.arange(size)
        row = row_of[ledger.traveler]
        age = (start[row] - ledger.clock) / DAY
        inside = np.flatnonzero((row >= 0) & (age <= 0) & (age > -days))
        earlier = np.flatnonzero((row >= 0) & (age > 0) & (ledger.amounts[TRIPS] > 0))
        during = [np.bincount(row[inside], amount[inside], size) for amount in ledger.amounts]
        return cls(
            np.column_stack(during).astype(np.float64),
            _history(row[earlier], age[earlier], ledger.amounts[:, earlier], size),
            int((ledger.amounts[TRIPS, inside] == 0).sum()),
            int(ledger.unpriced[inside].sum()),
        )


def _history(row: Ints, age: Floats, amounts: Floats, size: int) -> Floats:
    """In order of usefulness, since a small trial can afford only the first few."""
    trips = np.bincount(row, minlength=size)
    weights = [0.5 ** (age / half_life) for half_life in _HALF_LIVES]
    recent = [np.bincount(row, weight, size) for weight in weights]
    revenue, cost = (np.bincount(row, weights[-1] * amounts[i], size) for i in (REVENUE, COST))
    idle = np.full(size, np.inf)
    np.minimum.at(idle, row, age)
    # Someone who has missed several of their usual trips has probably left.
    present = np.exp(-idle * (recent[-1] + 1) / (2 * _HALF_LIVES[-1]))
    return np.column_stack([trips, *recent, revenue, cost, present, present * recent[-1]])
