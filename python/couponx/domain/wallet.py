"""Coupons, wallets and travelers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, overload

import numpy as np

from couponx.domain.categories import (
    CategoryTable,
    Scope,
    check_scope,
    check_shares,
    table_of_shares,
)
from couponx.domain.parameters import level_column
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

Covariates: TypeAlias = Mapping[str, float | str]

GROUP_COLUMNS = (
    "value",
    "min_spend",
    "percent",
    "days_left",
    "count",
    "scope",
    "uses",
    "auto_apply",
)


@dataclass(frozen=True, repr=False)
class Coupon:
    """A group of `count` identical coupons.

    A coupon takes min(value, fare · percent / 100) off a fare of at least `min_spend`.

    Attributes:
        value: The face value, which caps the discount. 0 is a message, which is never spent.
        days_left: 0 is valid today and gone tomorrow.
        seen: Whether the traveler has opened the wallet with this coupon inside.
        days_since_seen: How long ago that was. Only a model with forgetting uses it.
        covariates: Values for a model's covariates of attention, such as {"notified": 1}.
        applies_to: The categories of orders that it is limited to, as a list or joined by ";".
            Empty for all. It is kept as a sorted tuple.
        uses: How many orders each coupon can pay for. `math.inf` is unlimited.
        auto_apply: Whether checkout spends it without asking.
    """

    value: float
    days_left: int
    count: int = 1
    _: KW_ONLY
    seen: bool = False
    min_spend: float = 0.0
    percent: float = 100.0
    days_since_seen: float = 0.0
    covariates: Covariates = field(default_factory=FrozenMap)
    applies_to: Sequence[str] = ()
    uses: float = 1
    auto_apply: bool = False

    def __post_init__(self) -> None:
        self.__dict__.update(
            value=_face_value(self.value),
            applies_to=check_scope(self.applies_to),
            uses=math.inf
            if self.uses == math.inf
            else checks.whole("uses", self.uses, 1, limits.MAX_USES),
            auto_apply=checks.flag("auto_apply", self.auto_apply),
            days_left=checks.whole("days_left", self.days_left, 0, limits.MAX_DAYS_LEFT),
            count=checks.whole("count", self.count, 1, limits.MAX_WALLET_COUPONS),
            seen=checks.flag("seen", self.seen),
            min_spend=checks.number("min_spend", self.min_spend, 0, limits.MAX_AMOUNT),
            percent=checks.number("percent", self.percent, limits.MIN_AMOUNT, 100),
            days_since_seen=checks.number("days_since_seen", self.days_since_seen, 0, 1e6),
            covariates=_encoded(self.covariates),
        )
        if self.days_since_seen and not self.seen:
            raise InputError(
                f"days_since_seen is {self.days_since_seen:g} for a coupon that was not seen; "
                "add seen=True."
            )

    def __repr__(self) -> str:
        options = [
            f"{option.name}={given!r}"
            for option in fields(self)[3:]
            if (given := getattr(self, option.name)) not in (option.default, {})
        ]
        leading = [f"{self.value:.15g}", str(self.days_left), str(self.count)]
        return f"Coupon({', '.join(leading + options)})"


@dataclass(frozen=True, init=False, repr=False)
class Wallet(Sequence[Coupon]):
    """A set of coupon groups, sorted by value, minimum spend, percent and days left.

    Coupons that agree in those four, and in `applies_to`, `uses` and `auto_apply`, form one group.
    It is seen if any of them is, and its covariates are their mean.
    """

    _groups: tuple[Coupon, ...]

    def __init__(self, coupons: Iterable[Coupon] = ()) -> None:
        if isinstance(coupons, str) or not isinstance(coupons, Iterable):
            raise InputError(
                f"coupons is of type {type(coupons).__name__}; give a list of Coupon objects."
            )
        alike = defaultdict(list)
        total = 0
        for position, coupon in enumerate(coupons):
            alike[_key(checks.instance(f"coupons[{position}]", coupon, Coupon))].append(coupon)
            total += coupon.count
            if total > limits.MAX_WALLET_COUPONS:
                raise InputError(
                    f"the wallet has more than {limits.MAX_WALLET_COUPONS:,} coupons, which is "
                    "the limit; leave out those that will never be used."
                )
        self.__dict__["_groups"] = tuple(_merged(alike[key]) for key in sorted(alike))

    @overload
    def __getitem__(self, index: int) -> Coupon: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Coupon]: ...
    def __getitem__(self, index: int | slice) -> Coupon | Sequence[Coupon]:
        return self._groups[index]

    def __iter__(self) -> Iterator[Coupon]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    def __repr__(self) -> str:
        return f"Wallet({list(self)!r})"

    @property
    def subsets(self) -> int:
        """The number of sub-wallets: the product of (count + 1)."""
        return math.prod(group.count + 1 for group in self if group.value)

    def __getstate__(self) -> dict[str, object]:
        return {"_groups": self._groups}

    def __setstate__(self, state: Mapping[str, object]) -> None:
        """Older pickles also hold cached arrays, whose layout may have changed."""
        self.__dict__["_groups"] = state["_groups"]

    @cached_property
    def _columns(self) -> "WalletColumns":
        scopes = scopes_of([self])
        return WalletColumns(
            group_rows(self, scopes),
            np.array([group.days_since_seen if group.seen else -1.0 for group in self]),
            tuple(map(repr, self)),
            scopes,
        )


class WalletColumns(NamedTuple):
    """A wallet by group, as the core reads it.

    `groups` has GROUP_COLUMNS, with each scope as a position in `scopes`. `days_since_seen` is −1
    for a group never seen.
    """

    groups: Floats
    days_since_seen: Floats
    labels: tuple[str, ...]
    scopes: tuple[Scope, ...]


@dataclass(frozen=True)
class Traveler:
    """A traveler's habits without coupons.

    Attributes:
        trip_rate: The probability of a trip on any day, from 0 to 1.
        log_fare_mean: The mean of the natural log of the fare.
        log_fare_sd: Its standard deviation. 0 is a fixed fare.
        covariates: Values for a model's covariates of attention, such as {"city": "Lyon"}.
        category_shares: The share of trips in each category, such as {"food": 0.7}. What they
            leave of 1 is in categories that no coupon names.
    """

    trip_rate: float
    log_fare_mean: float
    log_fare_sd: float
    _: KW_ONLY
    covariates: Covariates = field(default_factory=FrozenMap)
    category_shares: Mapping[str, float] = FrozenMap()

    def __post_init__(self) -> None:
        reach = limits.MAX_LOG_FARE_MEAN
        self.__dict__.update(
            trip_rate=checks.number("trip_rate", self.trip_rate, 0, 1),
            log_fare_mean=checks.number("log_fare_mean", self.log_fare_mean, -reach, reach),
            log_fare_sd=checks.number("log_fare_sd", self.log_fare_sd, 0, limits.MAX_LOG_FARE_SD),
            category_shares=check_shares(self.category_shares),
            covariates=_encoded(self.covariates),
        )


def as_wallet(given: Iterable[Coupon]) -> Wallet:
    return given if isinstance(given, Wallet) else Wallet(given)


def columns_of(wallet: Wallet) -> WalletColumns:
    return wallet._columns


def profile_of(traveler: Traveler) -> tuple[float, float, float]:
    return traveler.trip_rate, traveler.log_fare_mean, traveler.log_fare_sd


def without_messages(wallet: Wallet) -> Wallet:
    """The coupons that can be spent. Messages sort first, so these are the wallet's last groups."""
    return Wallet(g for g in wallet if g.value) if wallet and not wallet[0].value else wallet


