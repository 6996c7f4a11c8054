"""What a wallet is worth, and which of its coupons to use now."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from couponx._core import valuation as core
from couponx.choice_model.trip import Trip
from couponx.choices.value_tables import (
    EXACT_SUBSETS_ALONE,
    check_exact_subsets,
    require_within_reach,
)
from couponx.domain.wallet import (
    Coupon,
    Traveler,
    Wallet,
    as_wallet,
    categories_of,
    columns_of,
    profile_of,
    without_messages,
)
from couponx.support import checks, limits, memory
from couponx.support.errors import InputError

_BOUNDS = ("lower", "optimal", "upper")
_MAX_STEPS_PER_DAY = 10**6
_MAX_TRIPS_PER_DAY = 1_000


def value(
    wallet: Iterable[Coupon],
    traveler: Traveler,
    *,
    bound: str = "lower",
    sensitivity: float = 0.0,
    daily_discount: float = 1.0,
    precision: float | None = None,
    steps_per_day: float = 1,
    trips_per_day: float | None = None,
    trip_duration: float = 0.0,
    exact_subsets: int | None = None,
) -> float:
    """V(S) = V(f(S)) + λ · E gain(S, fare): the discounts that the wallet is expected to bring.

    Args:
        bound: How coupons draw extra trips: "lower" (not at all), "optimal" or "upper".
        sensitivity: β, the change in the logit of a trip for each unit of gain.
        daily_discount: γ, what a gain tomorrow is worth today.
        precision: If given, the value of choosing coupons by a logit of this precision.
        steps_per_day: Chances to travel each day. `math.inf` is continuous time.
        trips_per_day: Replaces the traveler's trip rate, and may be up to `steps_per_day`.
        trip_duration: In days. A coupon must still be valid when the trip ends.
        exact_subsets: Past this many states the value is approximated.

    Returns:
        The value, in the unit of the fares.
    """
    wallet = without_messages(as_wallet(wallet))
    checks.instance("traveler", traveler, Traveler)
    continuous = steps_per_day == math.inf
    steps = 0 if continuous else checks.whole("steps_per_day", steps_per_day, 1, _MAX_STEPS_PER_DAY)
    recursion = _Recursion(
        bound=checks.one_of("bound", bound, _BOUNDS),
        sensitivity=checks.number("sensitivity", sensitivity, -1e15, 1e15),
        daily_discount=checks.number("daily_discount", daily_discount, 0, 1),
        precision=None if precision is None else checks.number("precision", precision, 0, 1e15),
        rate=_daily_rate(traveler, trips_per_day, steps),
    )
    duration = checks.number("trip_duration", trip_duration, 0, limits.MAX_DAYS_LEFT)
    limit = EXACT_SUBSETS_ALONE if exact_subsets is None else check_exact_subsets(exact_subsets)

    states = core.count_states(
        columns_of(wallet).groups, recursion.needs_all_states, steps or _MAX_STEPS_PER_DAY
    )
    if states > limit:
        if steps != 1 or duration > 1 or not recursion.is_plain:
            raise InputError(
                f"the wallet has {states:,.0f} states, and only the plain value is approximated "
                f"past {limit:,}; raise exact_subsets= or leave the other options out."
            )
        return core.approximate(
            columns_of(wallet).groups,
            (recursion.rate, *profile_of(traveler)[1:]),
            categories_of(wallet, traveler),
        )
    if continuous:
        return recursion.in_continuous_time(wallet, traveler, duration)
    # Rounding first keeps 0.07 · 100 from becoming eight steps.
    return recursion.solve(wallet, traveler, steps, max(math.ceil(round(duration * steps, 9)), 1))


@dataclass(frozen=True, repr=False, eq=False)
class Advice:
    """The best use of a wallet at one fare.

    Attributes:
        coupon: The group to spend from, or None if every coupon is better kept.
        gain: Its discount less its opportunity cost; 0 for no coupon.
    """

    coupon: Coupon | None
    gain: float
    _options: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Returns each group's discount, opportunity cost and gain; NaN if it is not eligible."""
        return self._options.copy()

    def __repr__(self) -> str:
        verdict = "Use no coupon." if self.coupon is None else f"Use {self.coupon}."
        if self._options.empty:
            return verdict
        return f"{verdict}\n{self._options.to_string(float_format='{:.4f}'.format, na_rep='-')}"


