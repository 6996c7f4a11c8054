"""Categories of orders: their labels, and the codes that the core takes in their place."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx.support import checks
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

# The sorted labels of the categories that a coupon applies to. Empty for all.
Scope: TypeAlias = tuple[str, ...]

OTHER_CATEGORY = -1


class CategoryTable(NamedTuple):
    """Scopes and travelers' shares, as cpp/model/categories.hpp reads them."""

    labels: tuple[str, ...]
    first_member: Ints
    members: Ints
    first_share: Ints
    category: Ints
    share: Floats

    def code(self, label: str | None) -> int:
        return self.labels.index(label) if label in self.labels else OTHER_CATEGORY


def category_table(
    labels: Sequence[str],
    scopes: Sequence[Scope],
    travelers: int,
    *,
    traveler: ArrayLike,
    category: ArrayLike,
    share: ArrayLike,
) -> CategoryTable | None:
    """None if no scope names a category.

    Args:
        labels: Of the categories, by code. They include all that `scopes` name.
        scopes: By code. The first is (), for all categories.
        travelers: How many there are.
        traveler: With `category` (a code) and `share`, a long table in any order.
    """
    if len(scopes) <= 1:
        return None
    code = {label: position for position, label in enumerate(labels)}
    members = chain.from_iterable(sorted(code[label] for label in scope) for scope in scopes)
    owner, named = np.asarray(traveler, np.int64), np.asarray(category, np.int64)
    order = np.lexsort((named, owner))
    return CategoryTable(
        tuple(labels),
        np.cumsum([0, *map(len, scopes)]),
        np.fromiter(members, np.int64),
        np.searchsorted(owner[order], np.arange(travelers + 1)),
        named[order],
        np.asarray(share, np.float64)[order],
    )


def table_of_shares(
    scopes: Sequence[Scope], shares: Sequence[Mapping[str, float]]
) -> CategoryTable | None:
    """The table of a few travelers, from the `category_shares` of each."""
    if len(scopes) <= 1:
        return None
    labels = sorted(set(chain.from_iterable(scopes)))
    rows = [
        (traveler, code, its[label])
        for traveler, its in enumerate(shares)
        for code, label in enumerate(labels)
        if label in its
    ]
    traveler, category, share = np.array(rows).reshape(-1, 3).T
    return category_table(
        labels, scopes, len(shares), traveler=traveler, category=category, share=share
    )


def check_label(name: str, given: object) -> str:
    """A number stands for its digits, as the id of a shop does in the logs."""
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        return str(int(given))
    if isinstance(given, str) and given.strip() and ";" not in given:
        return given.strip()
    raise InputError(f"{name} is {given!r}; give the label of one category, such as 'food'.")


def check_scope(given: object) -> Scope:
    if given is None:
        return ()
    if isinstance(given, str):
        given = [label for label in given.split(";") if label.strip()]
    labels = given if isinstance(given, Iterable) else [given]
    return tuple(sorted({check_label("a category in applies_to", label) for label in labels}))


def check_shares(given: object) -> FrozenMap[float]:
    if given is None:
        return FrozenMap()
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"category_shares is {given!r}; give a dict of categories and shares.")
    shares: dict[str, float] = {}
    for name, share in given.items():
        label = check_label("a category in category_shares", name)
        if label in shares:
            raise InputError(f"category_shares lists {label!r} twice; give it one share.")
        shares[label] = checks.number(f"the share of category {label!r}", share, 0, 1)
    if (total := math.fsum(shares.values())) > 1 + 1e-9:
        raise InputError(f"category_shares add up to {total:g}; give shares of at most 1 in all.")
    return FrozenMap(sorted(shares.items()))
