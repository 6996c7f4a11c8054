"""Ids that were typed in another letter case."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.logs.labels import Labels, label_codes, positions_in
from couponx.logs.typed import Logs, arrow
from couponx.reading.table import flags, has_both_cases, is_text, matches
from couponx.support.arrays import Flags, Ints


def positions_ignoring_case(labels: Labels, distinct: Labels) -> Ints:
    """Where each label stands among the distinct ones, or -1 if none or several are like it."""
    if not is_text(distinct.type):
        return np.full(len(labels), -1)
    codes, folded = label_codes([pc.utf8_lower(distinct)])
    position = np.full(len(folded) + 1, -1)
    position[codes] = np.arange(len(codes))
    position[:-1][np.bincount(codes, minlength=len(folded)) > 1] = -1
    return position[positions_in(pc.utf8_lower(labels), folded)]


def travelers_differ_by_case(logs: Logs) -> bool:
    """Whether two holders of coupons do, which shows that case is part of their ids."""
    holders = arrow(logs.coupons.frame["traveler_id"])
    if not has_both_cases([holders]):
        return False
    distinct = label_codes([holders.drop_null()])[1]
    distinct = distinct.filter(~matches(distinct, "@"))
    return len(label_codes([pc.utf8_lower(distinct)])[1]) < len(distinct)


def with_travelers_recased(logs: Logs, *, emails_only: bool) -> tuple[Logs, Flags]:
    """One spelling for each traveler, the coupon table's if it has one; and the orders changed."""
    columns = [arrow(table.frame["traveler_id"]) for table in (logs.coupons, logs.orders)]
    unchanged = logs, np.zeros(len(columns[1]), dtype=np.bool_)
    if not has_both_cases(columns):
        return unchanged
    codes, distinct = label_codes([column.drop_null() for column in columns])
    lower = pc.utf8_lower(distinct)
    group, folded = label_codes([lower])
    if len(folded) == len(distinct):
        return unchanged
    held = len(columns[0]) - columns[0].null_count
    holds = np.arange(len(distinct)) <= codes[:held].max(initial=-1)
    order = np.lexsort((np.asarray(pc.rank(distinct)), ~holds))[::-1]
    leader = np.empty(len(folded), dtype=np.int64)
    leader[group[order]] = order
    leader = leader[group]
    # In a mix of cases, such as aB3x, the case is probably part of the id.
    plain = flags(pc.equal(distinct, lower)) | flags(pc.equal(distinct, pc.utf8_upper(distinct)))
    alike = matches(distinct, "@") | ((plain | plain[leader]) & holds[leader] & (not emails_only))
    recased = np.where(alike, leader, np.arange(len(distinct)))[codes]
    holders = np.full(len(columns[0]), -1)
    holders[flags(columns[0].is_valid())] = recased[:held]
    coupons, orders = (
        table.assign(traveler_id=ArrowExtensionArray(distinct.take(pa.array(rows, mask=rows < 0))))
        for table, rows in ((logs.coupons, holders), (logs.orders, recased[held:]))
    )
    return replace(logs, orders=orders, coupons=coupons), recased[held:] != codes[held:]
