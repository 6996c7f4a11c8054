"""Coupons, wallets and travelers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, overload

import numpy as np

from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

Covariates: TypeAlias = Mapping[str, float | str]


@dataclass(frozen=True, repr=False)
class Coupon:
    """A group of `count` identical coupons.

    A coupon takes min(value, fare · percent / 100) off a fare of at least `min_spend`.

    Attributes:
        value: The face value, which caps the discount.
        days_left: 0 is valid today and gone tomorrow.
        seen: Whether the traveler has opened the wallet with this coupon inside.
        days_since_seen: How long ago that was. Only a model with forgetting uses it.
        covariates: Values for a model's covariates of attention, such as {"notified": 1}.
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

    def __post_init__(self) -> None:
        self.__dict__.update(
            value=checks.number("value", self.value, limits.MIN_AMOUNT, limits.MAX_AMOUNT),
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

    Coupons that agree in all four form one group. It is seen if any of them is, and its
    covariates are their mean.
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
        return math.prod(group.count + 1 for group in self)

    def __getstate__(self) -> dict[str, object]:
        return {"_groups": self._groups}

    def __setstate__(self, state: Mapping[str, object]) -> None:
        """Older pickles also hold cached arrays, whose layout may have changed."""
        self.__dict__["_groups"] = state["_groups"]

    @cached_property
    def _columns(self) -> "WalletColumns":
        return WalletColumns(
            np.array([(*_key(group), group.count) for group in self], np.float64).reshape(-1, 5),
            np.array([group.days_since_seen if group.seen else -1.0 for group in self]),
            tuple(map(repr, self)),
        )


class WalletColumns(NamedTuple):
    """A wallet by group, as the core reads it. `days_since_seen` is −1 for a group never seen."""

    groups: Floats
    days_since_seen: Floats
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Traveler:
    """A traveler's habits without coupons.

    Attributes:
        trip_rate: The probability of a trip on any day, from 0 to 1.
        log_fare_mean: The mean of the natural log of the fare.
        log_fare_sd: Its standard deviation. 0 is a fixed fare.
        covariates: Values for a model's covariates of attention, such as {"city": "Lyon"}.
    """

    trip_rate: float
    log_fare_mean: float
    log_fare_sd: float
    _: KW_ONLY
    covariates: Covariates = field(default_factory=FrozenMap)

    def __post_init__(self) -> None:
        reach = limits.MAX_LOG_FARE_MEAN
        self.__dict__.update(
            trip_rate=checks.number("trip_rate", self.trip_rate, 0, 1),
            log_fare_mean=checks.number("log_fare_mean", self.log_fare_mean, -reach, reach),
            log_fare_sd=checks.number("log_fare_sd", self.log_fare_sd, 0, limits.MAX_LOG_FARE_SD),
            covariates=_encoded(self.covariates),
        )


def as_wallet(given: Iterable[Coupon]) -> Wallet:
    return given if isinstance(given, Wallet) else Wallet(given)


def columns_of(wallet: Wallet) -> WalletColumns:
    return wallet._columns


def profile_of(traveler: Traveler) -> tuple[float, float, float]:
    return traveler.trip_rate, traveler.log_fare_mean, traveler.log_fare_sd


def _key(coupon: Coupon) -> tuple[float, float, float, int]:
    return coupon.value, coupon.min_spend, coupon.percent, coupon.days_left


def _encoded(covariates: object) -> FrozenMap[float]:
    """Numbers as they are, and each category as the indicator `name[level]`."""
    if not isinstance(covariates, Mapping):
        raise InputError(f"covariates is {covariates!r}; give a dict of names and values.")
    encoded = {}
    for name, given in covariates.items():
        checks.instance("a covariate's name", name, str)
        if isinstance(given, str):
            encoded[f"{name}[{given}]"] = 1.0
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
