"""Finds the kinds of coupon that people claim on the way to an order, or earn by it.

Such a coupon comes with a trip that was going to happen. It shows as far more orders on the day on
which it comes than on the next, which no effect of a coupon that lasts can explain. A reward seems
to come before its order if the logs have dates alone, but that order never spends it.
"""

import numpy as np
import pandas as pd

from couponx.logs.sorted_logs import repeats
from couponx.logs.stages import Sorted
from couponx.market.lots import kinds_of
from couponx.market.setting import Kind
from couponx.support.arrays import Floats

_RATIO = 1.5
_STANDARD_ERRORS = 4
# A coupon that lasts at most a day more may really draw its trips at once. It must add this many.
_BRIEF_EXCESS = 0.15
# A kind is a reward if less than this share of those orders spend it.
_SPENT_AT_ONCE = 0.03


def count_same_day_orders(first_day: int, volume: Floats, part: Sorted) -> pd.DataFrame:
    """By kind: packs, those followed by an order that day, the number that the next day implies,
    and those spent on their first day."""
    orders, coupons, trip = part.logs.orders, part.logs.coupons, part.screened.is_trip
    days = len(volume)
    last_order = np.flatnonzero(trip)[
        ~np.roll(repeats(orders.traveler[trip], orders.day[trip]), -1)
    ]
    order_keys = pd.Index(orders.traveler * days + orders.day - first_day)
    visited = order_keys[last_order]
    day = coupons.start_day - first_day
    counted = (day >= 0) & (day < days - 1)
    counted &= ~repeats(coupons.traveler, coupons.start, coupons.expiry, coupons.face_value)
    day, key = day[counted], (coupons.traveler * days + day)[counted]
    latest = np.append(orders.instant[last_order], np.iinfo(np.int64).min)
    visit, codes = visited.get_indexer(pd.Index(key)), len(part.logs.coupon_ids) + 1
    spent_on = visited.get_indexer(order_keys[part.screened.claimant])
    spent = (spent_on * codes + part.screened.claims)[spent_on >= 0]
    columns = {
        "packs": 1.0,
        "same_day": latest[visit] >= coupons.start[counted],
        "expected": np.isin(key + 1, visited) * volume[day] / np.maximum(volume[day + 1], 1),
        "spent": np.isin(visit * codes + coupons.code[counted], spent),
    }
    return _summed(pd.DataFrame(columns, kinds_of(part.logs)[counted]).astype(np.float64))


def claimed_kinds(counts: list[pd.DataFrame]) -> tuple[tuple[Kind, ...], tuple[Kind, ...]]:
    """The kinds that come with an order, and those of them that are rewards.

    A kind with too few packs to tell goes by all of those that are as brief or as lasting.
    """
    table = _summed(pd.concat(counts))
    brief = table.index.get_level_values(3) <= 1
    evidence = _evidence(table, brief)
    unclear = np.abs(evidence) <= _STANDARD_ERRORS
    pooled = table.mul(unclear, axis=0).groupby(brief).transform("sum")
    evidence = np.where(unclear, _evidence(pooled, brief), evidence)
    claimed = table[evidence > _STANDARD_ERRORS]
    earned = claimed[claimed["spent"] < _SPENT_AT_ONCE * claimed["same_day"]]
    return tuple(claimed.index.tolist()), tuple(earned.index.tolist())


def _evidence(table: pd.DataFrame, brief: np.ndarray) -> Floats:
    """In standard errors, how far same-day orders exceed the most that an effect would give."""
    packs, same_day, expected, _ = table.to_numpy().T
    most = np.maximum(_RATIO * expected, expected + _BRIEF_EXCESS * packs * brief)
    return np.asarray((same_day - most) / np.sqrt(1 + same_day + _RATIO**2 * expected))


def _summed(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby(level=[0, 1, 2, 3]).sum()
