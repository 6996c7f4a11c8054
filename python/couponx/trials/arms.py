"""Reading and checking the table of who was assigned to which arm, and when."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.labels import label_codes, positions_in
from couponx.logs.sorted_logs import SortedLogs
from couponx.logs.tables import common_zone
from couponx.reading.ids import ids
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import read_table
from couponx.reading.schemas import ORDERS, Schema
from couponx.reading.sources import Source
from couponx.reading.table import Column, flags
from couponx.reading.times import times
from couponx.reading.zones import DAY, FAR_FUTURE, FAR_PAST, wall_clock
from couponx.support import checks
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError

CONTROL = "control"
MAX_ARMS = 1_000

_SCHEMA = Schema(
    "arms",
    {
        "traveler_id": ORDERS.aliases["traveler_id"],
        "arm": "variant variation group cell bucket treatment_group",
        "start_time": "start start_date assigned_at assignment_time exposed_at enrolled_at",
        "share": "planned_share allocation",
    },
    (("traveler_id",), ("arm",), ("start_time",)),
    labels=("arm",),
)


@dataclass(frozen=True)
class Arms:
    """The arrays have an entry for each traveler who was assigned.

    Attributes:
        names: Of the arms: the control first, and then the others in sorted order.
        shares: Each arm's planned share, if the table has them. They add up to 1.
        traveler: A position in `SortedLogs.traveler_ids`, or -1 for someone not in the logs.
        arm: A position in `names`.
        start: On the wall clock of the logs' zone, in microseconds since 1970.
        restarted: How many rows gave a traveler a later start in the same arm, and were left out.
    """

    names: tuple[Any, ...]
    shares: Floats | None
    ids: pa.Array
    traveler: Ints
    arm: Ints
    start: Ints
    restarted: int

    @property
    def start_day(self) -> Ints:
        return self.start // DAY

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.arm, minlength=len(self.names))


def read_arms(
    source: Source, logs: SortedLogs, options: LogOptions, control: object = CONTROL
) -> Arms:
    """The table has traveler_id, arm and start_time, and may have share."""
    table = read_table(source, _SCHEMA, _for_arms(options))
    columns, label = table.columns, table.origin.label
    if not len(table.rows):
        raise InputError(f"{label} has no rows; give one for each traveler who was assigned.")
    labels = ids(columns["traveler_id"])
    columns["traveler_id"].require(flags(pc.is_valid(labels)), "every row needs this id")
    member, distinct = label_codes([labels])
    names, arm = _arm_codes(columns["arm"], control)
    start = _starts(columns["start_time"], logs, options)

    by_start = np.lexsort((start, member))
    first = by_start[np.flatnonzero(np.diff(member[by_start], prepend=-1))]
    for row in np.flatnonzero(arm != arm[first][member])[:1]:
        raise InputError(
            f"{table.origin.place(int(table.rows[row]))}: traveler {labels[row].as_py()!r} is in "
            f"two arms, {names[arm[first[member[row]]]]!r} and {names[arm[row]]!r}; give each "
            "traveler one arm, and analyse separate trials separately."
        )
    arms = Arms(
        names=names,
        shares=_shares(columns.get("share"), arm, options),
        ids=distinct,
        traveler=positions_in(distinct, logs.traveler_ids),
        arm=arm[first],
        start=start[first],
        restarted=int((start != start[first][member]).sum()),
    )
    _require_comparable(arms, logs, label)
    return arms


def _for_arms(options: LogOptions) -> LogOptions:
    """The logs' column names do not apply here. `arms.start_time` and the like do."""
    own = {k: v for k, v in options.columns.items() if "arms." in (k[:5], v[:5])}
    return replace(options, columns=own)


def _arm_codes(column: Column, control: object) -> tuple[tuple[Any, ...], Ints]:
    # An arm may well be called "none", which elsewhere stands for a blank.
    labels = column.text(blanks=("",)) if column.is_text else column.values
    codes, found = pd.factorize(labels.to_pandas(), sort=True)
    column.require(codes >= 0, "every row needs the name of its arm")
    names, spelt = found.tolist(), list(map(str, found))
    if len(names) > MAX_ARMS:
        raise InputError(
            f"{column.label} has {len(names):,} arms and the limit is {MAX_ARMS:,}; check that it "
            "is the right column."
        )
    matching = [i for i, name in enumerate(names) if name == control or spelt[i] == str(control)]
    if not matching:
        raise InputError(
            f"{column.label} has no arm {control!r}, only {', '.join(map(repr, names[:20]))}; name "
            f"the arm to compare with by control= or --control.{checks.nearest(control, spelt)}"
        )
    order = [matching[0], *(i for i in range(len(names)) if i != matching[0])]
    return tuple(names[i] for i in order), np.argsort(order)[codes]


def _starts(column: Column, logs: SortedLogs, options: LogOptions) -> Ints:
    """A time without a zone is read in the logs' zone."""
    zone = logs.logs.zone
    read = times(column, replace(options, timezone=zone))
    column.require(
        (read.micros > FAR_PAST) & (read.micros < FAR_FUTURE),
        "every traveler needs the date or time at which their trial began, in the control too",
    )
    common_zone({logs.logs.orders.origin.label: zone, column.label: read.zone})
    start = wall_clock(read.micros, zone)
    return start // DAY * DAY if logs.dates_only.orders else start


def _shares(column: Column | None, arm: Ints, options: LogOptions) -> Floats | None:
    if column is None or column.is_empty:
        return None
    values = numbers(column, options.decimal, percent=True)
    column.require((values > 0) & (values < np.inf), "give the arm's planned share, such as 0.1")
    shares: Floats = values[np.unique(arm, return_index=True)[1]]
    column.require(
        np.isclose(values, shares[arm]),
        "an earlier row gives its arm another share. Give each arm one, or leave the column out",
    )
    return np.asarray(shares / shares.sum())


def _require_comparable(arms: Arms, logs: SortedLogs, label: str) -> None:
    if len(arms.names) < 2:
        raise InputError(f"{label} has only the arm {arms.names[0]!r}; a trial needs another.")
    for lone in np.flatnonzero(arms.sizes < 2)[:1]:
        raise InputError(
            f"{label} has one traveler in the arm {arms.names[lone]!r}, which gives no standard "
            "error; correct the name, or leave the arm out."
        )
    if (arms.traveler < 0).all():
        raise InputError(
            f"no traveler of {label} is in the logs, {arms.ids[0].as_py()!r} for one; write the "
            "ids alike in every table."
        )
