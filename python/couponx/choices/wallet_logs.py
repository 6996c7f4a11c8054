"""The wallets of many records, or of one, as the core reads them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx._core.tables import WalletLog
from couponx.domain.categories import CategoryTable
from couponx.domain.wallet import (
    GROUP_COLUMNS,
    Traveler,
    Wallet,
    categories_of,
    columns_of,
    profile_of,
)

_RULE_DEFAULTS = {"scope": 0, "uses": 1, "auto_apply": False, "public": False}


def build_wallet_log(
    groups: pd.DataFrame | Mapping[str, np.ndarray],
    *,
    first_group: ArrayLike,
    traveler: ArrayLike,
    day: ArrayLike,
    profiles: ArrayLike,
    categories: CategoryTable | None = None,
    category: ArrayLike = (),
) -> WalletLog:
    """`groups` has the columns of `Records.groups`. Those of the coupon rules may be absent."""
    rules = {name: np.asarray(groups[name]) for name in _RULE_DEFAULTS if name in groups}
    return WalletLog(
        first_group=first_group,
        traveler=traveler,
        day=day,
        days_since_seen=np.where(groups["seen"], groups["days_since_seen"], -1.0),
        profiles=profiles,
        categories=categories,
        category=category,
        **{name: np.asarray(groups[name]) for name in GROUP_COLUMNS if name not in _RULE_DEFAULTS},
        **{
            name: rules[name] if name in rules and (rules[name] != default).any() else ()
            for name, default in _RULE_DEFAULTS.items()
        },
    )


def lone_wallet_log(wallet: Wallet, traveler: Traveler, category: str | None = None) -> WalletLog:
    """A log of one record. The wallet holds no message."""
    columns, categories = columns_of(wallet), categories_of(wallet, traveler)
    groups = dict(zip(GROUP_COLUMNS, columns.groups.T, strict=True))
    return build_wallet_log(
        groups | {"seen": columns.days_since_seen >= 0, "days_since_seen": columns.days_since_seen},
        first_group=[0, len(wallet)],
        traveler=[0],
        day=[0],
        profiles=profile_of(traveler),
        categories=categories,
        category=() if categories is None else [categories.code(category)],
    )
