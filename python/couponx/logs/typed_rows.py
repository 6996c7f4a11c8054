"""Typing the columns of the order table and of the coupon table."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.logs.amounts import coupon_terms, holds_amounts
from couponx.logs.coupon_rules import category_labels, read_rules
from couponx.logs.fares import read_fares
from couponx.logs.guests import without_guests
from couponx.logs.statuses import is_void, withdrawals
from couponx.logs.typed import LABEL, Inference, LogTable
from couponx.reading.ids import as_integers, codes_picked, ids, lists_joined
from couponx.reading.names import Wanted, listed
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.schemas import COUPONS, ORDERS
from couponx.reading.switches import marks
from couponx.reading.table import MISSING, Column
from couponx.reading.times import Times, times
from couponx.reading.zones import DAY, FAR_FUTURE, NO_TIME
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError

# The last dates of 32-bit Unix time and of SQL Server's smalldatetime stand for "never" too.
_SENTINELS = np.array(["2038-01-19T03:14", "2079-06-06T12:00"], "M8[us]").astype(np.int64)
_DAYS_IN = {"hour": 1 / 24, "week": 7, "month": 30, "year": 365}


def read_orders(table: Table, options: LogOptions) -> LogTable:
    table.require(ORDERS, "end_time", "start_time")
    amounts, table, inferred = read_fares(table.without("event", "hour", "day"), options)
    columns = table.columns
    time, parsed = order_times(table, options)
    frame: dict[str, object] = {
        "traveler_id": ArrowExtensionArray(without_guests(ids(columns["traveler_id"]))),
        "time": time.view("M8[us]"),
        "fare": amounts.pop("fare"),
        "coupon_id": _ids_if_given(table, "coupon_id"),
    }
    # Orders that name no coupon are found by their ids.
    if "order_id" in columns and not (columns["order_id"].is_empty and "coupon_id" in columns):
        frame["order_id"] = ArrowExtensionArray(ids(columns["order_id"]))
    frame |= amounts
    if "category" in columns:
        frame["category"] = category_labels(columns["category"])
    if "status" in columns:
        frame["status"] = category_labels(columns["status"])
    elif options.statuses is not None:
        table.require(ORDERS, "status")
    cancelled = [marks(columns["cancelled"])] if "cancelled" in columns else []
    # A `state` may be that of an address, so the column counts only if it voids some order.
    second = columns.get("second_status")
    settled = options.statuses or Wanted(ORDERS, options.columns).declines("status")
    if second and second.is_text and not settled and (void := is_void(second.text())).any():
        cancelled.append(void)
    else:
        table = table.without("second_status")
    if cancelled:
        frame["cancelled"] = np.logical_or.reduce(cancelled)
    return LogTable.of(table, frame, options, parsed).inferring(*inferred)


def order_times(table: Table, options: LogOptions) -> tuple[Ints, list[tuple[Column, Times]]]:
    """The end of each order, else its start; and the columns that were parsed for that."""
    clocks = [table.columns[name] for name in ("end_time", "start_time") if name in table.columns]
    parsed = [(clocks[0], times(clocks[0], options))]
    time = parsed[0][1].micros
    if len(clocks) > 1 and (gaps := time == NO_TIME).any():
        parsed.append((clocks[1], times(clocks[1], options)))
        time = np.where(gaps, parsed[1][1].micros, time)
    return time, parsed


def read_coupons(table: Table, options: LogOptions) -> LogTable:
    if "valid_days" in table.columns and not holds_amounts(table.columns["valid_days"]):
        table = table.without("valid_days")
    if "start_time" not in table.columns and "received_time" in table.columns:
        start = {"start_time": table.columns["received_time"]}
        table = replace(table, columns=table.columns | start).without("received_time")
    _require_coupon_columns(table, Wanted(COUPONS, options.columns))
    columns = table.columns
    clocks = {
        name: times(columns[name], options)
        for name in ("start_time", "received_time", "expire_time", "viewed_time")
        if name in columns
    }
    terms, inferred = coupon_terms(table, options)
    validity, of_validity = _validity(table, {name: clock.micros for name, clock in clocks.items()})
    inferred += of_validity
    frame: dict[str, object] = {
        "coupon_id": _ids_if_given(table, "coupon_id" if "coupon_id" in columns else "campaign_id"),
        "traveler_id": _ids_if_given(table, "traveler_id"),
        **terms,
        **validity,
        **read_rules(table),
    }
    if options.auto_apply is not None:
        frame["auto_apply"] = np.full(len(table.rows), options.auto_apply)
    if "campaign_id" in columns:
        frame["campaign_id"] = _labels(columns["campaign_id"])
    if "used_order_id" in columns:
        frame["used_order_id"] = _ids_if_given(table, "used_order_id")
    if (status := columns.get("coupon_status")) is not None:
        frame[LABEL + "coupon_status"] = _labels(status)
        if status.is_text and (words := withdrawals(status.text())):
            inferred.append(Inference("withdrawn_coupons", f"{status.name!r} is {listed(words)}"))
    others = (name for name in table.extras if name not in options.covariates)
    frame |= {LABEL + name: _labels(table.extras[name]) for name in others}
    if "discount_type" in columns:
        frame[LABEL + "discount_type"] = _labels(columns["discount_type"])
    parsed = [(columns[name], clock) for name, clock in clocks.items()]
    return LogTable.of(table, frame, options, parsed).inferring(*inferred)


def _validity(table: Table, moments: dict[str, Ints]) -> tuple[dict[str, object], list[Inference]]:
    """The coupons' times, and valid_days for those that they end."""
    columns, inferred = table.columns, []
    start, received = moments["start_time"], moments.pop("received_time", None)
    if received is not None and (received > start).any():
        moments["start_time"] = start = np.maximum(start, received)
        inferred.append(Inference("held_from_receipt", repr(columns["received_time"].name)))
    expiry = moments["expire_time"] if "expire_time" in moments else np.full(len(start), NO_TIME)
    lengths = {}
    if "valid_days" in columns:
        # A campaign's end only cuts short the days of each of its coupons.
        shared = "expire_time" in columns and columns["expire_time"].origin != table.origin
        days = _days(columns["valid_days"], (expiry == NO_TIME) | shared)
        expiry = np.where(shared & (start + days * DAY < expiry), NO_TIME, expiry)
        if (undated := expiry == NO_TIME).any():
            lengths["valid_days"] = np.where(undated, days, np.nan)
            inferred.append(Inference("validity_in_days", repr(columns["valid_days"].name)))
    # A day's slack allows for the zone.
    never = expiry >= FAR_FUTURE - DAY
    for sentinel in _SENTINELS:
        never |= (expiry > sentinel - DAY) & (expiry < sentinel + DAY)
    moments["expire_time"] = np.where(never, NO_TIME, expiry)
    return {**{name: at.view("M8[us]") for name, at in moments.items()}, **lengths}, inferred