def scopes_of(wallets: Iterable[Iterable[Coupon]]) -> tuple[Scope, ...]:
    """Sorted, so that () is first and their positions keep each wallet in canonical order."""
    return tuple(sorted({(), *(tuple(g.applies_to) for wallet in wallets for g in wallet)}))


def group_rows(groups: Iterable[Coupon], scopes: Sequence[Scope]) -> Floats:
    """A row of GROUP_COLUMNS for each group."""
    code = {scope: position for position, scope in enumerate(scopes)}
    rows = [
        (
            g.value,
            g.min_spend,
            g.percent,
            g.days_left,
            g.count,
            code[tuple(g.applies_to)],
            g.uses,
            g.auto_apply,
        )
        for g in groups
    ]
    return np.array(rows, np.float64).reshape(-1, len(GROUP_COLUMNS))


def categories_of(wallet: Wallet, traveler: Traveler) -> CategoryTable | None:
    """The table that goes with `columns_of(wallet)`, for this one traveler."""
    scopes = columns_of(wallet).scopes
    if len(scopes) > 1 and not traveler.category_shares:
        raise InputError(
            f"a coupon applies only to {scopes[1][0]!r}, and the traveler has no category_shares; "
            f"give Traveler(..., category_shares={{{scopes[1][0]!r}: ...}})."
        )
    return table_of_shares(scopes, [traveler.category_shares])


def _key(coupon: Coupon) -> tuple[float, float, float, Scope, int, float, bool]:
    terms = coupon.value, coupon.min_spend, coupon.percent, tuple(coupon.applies_to)
    return *terms, coupon.days_left, coupon.uses, coupon.auto_apply


def _face_value(given: object) -> float:
    value = checks.number("value", given, 0, limits.MAX_AMOUNT)
    return value and checks.number("value", value, limits.MIN_AMOUNT, limits.MAX_AMOUNT)


def _encoded(covariates: object) -> FrozenMap[float]:
    """Numbers as they are, and each category as the indicator `name[level]`."""
    if not isinstance(covariates, Mapping):
        raise InputError(f"covariates is {covariates!r}; give a dict of names and values.")
    encoded = {}
    for name, given in covariates.items():
        checks.instance("a covariate's name", name, str)
        if isinstance(given, str):
            encoded[level_column(name, given)] = 1.0
        elif isinstance(given, bool | np.bool_):
            encoded[name] = float(given)
        else:
            encoded[name] = checks.number(f"covariate {name!r}", given, -1e15, 1e15)
    return FrozenMap(sorted(encoded.items()))


def _merged(coupons: list[Coupon]) -> Coupon:
    if len(coupons) == 1:
        return coupons[0]
    count = sum(coupon.count for coupon in coupons)
    seen_days = [coupon.days_since_seen for coupon in coupons if coupon.seen]
    names = {name for coupon in coupons for name in coupon.covariates}
    return replace(
        coupons[0],
        count=count,
        seen=bool(seen_days),
        days_since_seen=min(seen_days, default=0.0),
        covariates={
            name: math.fsum(float(c.covariates.get(name, 0)) * c.count for c in coupons) / count
            for name in names
        },
    )