def best_coupon(
    wallet: Iterable[Coupon],
    traveler: Traveler,
    fare: float,
    *,
    category: str | int | None = None,
    exact_subsets: int | None = None,
) -> Advice:
    """Which coupon to use at this fare: the one with the most discount − cost(S, c), if any.

    Args:
        category: The order's. It is needed if a coupon has `applies_to`.
        exact_subsets: Past this many sub-wallets, by default 65,536, costs are approximated.

    Returns:
        The advice. If checkout applies a coupon by itself, it names that one.
    """
    trip = Trip.of(wallet, traveler, fare, category)
    log, tables = trip.solve(exact_subsets)
    discounts = log.discounts([trip.fare])
    gains = discounts - tables.costs
    options = pd.DataFrame(
        {
            "discount": trip.with_messages(discounts, np.nan),
            "opportunity_cost": trip.with_messages(tables.costs, 0),
            "gain": trip.with_messages(gains, np.nan),
        },
        index=list(map(repr, trip.wallet)),
    )
    if (automatic := log.automatic(trip.fare)) >= 0:
        return Advice(trip.coupons[automatic], float(gains[automatic]), options)
    best = float(np.nanmax([0, *gains]))
    if best == 0:
        return Advice(None, 0.0, options)
    # Gains that differ only by rounding go to the coupon that expires first.
    tied = [trip.coupons[int(i)] for i in np.flatnonzero(gains >= best * (1 - 1e-12))]
    return Advice(min(tied, key=lambda group: group.days_left), best, options)


@dataclass(frozen=True)
class _Recursion:
    bound: str
    sensitivity: float
    daily_discount: float
    precision: float | None
    rate: float

    @property
    def needs_all_states(self) -> bool:
        """Whether a coupon may be spent before one with equal terms that expires sooner."""
        return self.precision is not None or (self.bound == "upper" and self.sensitivity != 0)

    @property
    def is_plain(self) -> bool:
        no_extra_trips = self.bound == "lower" or self.sensitivity == 0
        return no_extra_trips and self.daily_discount == 1 and self.precision is None

    def solve(self, wallet: Wallet, traveler: Traveler, steps: int, trip_steps: int) -> float:
        states = core.count_states(columns_of(wallet).groups, self.needs_all_states, steps)
        require_within_reach(states)
        needed = 8 * (states + 8) * (trip_steps + 2)
        if needed > memory.resolve_budget(None):
            raise InputError(
                f"solving {states:,.0f} states over trips of {trip_steps:,} steps needs "
                f"{memory.shown(needed)}; lower exact_subsets=, steps_per_day= or trip_duration=."
            )
        return core.exact(
            columns_of(wallet).groups,
            (self.rate / steps, *profile_of(traveler)[1:]),
            categories_of(wallet, traveler),
            all_states=self.needs_all_states,
            bound=_BOUNDS.index(self.bound),
            sensitivity=self.sensitivity,
            steps_per_day=steps,
            step_discount=self.daily_discount ** (1 / steps),
            trip_steps=trip_steps,
            precision=self.precision,
        )

    def in_continuous_time(self, wallet: Wallet, traveler: Traveler, duration: float) -> float:
        """Richardson extrapolation: the error at k steps a day is a power series in 1 / k."""
        most_gain = max((group.value for group in wallet), default=0.0)
        boost = 0 if self.bound == "lower" else np.clip(self.sensitivity * most_gain, 0, 6)
        coarsest = max(16, math.ceil(16 * self.rate * math.exp(boost)))
        if duration:
            coarsest = max(coarsest, 128)

        def at(steps: int) -> float:
            solve = partial(self.solve, wallet, traveler, steps)
            whole, part = divmod(duration * steps, 1)
            below = solve(int(whole) + 1)
            return below + part * (solve(int(whole) + 2) - below) if part else below

        estimates = np.array([at(coarsest * 2**halvings) for halvings in range(4)])
        for order in range(1, 4):
            estimates = estimates[1:] + np.diff(estimates) / (2**order - 1)
        return float(estimates[0])


def _daily_rate(traveler: Traveler, trips_per_day: float | None, steps: int) -> float:
    if trips_per_day is None:
        return traveler.trip_rate
    rate = checks.number("trips_per_day", trips_per_day, 0, _MAX_TRIPS_PER_DAY)
    if 0 < steps < rate:
        raise InputError(
            f"trips_per_day is {rate:g}, above the {steps} steps of a day; raise steps_per_day."
        )
    return rate
