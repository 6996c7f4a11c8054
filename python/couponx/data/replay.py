"""The core's replay of orders against coupons."""

from typing import TYPE_CHECKING

import numpy as np

from couponx import _limits
from couponx._arrays import Flags, Floats, Ints
from couponx._core import replay as core
from couponx.data.sorted_logs import SortedLogs, offsets
from couponx.errors import InputError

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
) -> "Replayed":
    """Finds the wallet at each wanted order that has an eligible coupon.

    The orders are sorted by traveler and then by time. They need not be the log's own: one that
    claims nothing only looks at the wallet. A coupon with no cap has the value MAX_AMOUNT.
    """
    coupons, travelers = logs.coupons, len(logs.traveler_ids)
    replayed = core.replay(
        {
            "first": offsets(traveler, travelers),
            "instant": instant,
            "day": day,
            "fare": fare,
            "wanted": wanted,
            "first_claim": first_claim,
            "claims": claims,
        },
        {
            **vars(coupons),
            "first": offsets(coupons.traveler, travelers),
            "value": np.fmin(coupons.face_value, _limits.MAX_AMOUNT),
        },
        HORIZON,
        _limits.MAX_WALLET_COUPONS,
        list_members,
        threads,
    )
    for order in np.flatnonzero(replayed["verdict"] == core.WALLET_TOO_LARGE)[:1]:
        raise InputError(
            f"{logs.logs.coupons.origin.label}: traveler "
            f"{logs.traveler_ids[int(traveler[order])].as_py()!r} holds more than "
            f"{_limits.MAX_WALLET_COUPONS:,} coupons on {np.datetime64(int(day[order]), 'D')}, "
            "which is the limit. Leave out test and shared accounts."
        )
    return replayed
