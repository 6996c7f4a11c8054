"""The logs as clean typed tables, with what was inferred in reading them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx.logs.covariates import PREFIX, read_covariates
from couponx.reading.ids import cut_to_15_digits
from couponx.reading.names import unit_in
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.table import Column, Origin
from couponx.reading.times import Times
from couponx.reading.zones import NO_TIME, names_another_zone
from couponx.support.arrays import Ints

# Sets apart a column of the coupon table that is kept only to name groups of coupons.
LABEL = "label:"


class Inference(NamedTuple):
    """A note for the report, and what it applies to."""

    note: str
    detail: str


@dataclass(frozen=True)
class LogTable:
    """One table, typed and checked row by row. Rows that cannot be used are still in it.

    Ids are Arrow int64 or text. Times are datetime64[us]: instants in UTC if the logs have a
    zone, and wall clocks if they have none. `row` is the position that `origin` can name.

    Attributes:
        header: Every column name in the source.
        zones: The zone of each time column, by a label for messages.
        dayfirst: The order of day and month, for each time column that showed it.
        read_as: What each column that was read stands for, by its name in the source.
        unmatched: The rows that should point at an order or a coupon and do not: row, traveler_id
            and the note that counts them.
    """

    frame: pd.DataFrame
    origin: Origin
    header: tuple[str, ...] = ()
    zones: Mapping[str, str | None] = field(default_factory=dict)
    dayfirst: Mapping[str, bool] = field(default_factory=dict)
    read_as: Mapping[str, str] = field(default_factory=dict)
    inferred: tuple[Inference, ...] = ()
    unmatched: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        table: Table,
        columns: Mapping[str, object],
        options: LogOptions,
        clocks: Iterable[tuple[Column, Times]] = (),
    ) -> "LogTable":
        """`table` has only the columns that were read."""
        clocks = [(column, clock) for column, clock in clocks if (clock.micros != NO_TIME).any()]
        covariates = {n: table.extras[n] for n in options.covariates if n in table.extras}
        columns = {"row": table.rows, **columns, **read_covariates(table, options)}
        frame = pd.DataFrame(columns, copy=False)
        zoned = [f"{column.name!r} is in {at.in_header}" for column, at in clocks if at.in_header]
        unplaced = [
            repr(column.name)
            for column, _ in clocks
            if options.timezone and names_another_zone(unit_in(column.name), options.timezone)
        ]
        rounded = [
            repr(table.columns[name].name)
            for name in ("traveler_id", "coupon_id", "order_id", "used_order_id")
            if name in frame and name in table.columns and cut_to_15_digits(arrow(frame[name]))
        ]
        return cls(
            frame,
            table.origin,
            tuple(table.names),
            {column.label: clock.zone for column, clock in clocks},
            {column.name: at.dayfirst for column, at in clocks if at.dayfirst is not None},
            {column.name: name for name, column in (covariates | table.columns).items()},
        ).inferring(
            *(Inference("zone_in_header", detail) for detail in zoned),
            *(Inference("unknown_zone", detail) for detail in unplaced),
            *(Inference("rounded_ids", detail) for detail in rounded),
        )

    def inferring(self, *inferred: Inference) -> "LogTable":
        return replace(self, inferred=(*self.inferred, *inferred))

    def assign(self, **columns: object) -> "LogTable":
        """Shares the other columns, which DataFrame.assign may copy."""
        shared = {name: self.frame[name].array for name in self.frame}
        return replace(self, frame=pd.DataFrame(shared | columns, copy=False))

    @property
    def has_items(self) -> bool:
        return not {"item_id", "quantity"}.isdisjoint(self.read_as.values())

    def own_name(self, *columns: str) -> str:
        """The source's name for the first of these columns that it has."""
        names = {ours: theirs for theirs, ours in self.read_as.items()}
        return next((names[column] for column in columns if column in names), columns[0])


@dataclass(frozen=True)
class Logs:
    """The tables in their input order, each with its covariates as `covariate:<name>`.

    Attributes:
        orders: row, traveler_id, time, fare and coupon_id, and if given order_id, payment,
            discount, category, status and cancelled.
        coupons: row, coupon_id, traveler_id (null for a public code), face_value (NaN for no cap),
            min_spend, percent (NaN if the coupon has no terms), start_time and expire_time (NaT
            for none), and if given valid_days, campaign_id, viewed_time and the rules.
        travelers: row, traveler_id and the profile, which a table of covariates may lack.
        zone: The zone in which days are counted, or None if the times have none.
        counts_public: False in all but one of the parts that each hold a copy of the public codes.
    """

    orders: LogTable
    coupons: LogTable
    travelers: LogTable | None
    zone: str | None
    counts_public: bool = True

    @property
    def tables(self) -> list[LogTable]:
        return [table for table in (self.orders, self.coupons, self.travelers) if table]

    @property
    def header(self) -> list[str]:
        return [name for table in self.tables for name in table.header]


def coupon_labels(logs: Logs) -> pd.DataFrame:
    """Every column of the coupon table, row for row, under couponx's name and under its own."""
    table = logs.coupons
    frame = table.frame.drop(columns="row")
    columns = {name.removeprefix(PREFIX).removeprefix(LABEL): frame[name] for name in frame.columns}
    renamed = {theirs: columns[ours] for theirs, ours in table.read_as.items() if ours in columns}
    return pd.DataFrame(renamed | columns, copy=False)


def arrow(column: pd.Series) -> pa.ChunkedArray:
    values = pa.array(column)
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def micros(column: pd.Series) -> Ints:
    return column.to_numpy("M8[us]").view(np.int64)
