"""A trial of a plan that was saved as a table. The logs tell how much trips vary."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from couponx.logs.labels import positions_in
from couponx.logs.stages import sort_whole
from couponx.logs.tables import Source, read_logs
from couponx.reading.ids import ids
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions, Moment
from couponx.reading.reader import read_table
from couponx.reading.schemas import Schema
from couponx.reading.table import flags
from couponx.reading.zones import DAY
from couponx.support import checks, limits
from couponx.support.errors import InputError
from couponx.trials.holdout import Power, power_of, split
from couponx.trials.outcomes import TRIPS, Ledger, Outcomes

_COLUMNS = ("traveler_id", "offer", "extra_trips")
_SCHEMA = Schema(
    "assignment", dict.fromkeys(_COLUMNS, ""), tuple((name,) for name in _COLUMNS), ("offer",)
)


def split_saved_plan(
    orders: Source,
    coupons: Source,
    assignment: Source,
    options: LogOptions,
    *,
    holdout: float,
    seed: int,
    start: Moment,
    days: int,
    threads: int,
) -> tuple[pd.DataFrame, Power]:
    """The arms, and their power if trips vary as they did over the last `days` of the logs."""
    days = checks.whole("days", days, 1, limits.MAX_DAYS)
    columns = read_table(assignment, _SCHEMA, LogOptions()).columns
    labels, offers = ids(columns["traveler_id"]), columns["offer"].text(blanks=("",))
    index = pd.Index(labels.to_pandas())
    columns["traveler_id"].require(index.notna() & ~index.duplicated(), "list each traveler once")
    served, extra = flags(pc.is_valid(offers)), numbers(columns["extra_trips"], ".")
    columns["extra_trips"].require(np.isfinite(extra) | ~served, "give the expected extra trips")

    whole, _ = sort_whole(read_logs(orders, coupons, None, options), options, threads)
    ledger = Ledger.of(whole.logs, whole.screened, threads)
    after = (ledger.clock.max() // DAY + 1) * DAY
    start = np.datetime64(int(after), "us") if start is None else start
    arms = split(pd.Series(offers.to_pylist(), index, dtype=object), holdout, seed, start)

    travelers = positions_in(labels, whole.logs.traveler_ids)[served]
    logged = min(days, int(after // DAY - ledger.clock.min() // DAY))
    windows = np.full(len(travelers), after - logged * DAY)
    trips = Outcomes.of(ledger, travelers, windows, logged).during[:, TRIPS]
    if (travelers < 0).all():
        raise InputError(
            f"no traveler with an offer in {assignment} is in the logs; check the ids."
        )
    # Counts vary at least as Poisson's do. What is beyond that lasts, and grows with the square.
    stretch = days / logged
    variance = trips.mean() * stretch + max(trips.var() - trips.mean(), 0) * stretch**2
    return arms, power_of(len(trips), extra[served].mean(), variance, holdout=holdout)
