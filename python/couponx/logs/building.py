"""From typed logs to records and their report."""

from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from couponx._core import replay as core
from couponx.logs.accounting import account, merged_by_traveler, reading_notes
from couponx.logs.covariates import Levels, covariates_of, encoded
from couponx.logs.hints import Evidence
from couponx.logs.labels import positions_in
from couponx.logs.profiles import Histories
from couponx.logs.records import Records
from couponx.logs.replay import replay_orders
from couponx.logs.report import Report
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs, offsets, starts
from couponx.logs.stages import Shared, Sorted, sort_parts
from couponx.logs.tables import PROFILE_RANGES, Logs, arrow
from couponx.reading.options import LogOptions
from couponx.reading.zones import as_datetimes
from couponx.support import limits
from couponx.support.arrays import Flags, Ints
from couponx.support.concurrency import both
from couponx.support.parts import Parts, Whole
from couponx.support.threads import resolve_threads

if TYPE_CHECKING:
    from couponx._core.replay import Replayed


def build_records(
    logs: Logs, options: LogOptions, *, threads: int | None = None
) -> tuple[Records, Report]:
    """Runs every stage on whole logs. It neither warns nor requires that there is a record."""
    threads = resolve_threads(threads)
    built, report = replay_parts(*sort_parts(Whole(logs), options, threads), options, threads)
    return built.gather(itemgetter(0))[0], report


def replay_parts(
    parts: Parts[Sorted], shared: Shared, options: LogOptions, threads: int
) -> tuple[Parts[tuple[Records, Report]], Report]:
    """Each part's records and report, and the report on the whole log, which must be usable.

    The whole one has notes that are in no part's.
    """
    built = parts.map(partial(_built, shared, options, threads))
    report = merged_by_traveler(built.gather(itemgetter(1)))
    evidence = Evidence.merge(built.gather(itemgetter(2)))
    notes = [parts.gather(_reading_notes)[0], evidence.notes(report, shared.logged)]
    report = Report.merge([report, *notes])
    report.require_matching_logs(evidence.unlisted_codes(report).total())
    if options.strict:
        report.require_no_faults()
    return built.map(itemgetter(0, 1)), report


def _reading_notes(part: Sorted) -> Report:
    return reading_notes(part.logs.logs)


def _built(
    shared: Shared, options: LogOptions, threads: int, part: Sorted
) -> tuple[Records, Report, Evidence]:
    logs, screened, histories = part.logs, part.screened, part.histories
    orders = logs.orders
    listed = traveler_rows(logs)
    travelers = profiles(logs, histories, shared, options)
    coupon_covariates = covariates_of(logs.logs.coupons.frame)
    unlisted = (listed < 0)[orders.traveler]
    list_members = len(coupon_covariates.columns) > 0
    replayed = replay_orders(logs, screened, threads=threads, list_members=list_members)

    def assemble() -> Records:
        kept = np.flatnonzero(replayed["verdict"] == core.RECORD)
        traveler = orders.traveler[kept]
        present = (histories.orders > 0) & (listed >= 0)
        records = Records(
            travelers[present].reset_index(drop=True),
            _orders(logs, screened, kept, (np.cumsum(present) - 1)[traveler], replayed["chosen"]),
            group_table(replayed, travelers["log_fare_mean"].to_numpy()[traveler]),
            starts(replayed["group_count"]),
            _order_covariates(logs, kept, listed, shared.levels),
            _group_covariates(logs, replayed, encoded(coupon_covariates, shared.levels)),
            shared.levels,
            logs.categories,
            logs.scopes,
            _category_shares(logs, histories, shared, present, shrink=options.shrink),
        )
        return records.take(np.flatnonzero(~unlisted[kept])) if unlisted[kept].any() else records

    def review() -> tuple[Report, Evidence]:
        report = account(logs, screened, replayed["verdict"], unlisted)
        evidence = Evidence.of(logs, screened, replayed, shared.span)
        return Report.merge([part.set_aside, report]), evidence

    records, reviewed = both(assemble, review, threads)
    return records, *reviewed


def traveler_rows(logs: SortedLogs) -> Ints:
    """Each traveler's row in the traveler table, or -1. Without such a table, all are 0."""
    if logs.logs.travelers is None:
        return np.zeros(len(logs.traveler_ids), dtype=np.int64)
    return positions_in(logs.traveler_ids, arrow(logs.logs.travelers.frame["traveler_id"]))


