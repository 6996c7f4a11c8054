"""Facts about a coupon that stand in another table: its terms, and the order that used it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.logs.labels import label_codes, paired_codes, positions_in
from couponx.logs.typed import LABEL, Inference, LogTable, arrow
from couponx.reading.ids import ids
from couponx.reading.reader import Table, concatenated
from couponx.reading.table import Column, flags, is_text
from couponx.support.arrays import Ints
from couponx.support.errors import InputError

_KEYS = ("campaign_id", "coupon_id")


def with_terms(coupons: Table, campaigns: Table) -> tuple[Table, Inference]:
    """Each coupon with the columns of its campaign. Its own values take precedence."""
    pairs = [
        (coupons.columns[own], campaigns.columns[theirs])
        for own in _KEYS
        for theirs in _KEYS
        if own in coupons.columns and theirs in campaigns.columns
    ]
    found = [_rows_of(own, theirs) for own, theirs in pairs]
    best = max(range(len(pairs)), key=lambda pair: int((found[pair] >= 0).sum()), default=None)
    if best is None or (len(coupons.rows) and (found[best] < 0).all()):
        raise InputError(
            f"no coupon of {coupons.origin.label} has a campaign in {campaigns.origin.label}. Name "
            "the columns that join them, as in columns={'coupons.campaign_id': 'NAME', "
            "'campaigns.campaign_id': 'NAME'}."
        )
    (own, key), rows = pairs[best], found[best]
    named = np.flatnonzero(flags(pc.is_valid(labels := ids(key))))
    again = pd.Series(label_codes([labels.drop_null()])[0]).duplicated().to_numpy()
    key.take(named).require(~again, "an earlier row has that campaign too. Keep one")

    def spread(column: Column) -> Column:
        values = column.values.take(pa.array(rows, mask=rows < 0))
        return replace(column, values=values, rows=np.append(column.rows, 0)[rows])

    lent = {n: spread(c) for n, c in campaigns.without("coupon_id", "traveler_id").columns.items()}
    extras = {name: spread(column) for name, column in campaigns.extras.items()}
    if "campaign_id" in lent and "campaign_id" in coupons.columns:
        extras[lent["campaign_id"].name] = lent["campaign_id"]
    filled = {
        name: _with_blanks_filled(column, lent[name]) if name in lent.keys() - _KEYS else column
        for name, column in coupons.columns.items()
    }
    shadowed = {campaigns.columns[n].name for n in campaigns.columns.keys() & {*_KEYS}}
    names = [*coupons.names, *(name for name in campaigns.names if name.strip() not in shadowed)]
    joined = Table(coupons.origin, coupons.rows, names, lent | filled, extras | coupons.extras)
    detail = f"{own.name!r} is {key.name!r} of {campaigns.origin.label}"
    return joined, Inference("terms_from_campaigns", detail)


def with_order_ids_followed(orders: LogTable, coupons: LogTable) -> tuple[LogTable, LogTable]:
    """Moves each redemption from the coupon's row to the order's."""
    placed, issued = orders.frame, coupons.frame
    used = np.flatnonzero(issued["used_order_id"].notna())
    buyers, holders = (
        pc.utf8_lower(labels) if is_text(labels.type) else labels
        for labels in (arrow(placed["traveler_id"]), arrow(issued["traveler_id"]))
    )
    order, of_coupon = paired_codes(
        [buyers, arrow(placed["order_id"])],
        [holders.take(used), arrow(issued["used_order_id"]).take(used)],
    )
    # Of an order's rows, one with a fare stands for it.
    first_row = np.full(len(order) + len(used), -1)
    for rows in (np.arange(len(order)), np.flatnonzero(placed["fare"].notna())):
        first_row[order[rows[::-1]]] = rows[::-1]
    row = first_row[of_coupon]
    # The row says which coupon of a template was used, so each gets an id of its own.
    given = arrow(issued["coupon_id"]).cast(pa.large_string())
    suffix = arrow(issued["used_order_id"]).cast(pa.large_string())
    mark = pa.scalar("#", pa.large_string())
    own = pc.binary_join_element_wise(given.fill_null("coupon"), suffix.fill_null(""), mark)
    coupons = coupons.assign(
        coupon_id=ArrowExtensionArray(own), **{LABEL + "coupon_id": issued["coupon_id"].array}
    )
    no_order = flags(pc.is_in(suffix.take(used), pa.array(["0", "-1"], suffix.type)))
    lost = issued[["row", "traveler_id"]].take(used[(row < 0) & ~no_order])
    detail = f"{coupons.own_name('used_order_id')!r} is {orders.own_name('order_id')!r}"
    return (
        with_redemptions(orders, row[row >= 0], own.take(used[row >= 0])),
        replace(coupons, unmatched=lost.assign(note="redemption_without_order")).inferring(
            Inference("redemption_on_coupon_row", detail)
        ),
    )


def with_redemptions(orders: LogTable, rows: Ints, coupon_ids: pa.ChunkedArray) -> LogTable:
    """The orders at `rows` name these coupons too, in the way that a list in a cell does."""
    named = arrow(orders.frame["coupon_id"]).cast(pa.large_string())
    own = np.flatnonzero(flags(pc.is_valid(named)) & ~np.isin(np.arange(len(named)), rows))
    rows = np.concatenate([own, rows])
    chunks = [*named.take(own).chunks, *coupon_ids.cast(named.type).chunks]
    listed = pa.table({"row": rows, "id": pa.chunked_array(chunks, named.type)})
    listed = listed.sort_by([("row", "ascending"), ("id", "ascending")])
    ends = np.searchsorted(np.asarray(listed["row"]), np.arange(len(named) + 1))
    lists = pa.LargeListArray.from_arrays(
        ends, listed["id"].combine_chunks(), mask=pa.array(np.diff(ends) == 0)
    )
    joined = pc.binary_join(lists, pa.scalar(";", named.type))
    return orders.assign(coupon_id=ArrowExtensionArray(joined))


def _with_blanks_filled(own: Column, lent: Column) -> Column:
    blank = flags(pc.is_null(own.text() if own.is_text else own.values, nan_is_null=True))
    if blank.all() or not blank.any():
        return lent if blank.any() else own
    both = concatenated([own, lent])
    return replace(own, values=both.take(np.arange(len(blank)) + len(blank) * blank))


def _rows_of(own: Column, key: Column) -> Ints:
    """The row of `key` that has each value of `own`, or -1."""
    wanted, listed = ids(own), ids(key)
    known = np.flatnonzero(flags(pc.is_valid(listed)))
    codes, distinct = label_codes([listed.drop_null()])
    row_of_code = np.full(len(distinct) + 1, -1)
    row_of_code[codes] = known
    rows = np.full(len(wanted), -1)
    rows[flags(pc.is_valid(wanted))] = row_of_code[positions_in(wanted.drop_null(), distinct)]
    return rows
