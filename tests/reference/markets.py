"""Synthetic markets, with the true effect of a campaign by counterfactual simulation.

It shares no code with couponx. Coupons act exactly as in the paper, and demand follows processes
that the market model does not contain. A wallet has two slots, each for one pack of coupons.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

FACES = np.array([5.0, 10.0, 20.0])
VALID_DAYS = 14
RATES = np.geomspace(0.003, 0.8, 28)
FARE_MEANS = np.array([2.75, 3.15, 3.55])
FARE_SD = 0.6
FIRST_DATE = np.datetime64("2024-01-01T00:00:00")  # a Monday
DAY = 86_400
PHASES = 4  # of a timed spell, whose length is then about gamma distributed
TRUTH = {"aware_intercept": -0.3, "aware_seen": 2.6, "precision": 0.33, "future_weight": 0.75}


@dataclass(frozen=True)
class Kind:
    """`issuing` is random, friday, winback, reward, claims or targeted, or several joined by "and".

    With `certain`, everyone who qualifies gets a coupon. `timed` spells have a
    typical length, and an excitation that `builds` adds up over trips.
    """

    issuing: str = "random"
    sensitivity: float = 0.05
    weekend: float = 0.0
    spells: bool = False
    churn: bool = False
    classes: bool = False
    drift: float = 0.0
    holiday: float = 0.0
    trend: float = 0.0
    excitation: float = 0.0
    nudge: float = 0.0
    occasions: int = 1
    certain: bool = False
    timed: bool = False
    builds: bool = False

    def inert(self):
        """The same market, with coupons that draw no trips."""
        return replace(self, sensitivity=0.0, nudge=0.0)


KINDS = {
    "steady": Kind(),
    "friday": Kind("friday", weekend=0.7),
    "winback": Kind("winback", spells=True),
    "reward": Kind("reward", spells=True),
    "churn": Kind(churn=True),
    "classes": Kind(classes=True),
    "drift": Kind("reward", drift=0.8),
    "holiday": Kind(holiday=0.9),
    "trend": Kind(trend=0.8),
    "self-exciting": Kind("reward", excitation=0.8),
    "hawkes": Kind("reward", excitation=0.5, builds=True, certain=True),
    "timed spells": Kind("winback", spells=True, timed=True, certain=True),
    "targeted": Kind("targeted"),
    "targeted rewards": Kind("targeted and reward"),
    "message": Kind(nudge=0.3),
    "commuters": Kind(occasions=3),
    "mixed": Kind("winback", weekend=0.4, spells=True, churn=True, classes=True),
}


@cache
def values():
    """V by rate, fare, and then for each slot the face, the days left + 1 and the count."""
    quantiles = ndtri((np.arange(24) + 0.5) / 24)
    fares = np.exp(FARE_MEANS[:, None] + FARE_SD * quantiles)
    discount = np.minimum(fares[:, None, :], FACES[:, None])
    first, second = discount[:, :, None, None, None], discount[:, None, None, :, None]
    slot = (len(FACES), VALID_DAYS + 1, 3)
    table = np.zeros((len(RATES), len(FARE_MEANS), *slot, *slot))
    fewer, held = [0, 0, 1], np.arange(3) > 0
    for a, b in np.ndindex(VALID_DAYS + 1, VALID_DAYS + 1):
        later = table[:, :, :, max(a - 1, 0), :, :, max(b - 1, 0), :]
        cost_a, cost_b = later - later[:, :, :, fewer], later - later[..., fewer]
        gain_a = (first - cost_a[..., None]) * (held & (a > 0))[:, None, None, None]
        gain_b = (second - cost_b[..., None]) * (held & (b > 0))[:, None]
        gain = np.maximum(np.maximum(gain_a, gain_b), 0).mean(axis=-1)
        table[:, :, :, a, :, :, b, :] = later + RATES.reshape(-1, 1, 1, 1, 1, 1) * gain
    return table


class World:
    """Draws the logs, and keeps everyone's true state at their end."""

    def __init__(self, kind, travelers, days=126, seed=0):
        self.kind, self.size, self.days, self.day = kind, travelers, days, 0
        self.rng = rng = np.random.default_rng(seed)
        self.level = rng.normal(-2.8, 0.9, travelers)
        self.rate = np.abs(logit(RATES) - self.level[:, None]).argmin(axis=1)
        self.fare = rng.integers(len(FARE_MEANS), size=travelers)
        hunts = rng.random(travelers) < 0.3
        self.intercept = np.full(travelers, TRUTH["aware_intercept"])
        self.sensitivity = np.full(travelers, kind.sensitivity)
        if kind.classes:
            self.intercept = np.where(hunts, 2.0, -2.0)
            self.sensitivity = kind.sensitivity * np.where(hunts, 2.0, 0.3)
        late = kind.churn & (rng.random(travelers) < 0.5)
        self.joins = late * rng.integers(max(days, 1), size=travelers)
        self.leaves = self.joins + (rng.weibull(0.8, travelers) * 130 if kind.churn else np.inf)
        self.quiet = kind.spells & (rng.random(travelers) < 0.4)
        self.phase = (
            rng.integers(PHASES, size=travelers) if kind.timed else np.zeros(travelers, int)
        )
        self.wander = rng.normal(0, kind.drift, travelers)
        self.excited = np.zeros(travelers)
        self.last_trip = self.joins.copy()
        self.face, self.life, self.count, self.first_id = np.zeros((4, travelers, 2), dtype=int)
        self.seen = np.zeros((travelers, 2), dtype=bool)
        self.issued = 0
        self.order_rows, self.coupon_rows = [], []
        self.run(days)

    def run(self, days):
        """Business as usual, written to the logs."""
        for _ in range(days):
            self._issue_as_usual()
            self._live_a_day(self.rng, logged=True)

    @property
    def orders(self):
        traveler, second, fare, coupon = map(np.concatenate, zip(*self.order_rows, strict=True))
        coupon = pd.arrays.IntegerArray(coupon, coupon < 0)
        times = FIRST_DATE + second
        return pd.DataFrame(
            {"traveler_id": traveler, "end_time": times, "fare": fare, "coupon_id": coupon}
        )

    @property
    def coupons(self):
        coupon, traveler, face, day = map(np.concatenate, zip(*self.coupon_rows, strict=True))
        return pd.DataFrame(
            {
                "coupon_id": coupon,
                "traveler_id": traveler,
                "face_value": face,
                "start_time": FIRST_DATE + day * DAY,
                "expire_time": FIRST_DATE + ((day + VALID_DAYS) * DAY - 1),
                "campaign": [f"{value:g} off" for value in face],
            }
        )

    def give(self, who, face, count, logged=True):
        """A pack for each of `who` with a free slot. `face` is a place in FACES."""
        face, count = (np.broadcast_to(x, self.size) for x in (face, count))
        rows = np.flatnonzero(who & (self.life == 0).any(axis=1))
        at, count = (rows, self.life[rows].argmin(axis=1)), count[rows]
        self.face[at], self.life[at], self.count[at] = face[rows], VALID_DAYS, count
        self.seen[at] = False
        self.first_id[at] = self.issued + np.cumsum(count) - count
        if logged:
            ids = self.issued + np.arange(count.sum())
            days = np.full(len(ids), self.day)
            self.coupon_rows.append(
                (ids, rows.repeat(count), FACES[face[rows]].repeat(count), days)
            )
            self.issued += len(ids)

    def effect(self, face=1, count=2, days=14, runs=10, *, who=True, held=False, ongoing=False):
        """Each traveler's extra trips and cost from a pack given tomorrow.

        `held` keeps what the logs leave in the wallet, and `ongoing` goes on issuing as usual.
        """
        added = np.zeros((2, self.size))
        for run, sign in np.ndindex(runs, 2):
            world = object.__new__(World)
            vars(world).update(
                {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
            )
            world.rng = np.random.default_rng([run, 1])
            world.life *= held
            # The pack always finds a slot, in place of the one that expires first.
            world.life[np.arange(self.size), world.life.argmin(axis=1)] = 0
            world.give(np.broadcast_to(who, self.size) & bool(sign), face, count, logged=False)
            for _ in range(days):
                if ongoing:
                    world._issue_as_usual(logged=False)
                added += (2 * sign - 1) * world._live_a_day(world.rng, logged=False)
        index = pd.RangeIndex(self.size, name="traveler_id")
        return pd.DataFrame(added.T / runs, index, ["extra_trips", "cost"])

    def _issue_as_usual(self, logged=True):
        draw, idle = self.rng.random(self.size), self.day - self.last_trip
        draw *= not self.kind.certain
        rules = {
            "random": draw < 0.025,
            "friday": (self.day % 7 == 4) & (draw < 0.18),
            "winback": (idle >= 14) & (self.life == 0).all(axis=1) & (draw < 0.15),
            "reward": (idle == 1) & (self.last_trip > self.joins) & (draw < 0.35),
            "claims": np.zeros(self.size, dtype=bool),  # they come with trips
            "targeted": draw < 0.025 * np.exp(self.level + 2.8),
        }
        who = np.any([rules[name] for name in self.kind.issuing.split(" and ")], axis=0)
        if self.kind.holiday and self.day == 80:
            who = draw < 0.7
        face, count = self.rng.integers(3, size=self.size), self.rng.integers(1, 3, self.size)
        self.give(who & (self.day >= self.joins), face, count, logged)

    def _demand(self):
        kind, day = self.kind, self.day
        calendar = kind.weekend * (day % 7 >= 4) + kind.trend * (day / 126 - 0.5)
        calendar += kind.holiday * (80 <= day < 85)
        odds = self.level + calendar + self.wander - 2.5 * self.quiet
        odds += kind.excitation * self.excited - np.log(kind.occasions) / 2
        return np.where((day >= self.joins) & (day < self.leaves), odds, -50)

    def _net_worth(self, count, discount):
        """The opportunity cost of each slot in the sub-wallet `count`, and the gain."""
        later = np.maximum(self.life - 1, 0)

        def worth(kept):
            slots = [x[:, s] for s in (0, 1) for x in (self.face, later, np.maximum(kept, 0))]
            return values()[(self.rate, self.fare, *slots)]

        costs = worth(count)[:, None] - np.column_stack(
            [worth(count - e) for e in np.eye(2, dtype=int)]
        )
        utility = TRUTH["precision"] * (discount - TRUTH["future_weight"] * costs)
        gain = np.where(count > 0, discount - costs, 0).clip(0).max(axis=1)
        return np.exp(utility) * (count > 0), gain

    def _live_a_day(self, rng, logged):
        """Gives each traveler's expected trips and actual discount."""
        kind, tally = self.kind, np.zeros((2, self.size))
        demand, went = self._demand(), np.zeros(self.size, dtype=bool)
        for occasion in range(kind.occasions):
            went |= self._have_an_occasion(rng, demand, occasion, tally, logged)
        self.last_trip[went] = self.day
        self.excited = 0.75 * self.excited * (~went | kind.builds) + went
        self.life = np.maximum(self.life - 1, 0)
        if kind.spells:
            phases = PHASES if kind.timed else 1
            moves = rng.random(self.size) < phases / np.where(self.quiet, 20, 30)
            self.phase = (self.phase + moves) % phases
            self.quiet ^= moves & (self.phase == 0)
        if kind.drift:
            self.wander = 0.96 * self.wander + rng.normal(0, kind.drift * 0.28, self.size)
        self.day += 1
        return tally

    def _have_an_occasion(self, rng, demand, occasion, tally, logged):
        draws = rng.random((8, self.size))
        fare = np.exp(FARE_MEANS[self.fare] + FARE_SD * rng.normal(size=self.size))
        self.count *= self.life > 0
        aware = expit(self.intercept[:, None] + TRUTH["aware_seen"] * self.seen)
        noticed = sum((aware > draws[2 * i : 2 * i + 2].T) & (self.count > i) for i in (0, 1))
        weights, gain = self._net_worth(noticed, np.minimum(FACES[self.face], fare[:, None]))
        lift = self.sensitivity * gain + self.kind.nudge * noticed.any(axis=1)
        chance = expit(demand + lift)
        trip = draws[4] < chance
        redeems = trip & (draws[5] * (1 + weights.sum(axis=1)) > 1)
        if self.kind.issuing == "claims":
            claims = (draws[4] < 0.4 * expit(demand)) & (self.life == 0).all(axis=1)
            self.give(claims, 0, 1, logged)
            redeems |= claims & (draws[7] < 0.75)
        discount = np.minimum(FACES[self.face], fare[:, None])
        whole, _ = self._net_worth(self.count, discount)
        rows = np.flatnonzero(redeems)
        at = rows, (draws[6] * whole.sum(axis=1) >= whole[:, 0])[rows].astype(int)
        self.count[at] -= 1
        self.seen[rows] = True
        tally[0] += chance
        tally[1, rows] += discount[at]
        if logged:
            coupon = np.full(self.size, -1)
            coupon[rows] = self.first_id[at] + self.count[at]
            second = self.day * DAY + (7 + 5 * occasion + 4 * draws[7]) * 3600
            row = np.arange(self.size), second.astype(int), fare.round(2), coupon
            self.order_rows.append(tuple(column[trip] for column in row))
        return trip
