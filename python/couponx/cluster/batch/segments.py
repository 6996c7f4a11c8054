"""Finding the segments of the logs, and a segment's records.

The logs are replayed whole and only their records are cut. An order outside a segment therefore
still spends its coupon, and counts toward its traveler's profile.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.choices.selection import Selection
from couponx.choices.shard import wallet_log
from couponx.cluster.batch.plan import CALENDAR, PERIOD, Plan
from couponx.cluster.sharding.panel import KEPT
from couponx.cluster.sharding.rows import keys_of
from couponx.logs.covariates import PREFIX
from couponx.logs.labels import label_order, positions_in
from couponx.logs.records import Records
from couponx.logs.sorted_logs import micros
from couponx.logs.tables import Logs, arrow
from couponx.reading.names import listed
from couponx.reading.zones import as_datetimes
from couponx.support import checks, limits
from couponx.support.arrays import Ints
from couponx.support.errors import InputError
from couponx.support.parts import Parts

Labels: TypeAlias = tuple[str, ...]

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


def segmented(plan: Plan, logs: Parts[Logs]) -> tuple[dict[Labels, int], list[Segment]]:
    """The number of each group of labels, and the segments: every group in every period."""
    cells = set().union(*logs.gather(partial(_cells, plan)))
    groups = {labels: n for n, labels in enumerate(_in_order({labels for labels, _ in cells}))}
    keys = [f"segment_{name}" if name == PERIOD and plan.periods else name for name in plan.by]
    named = [dict(zip(keys, labels, strict=True)) for labels in groups]
    if plan.periods is None:
        segments = [Segment(labels, n, None) for n, labels in enumerate(named)]
    else:
        if isinstance(plan.periods, str):
            found = sorted((groups[labels], p) for labels, p in cells if p is not None)
            spans = [(n, str(p), (p.start_time, p.end_time.normalize())) for n, p in found]
        else:
            spans = [(n, *period) for n in groups.values() for period in plan.periods.items()]
        segments = [
            Segment(named[n] | {PERIOD: name}, n, (_text(first), _text(last)))
            for n, name, (first, last) in spans
        ]
    _require_few(len(segments))
    if not segments:
        raise InputError("the logs have no order to put in a segment; check them and the period.")
    return groups, segments


def _cells(plan: Plan, logs: Logs) -> set[tuple[Labels, pd.Period | None]]:
    """The labels that occur together, each with the calendar periods in which it has an order."""
    group, labels = labels_of(logs, plan.by, logs.orders.frame)
    cells: set[tuple[Labels, pd.Period | None]] = {(found, None) for found in labels}
    if isinstance(plan.periods, str):
        clock = as_datetimes(micros(logs.orders.frame["time"]), logs.zone).tz_localize(None)
        dated = pd.DataFrame({"group": group, "period": clock.to_period(CALENDAR[plan.periods])})
        first, last = (end and end.tz_localize(None) for end in plan.reading.period or (None, None))
        dated = dated[(clock >= (first or clock.min())) & (clock <= (last or clock.max()))]
        cells |= {(labels[n], p) for n, p in dated.drop_duplicates().itertuples(index=False)}
    return cells


def with_groups(by: Sequence[str], groups: Mapping[Labels, int], logs: Logs) -> Logs:
    """Ready to be replayed into records that `Segment.records_in` can cut."""
    frame = logs.orders.frame.drop(columns=[KEPT + name for name in by], errors="ignore")
    frame = frame.assign(**{PREFIX + _GROUP: grouped(logs, by, groups).astype(np.float64)})
    return replace(logs, orders=replace(logs.orders, frame=frame))


def grouped(logs: Logs, by: Sequence[str], groups: Mapping[Labels, int]) -> Ints:
    """The group of each order."""
    number, labels = labels_of(logs, by, logs.orders.frame)
    return np.array([groups[found] for found in labels], np.int64)[number]


def labels_of(logs: Logs, by: Sequence[str], rows: pd.DataFrame) -> tuple[Ints, list[Labels]]:
    """A number for each row, and the labels of each number. No label is the empty one."""
    number, labels = np.zeros(len(rows), dtype=np.int64), [tuple[str, ...]()]
    for name in by:
        text = _column(logs, name, rows).cast(pa.large_string()).fill_null("")
        encoded = text.combine_chunks().dictionary_encode()
        values = encoded.dictionary.to_pylist()
        found, number = np.unique(number * len(values) + encoded.indices, return_inverse=True)
        _require_few(len(found))
        labels = [(*labels[n // len(values)], values[n % len(values)]) for n in found]
    return number, labels


def _column(logs: Logs, name: str, rows: pd.DataFrame) -> pa.ChunkedArray:
    """A column's text for each row: its own, or else its traveler's."""
    if KEPT + name in rows:
        return arrow(rows[KEPT + name])
    if logs.travelers is not None and KEPT + name in logs.travelers.frame:
        table = logs.travelers.frame
        place = _rows_of(arrow(rows["traveler_id"]), arrow(table["traveler_id"]))
        return arrow(table[KEPT + name]).take(pa.array(place, mask=place < 0))
    header = [*logs.orders.header, *(logs.travelers.header if logs.travelers else ())]
    raise InputError(
        f"by names {name!r}, which is not a column of the orders or the travelers; found "
        f"{listed(header)}.{checks.nearest(name, header)}"
    )


def _rows_of(travelers: pa.ChunkedArray, known: pa.ChunkedArray) -> Ints:
    """Each traveler's row in the list, or -1. An id that is not there may be in another case."""
    place = np.full(len(travelers), -1)
    place[np.asarray(travelers.is_valid())] = positions_in(travelers.drop_null(), known)
    keys, first = np.unique(keys_of(known), return_index=True)
    by_key = np.append(first, -1)[pd.Index(keys).get_indexer(pd.Index(keys_of(travelers)))]
    return np.where(place >= 0, place, by_key)


def _in_order(groups: set[Labels]) -> Sequence[Labels]:
    ranks = []
    for column in zip(*groups, strict=True):
        values = pa.array(set(column), pa.large_string())
        ranks.append({v: n for n, v in enumerate(values.take(label_order(values)).to_pylist())})
    return sorted(groups, key=lambda labels: [r[v] for r, v in zip(ranks, labels, strict=True)])


def _text(moment: pd.Timestamp | None) -> str | None:
    return None if moment is None else moment.isoformat()


def _require_few(segments: int) -> None:
    if segments > limits.MAX_SEGMENTS:
        raise InputError(
            f"[segments] makes {segments:,} segments or more and the limit is "
            f"{limits.MAX_SEGMENTS:,}; segment by fewer columns, or by longer periods."
        )
