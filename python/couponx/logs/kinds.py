"""Kinds of coupon that are never used while others are."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from couponx._core import replay as core
from couponx.logs.labels import label_codes
from couponx.logs.sorted_logs import SortedLogs, offsets
from couponx.logs.typed import arrow
from couponx.support import limits
from couponx.support.arrays import Ints

# Coupons that would have been used this often at the others' rate are not unused by chance.
_EXPECTED_USES = 15
_COPIES_OF_A_TEMPLATE = 10
_MOST_KINDS = 10_000


class Kind(NamedTuple):
    """Coupons that probably share their rules. A campaign has no one value."""

    name: str
    value: float = np.inf


def unused_kinds(counts: Counter[tuple[Kind, str]]) -> Iterator[tuple[str, int, str]]:
    """The note, the number of coupons and their names, for those that seem to be limited."""
    kinds = {kind for kind, _ in counts}
    offered, used, first = (
        {kind: counts[kind, what] for kind in kinds} for what in ("offered", "used", "used first")
    )
    taken = [kind for kind in kinds if used[kind]]
    rate = sum(used.values()) / max(sum(offered[kind] for kind in taken), 1)
    # The smallest coupons may lose to the others every time.
    least = min((kind.value for kind in taken), default=0)
    unused = [k for k in kinds if not used[k] and offered[k] * rate >= _EXPECTED_USES]
    for note, found in (
        ("first_order_likely", [k for k in unused if first[k]]),
        (
            "restriction_likely",
            [k for k in unused if not first[k] and k.value >= least],
        ),
    ):
        if found:
            names = "; ".join(sorted(kind.name for kind in found)[:5])
            yield note, sum(offered[kind] for kind in found), names


def use_by_kind(
    logs: SortedLogs, offered_at: Ints, order: Ints, coupon: Ints
) -> Counter[tuple[Kind, str]]:
    """Counts the coupons that an order after the traveler's first could have used ("offered"),
    those that one did ("used"), and those that a first order did ("used first")."""
    coupons = logs.coupons
    first_order = offsets(logs.orders.traveler, len(logs.traveler_ids))
    at_first = order == first_order[logs.orders.traveler[order]]
    members = {
        "offered": np.flatnonzero(offered_at > first_order[coupons.traveler]),
        "used": coupon[~at_first & ~coupons.auto_apply[coupon]],
        "used first": coupon[at_first],
    }
    codes, kinds = _kinds(logs)
    return Counter(
        {
            (kind, what): int(count)
            for what, rows in members.items()
            for kind, count in zip(kinds, np.bincount(codes[rows]), strict=False)
            if count
        }
    )


def _kinds(logs: SortedLogs) -> tuple[Ints, list[Kind]]:
    """Coupons are told apart by campaign, else by their terms and any id that many share."""
    coupons, frame = logs.coupons, logs.logs.coupons.frame
    if "campaign_id" in frame:
        codes, labels = label_codes(
            [arrow(frame["campaign_id"]).cast(pa.large_string()).fill_null("")]
        )
        return codes[coupons.position], [
            Kind(f"campaign {n!r}") for n in labels[:_MOST_KINDS].to_pylist()
        ]
    value = np.fmin(coupons.face_value, limits.MAX_AMOUNT)
    # Multiples that no two sets of terms share, short of a rare accident.
    mixed = (
        np.minimum(value, 1e9) + np.pi * coupons.min_spend + np.sqrt(2) * coupons.percent
    ).view(np.int64)
    templates = len(logs.coupon_ids) * _COPIES_OF_A_TEMPLATE < len(value)
    codes, firsts = core.number_codes(mixed ^ (coupons.code << 40) if templates else mixed)
    kinds = []
    for row in firsts[:_MOST_KINDS]:
        worth, min_spend, percent = value[row], coupons.min_spend[row], coupons.percent[row]
        cap = f" up to {worth:g}" if worth < limits.MAX_AMOUNT else ""
        name = f"{worth:g} off" if percent == 100 and cap else f"{percent:g}% off{cap}"
        name += f" {min_spend:g} or more" if min_spend else ""
        name += f" as {logs.coupon_ids[coupons.code[row]].as_py()!r}" if templates else ""
        kinds.append(Kind(name, float(worth)))
    return codes, kinds
