"""Reading the order, coupon and traveler tables into clean typed ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.logs.amounts import coupon_terms, holds_amounts, order_amounts
from couponx.logs.coupon_rules import category_labels, read_rules
from couponx.logs.covariates import PREFIX, column_names, read_covariates, require_each_once
from couponx.reading.ids import as_integers, ids, lists_joined
from couponx.reading.names import not_there, positions_of, renamings
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, read_table
from couponx.reading.schemas import COUPONS, ORDERS, TRAVELERS
from couponx.reading.sources import Source
from couponx.reading.table import MISSING, Column, Origin, flags
from couponx.reading.times import UNIX, Times, times
from couponx.reading.zones import DAY, FAR_FUTURE, FAR_PAST, NO_TIME
from couponx.support import limits
from couponx.support.concurrency import arrow_threads, both
from couponx.support.errors import InputError
from couponx.support.threads import resolve_threads

__all__ = ["LogTable", "Logs", "Source", "read_logs", "read_travelers"]

# Sets apart a column of the coupon table that is kept only to name groups of coupons.
LABEL = "label:"
PROFILE_RANGES = {
    "trip_rate": (0.0, 1.0),
    "log_fare_mean": (-limits.MAX_LOG_FARE_MEAN, limits.MAX_LOG_FARE_MEAN),
    "log_fare_sd": (0.0, limits.MAX_LOG_FARE_SD),
}
# The last dates of 32-bit Unix time and of SQL Server's smalldatetime stand for "never" too.
_SENTINELS = np.array(["2038-01-19T03:14", "2079-06-06T12:00"], "M8[us]").astype(np.int64)
_NOT_DATA = "Delete the row if it is a note or a total"
_DEFAULTS = LogOptions()


@dataclass(frozen=True)
class LogTable:
    """One table, typed and checked row by row.

    Ids are Arrow int64 or text. Times are datetime64[us]: instants in UTC if the logs have a
    zone, and wall clocks if they have none. `row` is the position that `origin` can name.

    Attributes:
        header: Every column name in the source.
        zones: The zone of each time column, by a label for messages.
        dayfirst: The order of day and month, for each time column that showed it.
        read_as: What each column that was read stands for, by its name in the source.
    """

    frame: pd.DataFrame
    origin: Origin
    header: tuple[str, ...] = ()
    zones: Mapping[str, str | None] = field(default_factory=dict)
    dayfirst: Mapping[str, bool] = field(default_factory=dict)
    read_as: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Logs:
    """The tables in their input order, each with its covariates as `covariate:<name>`.

    Attributes:
        orders: row, order_id (if given), traveler_id, time, fare, coupon_id, and if given
            payment and category.
        coupons: row, coupon_id, traveler_id, face_value (NaN for no cap), min_spend, percent,
            start_time, expire_time (NaT for none), and if given applies_to, uses, first_order_only,
            auto_apply and viewed_time. A public code has no traveler_id.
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


def read_logs(
    orders: Source,
    coupons: Source,
    travelers: Source | None = None,
    options: LogOptions = _DEFAULTS,
    *,
    threads: int | None = None,
    labels: bool = False,
) -> Logs:
    """With `labels`, the coupon table's other columns are kept for `coupon_labels`."""
    threads = resolve_threads(threads)
    with arrow_threads(threads):
        tables = both(
            lambda: read_orders(orders, options),
            lambda: read_coupons(raw_table("coupons", coupons, options, labels=labels), options),
            threads,
        )
        listed = None if travelers is None else read_traveler_table(travelers, options)
    logs = join_logs(*tables, listed, options)
    require_renamed_columns(logs, options)
    return logs


def raw_table(role: str, source: Source, options: LogOptions, *, labels: bool = False) -> Table:
    """The unparsed columns of the orders, coupons or travelers, which `read_logs` also takes."""
    if role == "travelers":
        return traveler_columns(source, options)
    schema = ORDERS if role == "orders" else COUPONS
    others = labels and role == "coupons"
    return read_table(source, schema, options, column_names(options), others=others)


