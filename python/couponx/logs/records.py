"""Records: the orders at which a traveler could have used a coupon, each with its wallet."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx.logs.sorted_logs import starts
from couponx.support.arrays import Ints

# What records that were stored before the coupon rules lack.
_WITHOUT_RULES: dict[str, dict[str, float]] = {
    "orders": {"category": -1},
    "groups": {"scope": 0, "uses": 1.0, "auto_apply": False, "public": False},
}


def _no_shares() -> pd.DataFrame:
    codes = np.zeros(0, dtype=np.int64)
    return pd.DataFrame({"traveler": codes, "category": codes, "share": np.zeros(0)})


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """Records by traveler and then in replay order.

    Attributes:
        travelers: traveler_id, trip_rate, log_fare_mean, log_fare_sd.
        orders: A row for each record: order_id, traveler (a row of `travelers`), time, day (since
            1970), fare, chosen (a position among its groups, -1 for none and -2 for several),
            past_orders, past_redemptions and category (a position in `categories`, or -1).
        groups: Every group of every wallet, in canonical order: value, min_spend, percent,
            days_left, count, seen, days_since_seen, days_since_issue, face_value, scope (a
            position in `scopes`), uses (left on each coupon), auto_apply and public. `value` caps
            the discount and equals `face_value`, except that a coupon with no cap has the value
            MAX_AMOUNT and, as its face value, its discount at the traveler's median fare.
        group_start: Record i has the groups from group_start[i] up to group_start[i + 1].
        order_covariates: A row for each record, from the order and traveler tables.
        group_covariates: A row for each group: the mean over its coupons.
        covariate_levels: The levels of each category, all of which have a `name[level]` column.
        scopes: The sets of categories to which coupons apply. The first, (), stands for all.
        category_shares: traveler, category and share, sorted, for the categories that each
            traveler's coupons name.
    """

    travelers: pd.DataFrame
    orders: pd.DataFrame
    groups: pd.DataFrame
    group_start: Ints
    order_covariates: pd.DataFrame
    group_covariates: pd.DataFrame
    covariate_levels: Mapping[str, tuple[str, ...]]
    categories: tuple[str, ...] = ()
    scopes: tuple[tuple[str, ...], ...] = ((),)
    category_shares: pd.DataFrame = field(default_factory=_no_shares)

    def __post_init__(self) -> None:
        for name, defaults in _WITHOUT_RULES.items():
            frame = getattr(self, name)
            if lacking := {n: value for n, value in defaults.items() if n not in frame}:
                self.__dict__[name] = frame.assign(**lacking)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({"category_shares": _no_shares()} | state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.orders)

    def __repr__(self) -> str:
        return f"<Records: {len(self):,} orders, {len(self.groups):,} groups>"

    def take(self, positions: ArrayLike) -> "Records":
        """The records at these positions, in the order given. `travelers` is kept whole."""
        chosen = np.asarray(positions, dtype=np.int64)
        sizes = np.diff(self.group_start)[chosen]
        group_start = starts(sizes)
        shift = np.repeat(self.group_start[:-1][chosen] - group_start[:-1], sizes)
        groups = shift + np.arange(len(shift))
        return replace(
            self,
            orders=_rows(self.orders, chosen),
            groups=_rows(self.groups, groups),
            group_start=group_start,
            order_covariates=_rows(self.order_covariates, chosen),
            group_covariates=_rows(self.group_covariates, groups),
        )


def _rows(frame: pd.DataFrame, positions: Ints) -> pd.DataFrame:
    columns = {name: column.array.take(positions) for name, column in frame.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(positions)), copy=False)
