"""Checks of arguments that must lie strictly between 0 and 1."""

from couponx.support import checks
from couponx.support.errors import InputError


def check_share(name: str, given: object, example: float) -> float:
    checked = checks.number(name, given, 0, 1, above=True)
    if checked == 1:
        raise InputError(f"{name} is 1; give a share below it, such as {example}.")
    return checked


def check_level(level: object) -> float:
    return check_share("level", level, 0.95)