def coupon_labels(logs: Logs) -> pd.DataFrame:
    """Every column of the coupon table, row for row, under couponx's name and under its own."""
    table = logs.coupons
    frame = table.frame.drop(columns="row")
    columns = {name.removeprefix(PREFIX).removeprefix(LABEL): frame[name] for name in frame}
    renamed = {theirs: columns[ours] for theirs, ours in table.read_as.items() if ours in columns}
    return pd.DataFrame(renamed | columns, copy=False)


def require_renamed_columns(logs: Logs, options: LogOptions) -> None:
    for ours, theirs in renamings(options.columns):
        if theirs and not positions_of([theirs], logs.header):
            raise not_there(ours, theirs, logs.header, "any table")


def join_logs(
    orders: LogTable, coupons: LogTable, travelers: LogTable | None, options: LogOptions
) -> Logs:
    """Checks what no table can show alone."""
    logs = Logs(orders, coupons, travelers, common_zone({**orders.zones, **coupons.zones}))
    require_each_once(options, {t.origin.label: t.frame for t in logs.tables}, logs.header)
    if "applies_to" in coupons.frame and "category" not in orders.frame:
        for row in coupons.frame["row"][coupons.frame["applies_to"].notna()][:1]:
            raise InputError(
                f"{coupons.origin.place(row)}: applies_to limits the coupon to some categories, "
                f"and {orders.origin.label} has no category column. Name it with columns="
                "{'category': 'NAME'}, or ignore the limit with columns={'applies_to': None}."
            )
    return logs


def common_zone(zones: Mapping[str, str | None]) -> str | None:
    columns = {zone: label for label, zone in zones.items() if zone != UNIX}
    if len(columns) > 1:
        found = [
            f"{label} is in {zone}" if zone else f"{label} has no time zone"
            for zone, label in columns.items()
        ]
        raise InputError(
            f"the logs mix time zones: {', and '.join(found)}. Say in which zone days are counted, "
            "such as timezone='Asia/Shanghai' or --timezone Asia/Shanghai; times without a zone "
            "are then read in it."
        )
    return next(iter(columns), None)


def read_orders(source: Source, options: LogOptions) -> LogTable:
    table = raw_table("orders", source, options)
    columns = table.columns
    clocks = [columns[name] for name in ("end_time", "start_time") if name in columns]
    parsed = [(clocks[0], times(clocks[0], options))]
    time = parsed[0][1].micros
    if len(clocks) > 1 and (gaps := time == NO_TIME).any():
        parsed.append((clocks[1], times(clocks[1], options)))
        time = np.where(gaps, parsed[1][1].micros, time)
    clocks[0].require(
        (time > FAR_PAST + DAY) & (time < FAR_FUTURE - DAY),
        f"every order needs a time, from 1900 to 2098. {_NOT_DATA}",
    )
    frame: dict[str, object] = {
        "traveler_id": _required_ids(columns["traveler_id"]),
        "time": time.view("M8[us]"),
        "fare": order_amounts(columns["fare"], options),
        "coupon_id": ArrowExtensionArray(ids(lists_joined(columns["coupon_id"]))),
    }
    if "order_id" in columns and not columns["order_id"].is_empty:
        frame["order_id"] = ArrowExtensionArray(ids(columns["order_id"]))
    if "payment" in columns and holds_amounts(columns["payment"]):
        frame["payment"] = order_amounts(columns["payment"], options)
    if "category" in columns:
        frame["category"] = category_labels(columns["category"])
    return _log_table(table, frame, options, parsed)


def read_coupons(source: Source, options: LogOptions) -> LogTable:
    table = raw_table("coupons", source, options)
    columns = table.columns
    parsed = [(columns[n], times(columns[n], options)) for n in ("start_time", "expire_time")]
    start, expiry = (clock.micros for _, clock in parsed)
    columns["start_time"].require(start != NO_TIME, f"every coupon needs a start. {_NOT_DATA}")
    # A day's slack allows for the zone.
    never = expiry >= FAR_FUTURE - DAY
    for sentinel in _SENTINELS:
        never |= (expiry > sentinel - DAY) & (expiry < sentinel + DAY)
    frame = {
        "coupon_id": _required_ids(columns["coupon_id"]),
        "traveler_id": ArrowExtensionArray(ids(columns["traveler_id"])),
        **coupon_terms(table, options),
        "start_time": start.view("M8[us]"),
        "expire_time": np.where(never, NO_TIME, expiry).view("M8[us]"),
        **read_rules(table),
    }
    if "viewed_time" in columns:
        parsed.append((columns["viewed_time"], times(columns["viewed_time"], options)))
        frame["viewed_time"] = parsed[-1][1].micros.view("M8[us]")
    others = (name for name in table.extras if name not in options.covariates)
    frame |= {LABEL + name: _labels(table.extras[name]) for name in others}
    return _log_table(table, frame, options, parsed)


