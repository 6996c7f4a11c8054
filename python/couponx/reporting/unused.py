"""Coupons that expired unused, and how many of them full attention would have saved.

A lot is one traveler's coupons with equal terms and one last day. It is a group at each record
that finds it in the wallet, and it is counted once. A coupon of several uses counts as that many.
Some lots are never called expired: unlimited ones, which lose nothing, and those that may have been
spent out of the records' sight, by checkout or on a stacked order.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model
from couponx.choices.shard import Shard
from couponx.logs.replay import HORIZON
from couponx.logs.sorted_logs import starts
from couponx.reporting.records import probabilities
from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats, Ints

_LOT = ["traveler", "last_day", "value", "min_spend", "percent"]
_LOT += ["scope", "auto_apply", "public", "unlimited"]


@dataclass(frozen=True, eq=False)
class Expired:
    """The lots that expired with coupons left, and the orders that passed them by.

    Attributes:
        count: By lot, the uses that expired. Zero for a lot that outlasts the records.
        face_value: By lot, of one coupon.
        redeemed_value: The face value of every coupon that a record used alone.
        passed: The records that used no coupon while holding one that later expired, if any.
        lot: For each group of `passed`.
        held: For each of those, the uses that its lot had left.
    """

    count: Ints
    face_value: Floats
    redeemed_value: float
    passed: Shard | None
    lot: Ints
    held: Ints

    @classmethod
    def of(cls, choices: Shard) -> "Expired":
        groups = _groups_in_time(choices)
        lot = groups.groupby(_LOT, sort=False).ngroup().to_numpy()
        # Coupons with unequal uses left are different groups of one lot.
        sums = groups.groupby([lot, "record"])[["copies", "spent"]].transform("sum")
        kept = ["copies", "spent", "last_day", "days_left", "face_value", "untraced"]
        final = groups.assign(copies=sums["copies"], spent=sums["spent"]).groupby(lot)[kept].last()
        ended = (final["last_day"] < choices.records.orders["day"].max()) & ~final["untraced"]
        if "no_expiry" in choices.report.notes:
            ended &= final["days_left"] != HORIZON
        count = ((final["copies"] - final["spent"]) * ended).to_numpy(np.int64)
        passed = choices.by_record(np.logical_or, count[lot] > 0)
        passed &= choices.records.orders["chosen"].to_numpy() == -1
        of_passed = np.repeat(passed, choices.group_counts)
        return cls(
            count,
            final["face_value"].to_numpy(),
            float(groups["face_value"][groups["spent"]].sum()),
            choices.keeping(passed) if passed.any() else None,
            lot[of_passed],
            sums["copies"].to_numpy(np.int64)[of_passed],
        )

    @property
    def value(self) -> float:
        return float(self.count @ self.face_value)

    def overlooked_value(self, model: Model, behaviour: Behaviour) -> float:
        """The expected face value, among these coupons, that full attention would have used."""
        if self.passed is None:
            return 0.0
        chance = self._chances(self.passed, model, behaviour)
        used = _expected_used(self.lot, chance, self.held, self.count)
        return float(used @ self.face_value)

    def _chances(self, passed: Shard, model: Model, behaviour: Behaviour) -> Floats:
        """For each group, the chance that its order would have taken a coupon from it."""
        none = probabilities(passed, model, behaviour)[0]
        aware_none, aware = probabilities(passed, model, behaviour.fully_aware())
        # Bayes' rule: of the ways to use no coupon, the share that full attention removes.
        overlooked = np.maximum(_ratio(none - aware_none, none), 0)
        # Coupons that a later order used are not on offer, so the logs' redemptions all stand.
        on_offer = aware * (self.count[self.lot] > 0)
        total = (aware_none + passed.by_record(np.add, on_offer)) * (1 - aware_none)
        return on_offer * np.repeat(_ratio(overlooked, total), passed.group_counts)


def _groups_in_time(choices: Shard) -> pd.DataFrame:
    records = choices.records
    record = np.repeat(np.arange(len(choices)), choices.group_counts)
    place = np.arange(len(record)) - records.group_start[record]
    chosen, uses = records.orders["chosen"].to_numpy()[record], records.groups["uses"].to_numpy()
    unlimited = np.isinf(uses)
    return records.groups.assign(
        record=record,
        unlimited=unlimited,
        copies=records.groups["count"] * np.where(unlimited, 1, uses),
        untraced=unlimited | records.groups["auto_apply"] | (chosen < -1),
        traveler=records.orders["traveler"].to_numpy()[record],
        last_day=records.orders["day"].to_numpy()[record] + records.groups["days_left"],
        spent=place == chosen,
    )


def _expected_used(lot: Ints, chance: Floats, held: Ints, count: Ints) -> Floats:
    """By lot, the expected number of its `count` coupons that a run of chances uses up.

    `used[first[lot] + j]` is the probability that more than j are gone. Every lot takes its first
    chance at once, then its second, and so on. A chance reaches only the coupons `held` by then.
    """
    live = chance > 0
    lot, chance, reach = lot[live], chance[live], np.minimum(held, count[lot])[live]
    turn = pd.Series(lot).groupby(lot).cumcount().to_numpy()
    first = starts(count)
    used = np.zeros(first[-1])
    for taking in np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1]):
        row = np.repeat(taking, reach[taking])
        j = np.arange(len(row)) - np.repeat(starts(reach[taking])[:-1], reach[taking])
        slot = first[lot[row]] + j
        used[slot] += chance[row] * (np.where(j > 0, used[slot - 1], 1) - used[slot])
    return np.bincount(np.repeat(np.arange(len(count)), count), used, len(count)).astype(float)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
