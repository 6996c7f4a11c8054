"""Records: the orders at which a traveler could have used a coupon, each with its wallet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from couponx.logs.sorted_logs import starts
from couponx.support.arrays import Ints


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """Records by traveler and then in replay order.

    Attributes:
        travelers: traveler_id, trip_rate, log_fare_mean, log_fare_sd.
        orders: A row for each record: order_id, traveler (a row of `travelers`), time, day (since
            1970), fare, chosen (a position among its groups, or -1), past_orders and
            past_redemptions.
        groups: Every group of every wallet, in canonical order: value, min_spend, percent,
            days_left, count, seen, days_since_seen, days_since_issue and face_value. `value` caps
            the discount and equals `face_value`, except that a coupon with no cap has the value
            MAX_AMOUNT and, as its face value, its discount at the traveler's median fare.
        group_start: Record i has the groups from group_start[i] up to group_start[i + 1].
        order_covariates: A row for each record, from the order and traveler tables.
        group_covariates: A row for each group: the mean over its coupons.
        covariate_levels: The levels of each category, all of which have a `name[level]` column.
    """

    travelers: pd.DataFrame
    orders: pd.DataFrame
    groups: pd.DataFrame
    group_start: Ints
    order_covariates: pd.DataFrame
    group_covariates: pd.DataFrame
    covariate_levels: Mapping[str, tuple[str, ...]]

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
