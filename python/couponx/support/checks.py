"""Checks that turn a caller's argument into a plain value, or say what is wrong with it."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import TypeVar

import numpy as np

from couponx.support.errors import InputError

T = TypeVar("T")


def number(
    name: str, given: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `low` to `high`. With `above`, `low` itself is refused."""
    value = _as_float(given)
    if not math.isfinite(value) or not low <= value <= high or (above and value == low):
        raise InputError(f"{name} is {_shown(given)}; give a number{_range(low, high, above)}.")
    return value + 0.0  # −0.0 becomes 0.0, so that equal values print and store alike


def whole(name: str, given: object, low: float = 0, high: float = 2**62) -> int:
    """A whole number from `low` to `high`. 3.0 counts as one."""
    value = _as_float(given)
    if not value.is_integer() or not low <= value <= high:
        limits = _range(low, math.inf if value < low and high >= 2**62 else high, above=False)
        raise InputError(f"{name} is {_shown(given)}; give a whole number{limits}.")
    return int(given) if isinstance(given, numbers.Integral) else int(value)


def flag(name: str, given: object) -> bool:
    if isinstance(given, bool | np.bool_ | numbers.Integral) and given in (0, 1):
        return bool(given)
    raise InputError(f"{name} is {_shown(given)}; give True or False.")


def one_of(name: str, given: object, allowed: Collection[str]) -> str:
    if isinstance(given, str) and given in allowed:
        return given
    raise InputError(f"{name} is {_shown(given)}; give one of {', '.join(map(repr, allowed))}.")


def instance(name: str, given: object, kind: type[T]) -> T:
    if isinstance(given, kind):
        return given
    raise InputError(f"{name} is of type {type(given).__name__}; give a {kind.__name__}.")


def nearest(name: object, known: Iterable[str]) -> str:
    """A sentence that suggests the known name closest to `name`, or nothing if none is close."""
    matches = difflib.get_close_matches(str(name), list(known), n=1)
    return f" Did you mean {matches[0]!r}?" if matches else ""


def _as_float(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real | Decimal):
        return math.nan
    try:
        return float(given)
    except OverflowError:
        return math.inf


def _shown(given: object) -> str:
    text = repr(given.item() if isinstance(given, np.generic) else given)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _range(low: float, high: float, above: bool) -> str:
    if low == -math.inf:
        return " that is finite" if high == math.inf else f" of at most {high:,.15g}"
    if high == math.inf:
        return f" above {low:,.15g}" if above else f" of at least {low:,.15g}"
    if above:
        return f" above {low:,.15g} and at most {high:,.15g}"
    return f" from {low:,.15g} to {high:,.15g}"
