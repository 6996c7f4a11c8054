"""Each traveler's shares of trips by category, as `prepare` estimates them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.domain.categories import CategoryTable, category_table
from couponx.logs.building import named_categories
from couponx.logs.labels import positions_in
from couponx.logs.profiles import Histories, Pool
from couponx.logs.sorted_logs import SortedLogs
from couponx.sensitivity.panel import Panel
from couponx.simulation.shares import share_column
from couponx.support import limits


@dataclass(frozen=True)
class Categories:
    histories: Histories
    pool: Pool
    shrink: bool

    def table(self, panel: Panel) -> CategoryTable | None:
        """For the panel's travelers, in the categories that their coupons name."""
        logs = panel.logs
        traveler, category = named_categories(logs)
        share = self.histories.category_shares(
            traveler + panel.offset, category, self.pool, shrink=self.shrink
        )
        return category_table(
            logs.categories,
            logs.scopes,
            panel.shape[0],
            traveler=traveler,
            category=category,
            share=share,
        )

    def added_to(self, table: pd.DataFrame, logs: SortedLogs) -> pd.DataFrame:
        """A table of travelers, with a column for each of the commonest categories."""
        if not logs.categories:
            return table
        traveler = positions_in(pa.array(table["traveler_id"]), logs.traveler_ids)
        columns = {}
        for label, orders in Counter(self.pool.categories).most_common(limits.MAX_COVARIATE_LEVELS):
            category = np.full(len(table), logs.categories.index(label))
            own = self.histories.category_shares(traveler, category, self.pool, shrink=self.shrink)
            columns[share_column(label)] = np.where(traveler >= 0, own, orders / self.pool.orders)
        return table.join(pd.DataFrame(columns, table.index).sort_index(axis=1))
