from collections.abc import Sequence
from typing import Any, TypedDict, type_check_only

import numpy as np
from numpy.typing import ArrayLike, NDArray

from couponx.support.arrays import Flags, Ints

NEVER: int
STACKED: int

RECORD: int
NO_ELIGIBLE_COUPON: int
NOT_ISSUED: int
USED_TWICE: int
BEFORE_START: int
AFTER_EXPIRY: int
BELOW_MIN_SPEND: int
WRONG_CATEGORY: int
AUTOMATIC: int
AUTOMATIC_NOT_APPLIED: int
MESSAGE_USED: int
WALLET_TOO_LARGE: int

@type_check_only
class Replayed(TypedDict):
    verdict: NDArray[np.uint8]
    opened: Flags
    claimed: Ints
    seen_at: Ints
    offered_at: Ints
    group_count: Ints
    chosen: Ints
    members: Ints
    groups: dict[str, NDArray[Any]]

def replay(
    orders: dict[str, ArrayLike],
    coupons: dict[str, ArrayLike],
    horizon: int,
    max_wallet: int,
    list_members: bool,
    looking: bool,
    threads: int,
) -> Replayed: ...
def log_order(traveler: Ints, travelers: int, keys: Sequence[Ints], threads: int) -> Ints: ...
def number_codes(labels: Ints) -> tuple[Ints, Ints]: ...
def text_codes(text: NDArray[np.uint8], offsets: Ints) -> tuple[Ints, Ints]: ...
