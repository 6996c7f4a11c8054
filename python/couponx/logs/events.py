"""One log of orders, receipts, views and redemptions, as an order table and a coupon table."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.logs.fares import AMOUNTS
from couponx.logs.joins import with_redemptions
from couponx.logs.labels import paired_codes
from couponx.logs.typed import Inference, LogTable, arrow, micros
from couponx.logs.typed_rows import order_times
from couponx.reading.ids import ids
from couponx.reading.names import listed
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.schemas import ORDERS
from couponx.reading.table import flags
from couponx.reading.zones import DAY, NO_TIME
from couponx.support.arrays import Ints
from couponx.support.errors import InputError

_OFFER = r"offer|coupon|voucher|promo|discount"
# An event is of the first kind whose pattern fits its name.
_KINDS = {
    "void": r"cancel|refund|fail|expir|start|abandon",
    "order": rf"^(?!.*({_OFFER}|view|open|click)).*(transaction|purchase|order|trip|ride|checkout)",
    "viewed": r"view|open|seen|click",
    "used": r"complet|redeem|redemption|use|appl",
    "received": r"receiv|issu|sent|send|grant|deliver|claim|assign",
}
_ELAPSED = {"hour": DAY // 24, "day": DAY}


def with_elapsed_time(table: Table) -> tuple[Table, list[Inference]]:
    """A table whose only clock counts hours or days is taken to start on 1970-01-01."""
    if "end_time" in table.columns or "start_time" in table.columns:
        return table, []
    unit = next(unit for unit in _ELAPSED if unit in table.columns)
    column = table.columns[unit]
    if column.is_text and pc.any(pc.match_substring_regex(column.values, r"\d[-/]")).as_py():
        return replace(table, columns=table.columns | {"start_time": column}), []
    elapsed = numbers(column) * _ELAPSED[unit]
    column.require(~(np.abs(elapsed) > 36_500 * DAY), f"give the {unit}s since the log began")
    ticks = pa.array(np.nan_to_num(elapsed).astype(np.int64), mask=np.isnan(elapsed))
    clock = replace(column, values=pa.chunked_array([ticks.cast(pa.timestamp("us"))]))
    inferred = Inference("elapsed_time", f"{column.name!r} counts {unit}s")
    return replace(table, columns=table.columns | {"start_time": clock}), [inferred]


@dataclass(frozen=True)
class EventLog:
    """`rows` has the positions of each kind of event, and `names` what the log calls it."""

    table: Table
    time: Ints
    dayfirst: bool | None
    rows: dict[str, Ints]
    names: dict[str, list[str]]

    @classmethod
    def of(cls, table: Table, options: LogOptions) -> "EventLog":
        table.require(ORDERS, "coupon_id")
        time, parsed = order_times(table, options)
        events = table.columns["event"].text()
        names: dict[str, list[str]] = {kind: [] for kind in (*_KINDS, "other")}
        for name in sorted(pc.unique(events).drop_null().to_pylist()):
            plain = unicodedata.normalize("NFKC", name).lower()
            fits = (kind for kind, pattern in _KINDS.items() if re.search(pattern, plain))
            names[next(fits, "other")].append(name)
        if len(events) and not (names["order"] and names["received"]):
            found = [name for its in names.values() for name in its]
            raise InputError(
                f"{table.origin.label} looks like an event log, and its events are "
                f"{listed(found) if found else 'all empty'}. Call those of "
                "orders 'transaction', and the others 'received', 'viewed' and 'redeemed'."
            )
        has_offer = flags(pc.is_valid(ids(table.columns["coupon_id"])))
        rows = {
            kind: np.flatnonzero(
                flags(pc.is_in(events, pa.array(its, events.type)))
                & (has_offer | (kind not in ("viewed", "used")))
            )
            for kind, its in names.items()
        }
        return cls(table, time, parsed[0][1].dayfirst, rows, names)

    def tables(self) -> tuple[Table, Table]:
        """The orders, and the coupons without their terms."""
        orders, received = (self.table.take(self.rows[kind]) for kind in ("order", "received"))
        columns = {name: received.columns[name] for name in ("coupon_id", "traveler_id")}
        columns["start_time"] = received.columns.get("end_time") or received.columns["start_time"]
        # A covariate that no order has describes the coupons.
        lent = {n: received.extras[n] for n, column in orders.extras.items() if column.is_empty}
        own = {name: column for name, column in orders.extras.items() if name not in lent}
        names = [column.name for column in columns.values()]
        return replace(orders, extras=own), Table(
            received.origin, received.rows, names, columns, lent
        )

    def linked(self, orders: LogTable, coupons: LogTable) -> tuple[LogTable, LogTable]:
        """Gives each redemption to the nearest order, and each view to the latest receipt."""
        used, viewed = self.rows["used"], self.rows["viewed"]
        traveler, offer = (ids(self.table.columns[n]) for n in ("traveler_id", "coupon_id"))
        order = _nearest(
            [traveler.take(used)], self.time[used], orders.frame, ["traveler_id"], "time", DAY
        )
        orders = with_redemptions(orders, order[order >= 0], offer.take(used[order >= 0]))
        keys = [traveler.take(viewed), offer.take(viewed)]
        columns = ["traveler_id", "coupon_id"]
        coupon = _nearest(keys, self.time[viewed], coupons.frame, columns, "start_time", None)
        if self.names["viewed"]:
            first_view = np.full(len(coupons.frame), never := np.iinfo(np.int64).max)
            np.minimum.at(first_view, coupon[coupon >= 0], self.time[viewed[coupon >= 0]])
            first_view[first_view == never] = NO_TIME
            coupons = coupons.assign(viewed_time=first_view.view("M8[us]"))
        completes = [name for name in self.names["used"] if "complet" in name.lower()]
        if completes and "auto_apply" not in coupons.frame:
            coupons = coupons.assign(auto_apply=np.ones(len(coupons.frame), dtype=np.bool_))
            coupons = coupons.inferring(Inference("completions_are_automatic", listed(completes)))
        other = np.ones(len(self.time), dtype=np.bool_)
        other[np.concatenate([self.rows[k] for k in ("order", "received", "viewed", "used")])] = (
            False
        )
        # With an offer or an amount, it may be an order or a receipt under another name.
        amounts = [
            self.table.columns[name].values for name in AMOUNTS if name in self.table.columns
        ]
        telling = np.logical_or.reduce([flags(pc.is_valid(values)) for values in (offer, *amounts)])
        telling[self.rows["void"]] = False
        lost = {
            "redemption_without_order": used[order < 0],
            "view_without_coupon": viewed[coupon < 0],
            "unknown_event": np.flatnonzero(other & telling),
            "other_event": np.flatnonzero(other & ~telling),
        }
        rows = np.concatenate(list(lost.values()))
        unmatched = {
            "row": self.table.rows[rows],
            "traveler_id": pd.arrays.ArrowExtensionArray(traveler.take(rows)),
            "note": np.repeat(list(lost), list(map(len, lost.values()))),
        }
        kinds = "; ".join(f"{listed(its)} as {kind}" for kind, its in self.names.items() if its)
        read_as = {**orders.read_as, self.table.columns["event"].name: "event"}
        orders = replace(orders, read_as=read_as, unmatched=pd.DataFrame(unmatched))
        return orders.inferring(Inference("event_log", kinds)), coupons


def _nearest(
    keys: list[pa.ChunkedArray],
    time: Ints,
    frame: pd.DataFrame,
    columns: list[str],
    clock: str,
    within: int | None,
) -> Ints:
    """For each event, the nearest row with its keys within some time, else the latest before it."""
    own, theirs = paired_codes(keys, [arrow(frame[name]) for name in columns])
    events = pd.DataFrame({"key": own, "time": time})
    rows = pd.DataFrame({"key": theirs, "time": micros(frame[clock]), "at": np.arange(len(frame))})
    events, rows = (
        t[t["time"] != NO_TIME].sort_values("time", kind="stable") for t in (events, rows)
    )
    joined = pd.merge_asof(
        events,
        rows,
        on="time",
        by="key",
        tolerance=within,
        direction="nearest" if within else "backward",
    )
    found = np.full(len(time), -1)
    found[events.index] = joined["at"].fillna(-1)
    return found