def _require_coupon_columns(table: Table, wanted: Wanted) -> None:
    if "used_order_id" not in table.columns:
        table.require(COUPONS, "coupon_id", "campaign_id")
    try:
        if not wanted.declines("traveler_id"):
            table.require(COUPONS, "traveler_id")
    except InputError as error:
        raise InputError(
            f"{error} If all are public codes, pass columns={{'coupons.traveler_id': None}}."
        ) from None
    table.require(COUPONS, "face_value", "max_discount", "percent")
    table.require(COUPONS, "start_time")
    if not wanted.declines("expire_time"):
        table.require(COUPONS, "expire_time", "valid_days")


def _ids_if_given(table: Table, name: str) -> ArrowExtensionArray:
    if name not in table.columns:
        return ArrowExtensionArray(pa.nulls(len(table.rows), pa.int64()))
    return ArrowExtensionArray(ids(codes_picked(lists_joined(table.columns[name]))))


def _days(column: Column, needed: np.ndarray) -> Floats:
    bare = column
    if column.is_text:
        bare = replace(
            column, values=pc.replace_substring_regex(column.values, r"(?i) ?d(ays?)?$", "")
        )
    unit = re.search("|".join(_DAYS_IN), column.name.lower())
    days = numbers(bare) * (_DAYS_IN[unit[0]] if unit else 1)
    column.require(
        ~needed | ~((days <= 0) | (days > 10**5)),
        "give the number of days for which the coupon is valid, or nothing if it never expires",
    )
    return days


def _labels(column: Column) -> ArrowExtensionArray:
    if not column.is_text:
        return ArrowExtensionArray(column.values)
    text = column.text(blanks=MISSING)
    whole = None if column.typed else as_integers(text)
    return ArrowExtensionArray(text.cast(pa.large_string()) if whole is None else whole)
