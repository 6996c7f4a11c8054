"""The registry of the choice model's parameters, and the coefficients that the core takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponx.domain.spec import Spec
from couponx.support import limits
from couponx.support.arrays import Floats, Ints
from couponx.support.frozen import FrozenMap

_AWARE = "aware_"


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """All that the package knows of one parameter.

    Attributes:
        slot: Its place among the core's coefficients. None for a covariate's.
        switch: The switch of a spec that brings it in. None if every spec has it.
        draw: A random starting value, given the default one.
        at_low: What an estimate at the lower bound says of people. `at_high` likewise.
        times_precision: The core's coefficient is this parameter times the precision.
        per_money: Its unit is one over the currency, and `start` is for a face value of 1.
        even: The likelihood ignores its sign, and so has no slope at zero.
        needs_seen: It acts only on coupons that were seen.
    """

    name: str
    meaning: str
    slot: int | None = None
    switch: str | None = None
    symbol: str = ""
    start: float = 0.0
    draw: Callable[[np.random.Generator, float], float] = lambda _, start: start
    low: float = -limits.MAX_PARAMETER
    high: float = limits.MAX_PARAMETER
    at_low: str = ""
    at_high: str = ""
    times_precision: bool = False
    per_money: bool = False
    even: bool = False
    needs_seen: bool = False


# In the order in which results list them.
_TABLE = (
    Parameter(
        name="aware_intercept",
        meaning="The log odds of noticing a coupon never seen before. 0 is an even chance.",
        slot=3,
        switch="unaware",
        symbol="θ_a",
        draw=lambda rng, _: rng.normal(0, 2),
    ),
    Parameter(
        name="aware_seen",
        meaning="What having seen the coupon adds to those log odds.",
        slot=4,
        switch="unaware",
        symbol="θ_as",
        start=1.0,
        draw=lambda rng, _: rng.normal(1, 2),
        needs_seen=True,
    ),
    Parameter(
        name="precision",
        meaning="How consistently people take the better deal. 0 is at random.",
        slot=0,
        symbol="θ_ε",
        start=3.0,
        draw=lambda rng, start: start * rng.lognormal(0, 1.2) * rng.choice([1, 1, 1, -1]),
        per_money=True,
    ),
    Parameter(
        name="future_weight",
        meaning="How much a later use of the coupon counts. 1 is what it is really worth.",
        slot=1,
        symbol="θ_V",
        start=1.0,
        draw=lambda rng, _: rng.normal(1, 1),
        times_precision=True,
    ),
    Parameter(
        name="face_weight",
        meaning="The share of the face value that people want as a discount before they use it.",
        slot=2,
        switch="extra",
        symbol="θ_v",
        draw=lambda rng, _: rng.normal(0, 0.5),
        times_precision=True,
    ),
    Parameter(
        name="aware_spread",
        meaning="How much attention to the whole wallet swings from one order to the next.",
        slot=6,
        switch="shared_attention",
        start=1.0,
        draw=lambda rng, _: rng.uniform(0.2, 3),
        low=0.0,
        high=limits.MAX_SPREAD,
        at_low="the logs show no shared attention",
        at_high="people notice the whole wallet or none of it",
        even=True,
    ),
    Parameter(
        name="aware_decay",
        meaning="How fast the effect of having seen a coupon fades, by the day.",
        slot=5,
        switch="forgetting",
        start=0.02,
        draw=lambda rng, _: rng.lognormal(-3.5, 1.2),
        low=0.0,
        at_low="the logs show no forgetting",
        needs_seen=True,
    ),
)
REGISTRY = FrozenMap((entry.name, entry) for entry in _TABLE)
FIRST_COVARIATE = len(REGISTRY)
NON_NEGATIVE = tuple(entry.name for entry in _TABLE if entry.low == 0)


def parameter(name: str) -> Parameter:
    """The registry's entry. Any other name is taken for a covariate's coefficient."""
    if name in REGISTRY:
        return REGISTRY[name]
    covariate, level = split_column(name.removeprefix(_AWARE))
    meaning = (
        f"What one more unit of {covariate} adds to the log odds of noticing."
        if level is None
        else "What this level adds to the log odds of noticing, over the reference level."
    )
    return Parameter(name=name, meaning=meaning, switch="unaware")


@dataclass(frozen=True)
class Parameters:
    """`columns` are the covariates once encoded: a number's name, or a category's `name[level]`."""

    spec: Spec
    columns: tuple[str, ...] = ()

    @cached_property
    def names(self) -> list[str]:
        present = (p.name for p in _TABLE if p.switch is None or getattr(self.spec, p.switch))
        return [*present, *map(coefficient_name, self.columns)]

    @cached_property
    def slots(self) -> Ints:
        """Each parameter's place among the coefficients."""
        own = [REGISTRY[name].slot for name in self.names if name in REGISTRY]
        return np.array([*own, *range(FIRST_COVARIATE, self.coefficient_count)])

    @property
    def coefficient_count(self) -> int:
        return FIRST_COVARIATE + len(self.columns)

    def coefficients(self, params: Floats) -> Floats:
        return linear(self._in_slots(params))

    def jacobian(self, params: Floats) -> Floats:
        """d coefficients / d params, one row for each coefficient."""
        theta = self._in_slots(params)
        rows = [chained(theta, unit) for unit in np.eye(self.coefficient_count).tolist()]
        return np.array(rows)[:, self.slots]

    def _in_slots(self, params: Floats) -> list[float]:
        theta = np.zeros(self.coefficient_count)
        theta[self.slots] = params
        return list(theta)


def linear(theta: list[float]) -> Floats:
    """The coefficients, from the paper's parameters in the same places."""
    return np.array([theta[0], theta[0] * theta[1], theta[0] * theta[2], *theta[3:]])


def chained(theta: list[float], slopes: list[float]) -> list[float]:
    """Derivatives in the paper's parameters, from those in the coefficients."""
    in_precision = slopes[0] + theta[1] * slopes[1] + theta[2] * slopes[2]
    return [in_precision, theta[0] * slopes[1], theta[0] * slopes[2], *slopes[3:]]


def coefficient_name(column: str) -> str:
    """The parameter that multiplies an encoded covariate."""
    return _AWARE + column


def level_column(covariate: str, level: object) -> str:
    """The name of the indicator for one level of a category."""
    return f"{covariate}[{level}]"


def split_column(column: str, *covariates: str) -> tuple[str, str | None]:
    """The covariate and level of an encoded column. A number's level is None.

    Names may hold brackets themselves, so give the `covariates` that it can belong to if they are
    known. Otherwise the name ends at the first bracket.
    """
    if column.endswith("]") and column not in covariates:
        for name in covariates or column.split("[")[:1]:
            if column.startswith(f"{name}["):
                return name, column[len(name) + 1 : -1]
    return column, None


def covariate_of(column: str, spec: Spec) -> str | None:
    """The spec's covariate that an encoded column belongs to."""
    name, _ = split_column(column, *spec.covariates)
    return name if name in spec.covariates else None
