"""The core's replay of orders against coupons."""

from typing import TYPE_CHECKING

import numpy as np

from couponx._core import replay as core
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs, offsets
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError

if TYPE_CHECKING:
    from couponx._core.replay import Replayed

# The days left, at every order, on a coupon that does not expire.
HORIZON = 365


def replay(
    logs: SortedLogs,
    *,
    traveler: Ints,
    instant: Ints,
    day: Ints,
    fare: Floats,
    wanted: Flags,
    first_claim: Ints,
    claims: Ints,
    threads: int,
    list_members: bool = False,
    category: Ints | None = None,
    looking: bool = False,
) -> "Replayed":
    """Finds the wallet at each wanted order that has an eligible coupon.

    The orders are sorted by traveler and then by time. They need not be the log's own: one that
    claims nothing only looks at the wallet. A coupon with no cap has the value MAX_AMOUNT.
    With `looking`, any coupon held makes a record, whatever the fare and the category.
    """
    coupons, travelers = logs.coupons, len(logs.traveler_ids)
    first_coupon = offsets(coupons.traveler, travelers)
    for crowded in np.flatnonzero(np.diff(first_coupon) > limits.MAX_TRAVELER_COUPONS)[:1]:
        raise _too_many(logs, crowded, f"has more than {limits.MAX_TRAVELER_COUPONS:,} coupons")
    replayed = core.replay(
        {
            "first": offsets(traveler, travelers),
            "instant": instant,
            "day": day,
            "fare": fare,
            "category": np.full(len(fare), -1) if category is None else category,
            "wanted": wanted,
            "first_claim": first_claim,
            "claims": claims,
        },
        {
            **vars(coupons),
            "first": first_coupon,
            "value": np.fmin(coupons.face_value, limits.MAX_AMOUNT),
            **dict(zip(("scope_start", "scope_categories"), logs.scope_table(), strict=True)),
        },
        HORIZON,
        limits.MAX_WALLET_COUPONS,
        list_members,
        looking,
        threads,
    )
    for order in np.flatnonzero(replayed["verdict"] == core.WALLET_TOO_LARGE)[:1]:
        date = np.datetime64(int(day[order]), "D")
        excess = f"holds more than {limits.MAX_WALLET_COUPONS:,} coupons on {date}"
        raise _too_many(logs, traveler[order], excess)
    return replayed


def replay_orders(
    logs: SortedLogs, screened: Screened, *, threads: int, list_members: bool = False
) -> "Replayed":
    """The replay of the log's own orders, of which those without a fault can be records."""
    orders = logs.orders
    return replay(
        logs,
        traveler=orders.traveler,
        instant=orders.instant,
        day=orders.day,
        fare=orders.fare,
        category=orders.category,
        wanted=screened.wanted,
        first_claim=screened.first_claim,
        claims=screened.claims,
        threads=threads,
        list_members=list_members,
    )


def _too_many(logs: SortedLogs, traveler: int, excess: str) -> InputError:
    return InputError(
        f"{logs.logs.coupons.origin.label}: traveler {logs.traveler_ids[traveler].as_py()!r} "
        f"{excess}, which is the limit. Leave out test and shared accounts, and codes "
        "with no traveler that were never handed out."
    )
