"""Checking the discounts that were paid against the terms of the coupons."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from couponx.logs.amounts import ROUNDING
from couponx.logs.sorted_logs import SortedLogs
from couponx.support.arrays import Flags, Floats, Ints

# Each other way to read the terms: its note, and what it says.
_READINGS = {
    "values in cents": ("mixed_units", "face values in cents"),
    "fares in cents": ("mixed_units", "fares in cents"),
    "percentages": ("value_seems_percent", "face values as percentages"),
    "net fares": ("fare_seems_net", "fares after the discount"),
}
_FEW = 5
_EXPLAINED_SHARE = 0.05
_UNEXPLAINED_SHARE = 0.25
# Where fewer orders without a coupon pay just their fare, payments hold tips or fees.
_PLAIN_SHARE = 0.8
# The usual face value is within these multiples of the usual fare.
_SMALLEST, _LARGEST = 1 / 100, 10


def count_payments(logs: SortedLogs, plain: Flags, order: Ints, coupon: Ints) -> Counter[str]:
    """`plain` marks the trips without a coupon. The others each used the one coupon given."""
    orders, coupons, frame = logs.orders, logs.coupons, logs.logs.orders.frame
    fare, face = orders.fare[order], np.fmin(coupons.face_value[coupon], np.inf)
    share = coupons.percent[coupon] / 100
    flat = (share == 1) & (fare > 0) & (face > 0) & np.isfinite(face)
    counts = Counter(
        {
            "used": len(order),
            "used on nothing": int((fare == 0).sum()),
            "sized": int(flat.sum()),
            "too large": int((flat & (face > _LARGEST * fare)).sum()),
            "too small": int((flat & (face < _SMALLEST * fare)).sum()),
        }
    )
    if "discount" in frame:
        taken_off = frame["discount"].to_numpy()
    elif "payment" in frame:
        taken_off = frame["fare"].to_numpy() - frame["payment"].to_numpy()
    else:
        return counts
    paid = taken_off[orders.position[order]]

    # An automatic reward may be paid later, and not off the fare.
    checked = (
        ~np.isnan(paid) & (fare > 0) & (face > 0) & ~(coupons.auto_apply[coupon] & (paid == 0))
    )
    wrong = (
        checked & ~_near(paid, np.minimum(face, fare * share)) & (np.abs(paid - face) > ROUNDING)
    )
    paid, fare, face, share = paid[wrong], fare[wrong], face[wrong], share[wrong]
    fitting = {
        "values in cents": _near(paid, np.minimum(face / 100, fare * share)),
        "fares in cents": _near(paid, np.minimum(face * 100, fare * share)),
        "percentages": _near(paid, fare * np.minimum(face, 100) / 100),
        "net fares": (paid == 0) | _near(paid, np.minimum(face, (fare + paid) * share)),
    }
    counts.update({name: int(fits.sum()) for name, fits in fitting.items()})
    counts.update(checked=int(checked.sum()), wrong=int(wrong.sum()), plain=int(plain.sum()))
    differs = (taken_off > ROUNDING) | (taken_off < -ROUNDING)
    counts["plain with extras"] = int(np.count_nonzero(plain & orders.sorted(differs)))
    return counts


def money_doubts(counts: Counter[str]) -> Iterator[tuple[str, int, str]]:
    """The note, the number of orders and the evidence, for the likeliest fault if there is one."""
    checked, wrong = counts["checked"], counts["wrong"]
    best = max(_READINGS, key=counts.__getitem__)
    outsized = max(("too large", "too small"), key=counts.__getitem__)
    no_extras = counts["plain with extras"] <= (1 - _PLAIN_SHARE) * counts["plain"]
    if counts[best] >= max(_FEW, _EXPLAINED_SHARE * checked, wrong / 2):
        note, reading = _READINGS[best]
        yield note, counts[best], f"{counts[best]:,} of {checked:,} discounts fit only {reading}"
    elif counts[outsized] >= max(_FEW, 0.8 * counts["sized"]) and not wrong < checked / 2:
        size = f"over {_LARGEST} times" if outsized == "too large" else f"under {_SMALLEST:.0%} of"
        yield "mixed_units", counts[outsized], f"most coupons used are worth {size} the fare"
    elif wrong >= max(_FEW, _UNEXPLAINED_SHARE * checked) and no_extras:
        yield "discount_disagrees", wrong, f"{wrong:,} of {checked:,} discounts"
    elif (free := counts["used on nothing"]) >= max(_FEW, _EXPLAINED_SHARE * counts["used"]):
        yield "fare_seems_net", free, f"{free:,} of {counts['used']:,} redemptions have a fare of 0"


def _near(paid: Floats, discount: Floats) -> Flags:
    # Percentages are often rounded to a coin.
    return np.asarray(np.abs(paid - discount) <= np.maximum(ROUNDING, 0.02 * discount))