def read_traveler_table(source: Source, options: LogOptions) -> LogTable:
    return _traveler_table(traveler_columns(source, options), options)


def traveler_columns(source: Source, options: LogOptions) -> Table:
    """With covariates, the table may hold them alone and leave the profiles to be estimated."""
    wanted = column_names(options)
    lenient = replace(TRAVELERS, required=TRAVELERS.required[:1])
    table = read_table(source, lenient if wanted else TRAVELERS, options, wanted)
    if wanted and len(table.columns) < len(TRAVELERS.required):
        only_covariates = len(table.columns) == 1 and table.extras
        table = table if only_covariates else read_table(source, TRAVELERS, options, wanted)
    return table


def read_travelers(source: Source, options: LogOptions = _DEFAULTS) -> pd.DataFrame:
    """traveler_id, the profile and the covariates in `options` that the table has, in its order."""
    table = read_table(source, TRAVELERS, options, column_names(options))
    frame = _traveler_table(table, options).frame.drop(columns="row")
    for name in frame.select_dtypes(exclude=np.float64).columns.union(["traveler_id"]):
        frame[name] = arrow(frame[name]).to_pandas()
    return frame.rename(columns=lambda name: name.removeprefix(PREFIX))


def arrow(column: pd.Series) -> pa.ChunkedArray:
    values = pa.array(column)
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _traveler_table(table: Table, options: LogOptions) -> LogTable:
    frame: dict[str, object] = {"traveler_id": _required_ids(table.columns["traveler_id"])}
    for name, (low, high) in PROFILE_RANGES.items():
        if (column := table.columns.get(name)) is not None:
            frame[name] = values = numbers(column, options.decimal)
            column.require(
                (values >= low) & (values <= high), f"give a number from {low:g} to {high:g}"
            )
    return distinct_travelers(_log_table(table, frame, options))


def distinct_travelers(read: LogTable) -> LogTable:
    """A traveler may be listed again, but only with the same values."""
    if read.frame["traveler_id"].is_unique:
        return read
    distinct = read.frame[~read.frame.drop(columns="row").duplicated()]
    if (again := distinct["traveler_id"].duplicated()).any():
        row, traveler = (distinct[name][again].iloc[0] for name in ("row", "traveler_id"))
        raise InputError(
            f"{read.origin.place(row)}: an earlier row gives traveler {traveler!r} other values; "
            "keep one."
        )
    return replace(read, frame=distinct.reset_index(drop=True))


def _log_table(
    table: Table,
    frame: Mapping[str, object],
    options: LogOptions,
    clocks: Iterable[tuple[Column, Times]] = (),
) -> LogTable:
    clocks = [(column, clock) for column, clock in clocks if (clock.micros != NO_TIME).any()]
    covariates = {name: table.extras[name] for name in options.covariates if name in table.extras}
    return LogTable(
        pd.DataFrame({"row": table.rows, **frame, **read_covariates(table, options)}, copy=False),
        table.origin,
        tuple(table.names),
        {column.label: clock.zone for column, clock in clocks},
        {column.name: clock.dayfirst for column, clock in clocks if clock.dayfirst is not None},
        {column.name: name for name, column in (covariates | table.columns).items()},
    )


def _labels(column: Column) -> ArrowExtensionArray:
    if not column.is_text:
        return ArrowExtensionArray(column.values)
    text = column.text(blanks=MISSING)
    whole = None if column.typed else as_integers(text)
    return ArrowExtensionArray(text.cast(pa.large_string()) if whole is None else whole)


def _required_ids(column: Column) -> ArrowExtensionArray:
    labels = ids(column)
    if labels.null_count:
        column.require(flags(pc.is_valid(labels)), "every row needs this id")
    return ArrowExtensionArray(labels)
