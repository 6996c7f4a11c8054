"""Cutting the logs into segments.

The logs are replayed whole and only their records are cut. An order outside a segment therefore
still spends its coupon, and counts toward its traveler's profile.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.choices.selection import Selection
from couponx.choices.shard import examples, wallet_log
from couponx.cluster.batch.plan import CALENDAR, PERIOD, Plan
from couponx.logs.building import build_records
from couponx.logs.covariates import PREFIX
from couponx.logs.labels import label_order, positions_in
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.sorted_logs import micros
from couponx.logs.tables import Logs, LogTable, arrow, read_logs
from couponx.reading.names import listed, positions_of
from couponx.reading.reader import read_table
from couponx.reading.schemas import ORDERS, TRAVELERS
from couponx.reading.zones import as_datetimes
from couponx.support import checks, limits
from couponx.support.errors import InputError

# The number of an order's labels rides through the replay as a covariate of this name.
_GROUP = "\0group"


@dataclass(frozen=True)
class Segment:
    """Its value of each `by` column, and then the name of its period if there are periods.

    Attributes:
        group: The number of those values among all that occur together.
        dates: The first and last moment of its period, as text. None leaves an end open.
    """

    labels: dict[str, str]
    group: int
    dates: tuple[str | None, str | None] | None

    def records_in(self, records: Records, *, single_coupon: bool) -> Records:
        inside = records.order_covariates[_GROUP].to_numpy() == self.group
        selection = Selection.of(False, None, self.dates, None, inside)
        kept = records.take(np.flatnonzero(selection.picks(records, np.zeros(len(records)))))
        if single_coupon:
            kept = kept.take(np.flatnonzero(wallet_log(kept).subsets() == 2))
        return replace(kept, order_covariates=kept.order_covariates.drop(columns=_GROUP))


@dataclass(frozen=True)
class Study:
    """The records of the whole logs, before any value table is solved."""

    records: Records
    report: Report
    segments: list[Segment]


def study_of(plan: Plan) -> Study:
    logs = _read(plan)
    groups, segments = _segmented(plan, logs)
    frame = logs.orders.frame.assign(**{PREFIX + _GROUP: groups})
    logs = replace(logs, orders=replace(logs.orders, frame=frame))
    records, report = build_records(logs, plan.reading, threads=1)
    if (most := plan.limits.max_subsets) is not None:
        large = wallet_log(records).subsets() > most
        report = report.leaving_out("too_many_subsets", large.sum(), examples(records, large))
        records = records.take(np.flatnonzero(~large))
    report.require_records()
    return Study(records, report, segments)


def segments_of(plan: Plan) -> list[Segment]:
    return _segmented(plan, _read(plan))[1]


def _read(plan: Plan) -> Logs:
    paths = plan.paths
    return read_logs(
        paths["orders"], paths["coupons"], paths.get("travelers"), plan.reading, threads=1
    )


def _segmented(plan: Plan, logs: Logs) -> tuple[np.ndarray, list[Segment]]:
    """The group of each order, and the segments: every group in every period."""
    frame = logs.orders.frame
    group, labels = np.zeros(len(frame), dtype=np.int64), [dict[str, str]()]
    for name in plan.by:
        codes, values = _coded(_column(plan, logs, name))
        found, group = np.unique(group * len(values) + codes, return_inverse=True)
        _require_few(len(found))
        key = f"segment_{name}" if name == PERIOD and plan.periods else name
        labels = [labels[n // len(values)] | {key: values[n % len(values)]} for n in found]
    if plan.periods is None:
        return group.astype(float), [Segment(named, n, None) for n, named in enumerate(labels)]
    if isinstance(plan.periods, str):
        cells = _calendar_cells(plan, logs, group, CALENDAR[plan.periods])
    else:
        cells = [(n, *period) for n in range(len(labels)) for period in plan.periods.items()]
    _require_few(len(cells))
    return group.astype(float), [
        Segment(labels[n] | {PERIOD: name}, n, (_text(first), _text(last)))
        for n, name, (first, last) in cells
    ]


def _calendar_cells(
    plan: Plan, logs: Logs, group: np.ndarray, frequency: str
) -> list[tuple[int, str, tuple[Any, Any]]]:
    """Each group with each week, month, quarter or year in which it has an order."""
    clock = as_datetimes(micros(logs.orders.frame["time"]), logs.zone).tz_localize(None)
    cells = pd.DataFrame({"group": group, "period": clock.to_period(frequency)})
    first, last = (end and end.tz_localize(None) for end in plan.reading.period or (None, None))
    cells = cells[(clock >= (first or clock.min())) & (clock <= (last or clock.max()))]
    return [
        (n, str(period), (period.start_time, period.end_time.normalize()))
        for n, period in sorted(cells.drop_duplicates().itertuples(index=False))
    ]


def _text(moment: pd.Timestamp | None) -> str | None:
    return None if moment is None else moment.isoformat()


def _column(plan: Plan, logs: Logs, name: str) -> pa.ChunkedArray:
    """A column's text for each order, from the order table or else the traveler table."""
    if positions_of([name], logs.orders.header):
        return _labels(plan, "orders", logs.orders, name)
    if logs.travelers is not None and positions_of([name], logs.travelers.header):
        ids = (arrow(table.frame["traveler_id"]) for table in (logs.orders, logs.travelers))
        rows = positions_in(*ids)
        return _labels(plan, "travelers", logs.travelers, name).take(pa.array(rows, mask=rows < 0))
    header = [*logs.orders.header, *(logs.travelers.header if logs.travelers else ())]
    raise InputError(
        f"by names {name!r}, which is not a column of the orders or the travelers; found "
        f"{listed(header)}.{checks.nearest(name, header)}"
    )


def _labels(plan: Plan, table: str, read: LogTable, name: str) -> pa.ChunkedArray:
    schema = ORDERS if table == "orders" else replace(TRAVELERS, required=TRAVELERS.required[:1])
    column = read_table(plan.paths[table], schema, plan.reading, [name]).extras[name]
    # Words such as NA name places too, so only an empty cell is without a label.
    return column.text(blanks=("",)).take(np.searchsorted(column.rows, read.frame["row"]))


def _coded(labels: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """Orders without a label are a segment of their own, whose label is empty."""
    encoded = labels.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    order = label_order(encoded.dictionary)
    return np.argsort(order)[encoded.indices], encoded.dictionary.take(order).to_pylist()


def _require_few(segments: int) -> None:
    if segments > limits.MAX_SEGMENTS:
        raise InputError(
            f"[segments] makes {segments:,} segments and the limit is {limits.MAX_SEGMENTS:,}; "
            "segment by fewer columns, or by longer periods."
        )
