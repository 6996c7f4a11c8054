"""Reading the logs, in whichever shape they come, into an order table and a coupon table."""

from collections.abc import Mapping
from dataclasses import replace

from couponx.logs.covariates import column_names, require_each_once
from couponx.logs.events import EventLog, with_elapsed_time
from couponx.logs.joins import with_order_ids_followed, with_terms
from couponx.logs.money import with_common_spelling
from couponx.logs.travelers import (
    PROFILE_RANGES,
    read_traveler_table,
    read_travelers,
    traveler_columns,
)
from couponx.logs.typed import Logs, LogTable, arrow, coupon_labels
from couponx.logs.typed_rows import read_coupons, read_orders
from couponx.logs.unread import unread_rules
from couponx.reading.ids import ids, lists_joined
from couponx.reading.names import SWAPPED, looks_like, not_there, positions_of, renamings
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, read_table
from couponx.reading.schemas import CAMPAIGNS, COUPONS, ORDERS
from couponx.reading.sources import Source
from couponx.reading.times import UNIX
from couponx.support.concurrency import arrow_threads, both
from couponx.support.errors import InputError
from couponx.support.threads import resolve_threads

__all__ = [
    "PROFILE_RANGES",
    "LogTable",
    "Logs",
    "Source",
    "arrow",
    "common_zone",
    "coupon_labels",
    "raw_table",
    "read_logs",
    "read_travelers",
]

_SCHEMAS = {schema.name: schema for schema in (ORDERS, COUPONS, CAMPAIGNS)}
_DEFAULTS = LogOptions()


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
        raw = both(
            lambda: raw_table("orders", orders, options),
            lambda: raw_table("coupons", coupons, options, labels=labels),
            threads,
        )
        placed, issued = _typed(*raw, options, threads, labels=labels)
        listed = None if travelers is None else read_traveler_table(travelers, options)
    logs = Logs(placed, issued, listed, common_zone({**placed.zones, **issued.zones}))
    require_each_once(options, [(t.origin.label, t.frame) for t in logs.tables], logs.header)
    for ours, theirs in renamings(options.columns):
        # The key of a campaign table is not in the header.
        is_key = options.campaigns is not None and ours.endswith("_id")
        if theirs and not is_key and not positions_of([theirs], logs.header):
            raise not_there(ours, theirs, logs.header, "any table")
    _require_categories(placed, issued)
    return logs


def raw_table(role: str, source: Source, options: LogOptions, *, labels: bool = False) -> Table:
    """The unparsed columns of the orders, coupons or travelers, which `read_logs` also takes."""
    if role == "travelers":
        return traveler_columns(source, options)
    others = labels and role != "orders"
    return read_table(source, _SCHEMAS[role], options, column_names(options), others=others)


def _typed(
    orders: Table, coupons: Table, options: LogOptions, threads: int, *, labels: bool
) -> tuple[LogTable, LogTable]:
    if looks_like(orders.names) is COUPONS and looks_like(coupons.names) is not COUPONS:
        raise InputError(f"{orders.origin.label} has the columns of coupons. {SWAPPED}")
    orders, of_orders = with_elapsed_time(orders)
    events, campaigns, of_coupons = None, None, []
    if (
        "event" in orders.columns
        and "traveler_id" not in coupons.columns
        and "start_time" not in coupons.columns
    ):
        events, campaigns = EventLog.of(orders, options), coupons
        orders, coupons = events.tables()
        options = options if events.dayfirst is None else replace(options, dayfirst=events.dayfirst)
    elif options.campaigns is not None:
        campaigns = raw_table("campaigns", options.campaigns, options, labels=labels)
    if campaigns is not None:
        coupons, joined = with_terms(coupons, campaigns)
        of_coupons.append(joined)
    named = orders.columns.get("coupon_id")
    by_order_id = "used_order_id" in coupons.columns and (
        named is None or ("order_id" in orders.columns and not ids(lists_joined(named)).drop_null())
    )
    orders.require(ORDERS, "order_id" if by_order_id else "coupon_id")
    if by_order_id:
        orders = orders.without("coupon_id")
    else:
        coupons = coupons.without("used_order_id")
    orders, coupons, of_money = with_common_spelling(orders, coupons, options)
    placed, issued = both(
        lambda: read_orders(orders, options), lambda: read_coupons(coupons, options), threads
    )
    if events is not None:
        placed, issued = events.linked(placed, issued)
    elif by_order_id:
        placed, issued = with_order_ids_followed(placed, issued)
    return (
        placed.inferring(*of_orders, *of_money, *unread_rules(placed, ORDERS, options)),
        issued.inferring(*of_coupons, *unread_rules(issued, COUPONS, options)),
    )


def _require_categories(orders: LogTable, coupons: LogTable) -> None:
    if "applies_to" in coupons.frame and "category" not in orders.frame:
        for row in coupons.frame["row"][coupons.frame["applies_to"].notna()][:1]:
            raise InputError(
                f"{coupons.origin.place(row)}: applies_to limits the coupon to some categories, "
                f"and {orders.origin.label} has no category column. Name it with columns="
                "{'category': 'NAME'}, or ignore the limit with columns={'applies_to': None}."
            )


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