def profiles(
    logs: SortedLogs, histories: Histories, shared: Shared, options: LogOptions
) -> pd.DataFrame:
    """The id and profile of each traveler of the sorted logs, NaN if the table lacks them."""
    table = logs.logs.travelers
    if table is None or "trip_rate" not in table.frame:
        frame = histories.profiles(shared.span, shared.pool, shrink=options.shrink)
    else:
        frame = (
            table.frame[list(PROFILE_RANGES)].reset_index(drop=True).reindex(traveler_rows(logs))
        )
        frame = frame.reset_index(drop=True)
    frame.insert(0, "traveler_id", logs.traveler_ids.to_pandas())
    return frame


def named_categories(logs: SortedLogs) -> tuple[Ints, Ints]:
    """The distinct pairs of a traveler and a category that one of their coupons names, sorted."""
    coupons, (first, codes) = logs.coupons, logs.scope_table()
    limited = np.flatnonzero(coupons.scope)
    pairs = np.unique(coupons.traveler[limited] * len(logs.scopes) + coupons.scope[limited])
    traveler, scope = np.divmod(pairs, len(logs.scopes))
    sizes = np.diff(first)[scope]
    category = codes[np.repeat(first[scope] - starts(sizes)[:-1], sizes) + np.arange(sizes.sum())]
    size = max(len(logs.categories), 1)
    traveler, category = np.divmod(np.unique(np.repeat(traveler, sizes) * size + category), size)
    return traveler, category


def _category_shares(
    logs: SortedLogs, histories: Histories, shared: Shared, present: Flags, *, shrink: bool
) -> pd.DataFrame:
    traveler, category = named_categories(logs)
    traveler, category = traveler[present[traveler]], category[present[traveler]]
    share = histories.category_shares(traveler, category, shared.pool, shrink=shrink)
    row = (np.cumsum(present) - 1)[traveler]
    return pd.DataFrame({"traveler": row, "category": category, "share": share})


def _orders(
    logs: SortedLogs, screened: Screened, kept: Ints, traveler: Ints, chosen: Ints
) -> pd.DataFrame:
    orders, frame = logs.orders, logs.logs.orders.frame
    first = offsets(orders.traveler, len(logs.traveler_ids))[orders.traveler[kept]]

    def earlier(counted: Flags) -> Ints:
        if counted.all():
            return kept - first
        total = starts(counted)
        return total[kept] - total[first]

    named = arrow(frame["order_id" if "order_id" in frame else "row"]).take(orders.position[kept])
    columns = {
        "order_id": named.to_pandas(integer_object_nulls=True),
        "traveler": traveler,
        "time": as_datetimes(orders.instant[kept], logs.logs.zone),
        "day": orders.day[kept],
        "fare": orders.fare[kept],
        "chosen": chosen,
        "past_orders": earlier(screened.placed),
        "past_redemptions": earlier(screened.redeems),
        "category": orders.category[kept],
    }
    return pd.DataFrame(columns, copy=False)


def group_table(replayed: "Replayed", log_fare_mean: np.ndarray) -> pd.DataFrame:
    groups = replayed["groups"]
    face_value = groups["value"]
    if (uncapped := face_value == limits.MAX_AMOUNT).any():
        median_fare = np.repeat(np.exp(log_fare_mean), replayed["group_count"])
        discount = np.clip(
            median_fare * groups["percent"] / 100, limits.MIN_AMOUNT, limits.MAX_AMOUNT
        )
        face_value = np.where(uncapped, discount, face_value)
    return pd.DataFrame({**groups, "face_value": face_value}, copy=False)


def _order_covariates(logs: SortedLogs, kept: Ints, listed: Ints, levels: Levels) -> pd.DataFrame:
    columns, orders = {}, logs.orders
    for name, values in encoded(covariates_of(logs.logs.orders.frame), levels).items():
        columns[name] = values[orders.position[kept]].astype(np.float64)
    if logs.logs.travelers is not None:
        for name, values in encoded(covariates_of(logs.logs.travelers.frame), levels).items():
            columns[name] = np.append(values, np.nan)[listed[orders.traveler[kept]]]
    return pd.DataFrame(columns, index=pd.RangeIndex(len(kept)), copy=False)


def _group_covariates(
    logs: SortedLogs, replayed: "Replayed", covariates: dict[str, np.ndarray]
) -> pd.DataFrame:
    count = replayed["groups"]["count"]
    columns = {}
    if covariates:
        group = np.repeat(np.arange(len(count)), count)
        member = logs.coupons.position[replayed["members"]]
        for name, values in covariates.items():
            columns[name] = np.bincount(group, values[member], len(count)) / count
    return pd.DataFrame(columns, index=pd.RangeIndex(len(count)), copy=False)
