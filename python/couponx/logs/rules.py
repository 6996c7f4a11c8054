"""The reasons why an order gives no record, and the notes on rows that are kept."""

from typing import NamedTuple


class Rule(NamedTuple):
    """A fault is warned about, and is an error with `strict`. The rest are ordinary.

    A doubt is a fault that may bias the estimates, so a fit warns of it again.
    """

    meaning: str
    fault: bool = True
    doubt: bool = False


RULES = {
    "duplicate_order": Rule("the row repeats another, which counts once"),
    "outside_period": Rule("the order is outside the period", fault=False),
    "conflicting_rows": Rule("rows of one order disagree on its amounts"),
    "line_item": Rule("the row is a further line of an order, which counts once", fault=False),
    # Reports that were stored before stacked orders became records have this reason.
    "several_coupons": Rule("several coupons were used on one order"),
    "missing_fare": Rule("the order has no fare"),
    "refunded_order": Rule("the fare or the payment is negative"),
    "free_order": Rule("the fare is zero"),
    "discount_without_coupon": Rule("the payment is below the fare, with no coupon id"),
    "unknown_coupon": Rule("the coupon is not in the coupon table"),
    "other_travelers_coupon": Rule("the coupon was issued to another traveler"),
    "coupon_used_twice": Rule("an earlier order had already used the coupon"),
    "coupon_before_start": Rule("the coupon was used before its start"),
    "coupon_after_expiry": Rule("the coupon was used after its expiry"),
    "below_min_spend": Rule("the fare is below the coupon's minimum spend"),
    "wrong_category": Rule("the coupon does not apply to the order's category"),
    "automatic_not_applied": Rule("the order names no coupon, though an automatic one applied"),
    "applied_automatically": Rule(
        "checkout had a coupon to apply by itself, so the traveler made no choice", fault=False
    ),
    "message_used": Rule("the coupon that was used has a face value of 0", fault=False),
    "no_eligible_coupon": Rule("the wallet held no coupon that could be used", fault=False),
    "no_profile": Rule("the traveler is not in the traveler table"),
    "too_many_subsets": Rule("the wallet has more sub-wallets than max_subsets", fault=False),
    "not_selected": Rule("the record is not in this selection", fault=False),
    "repeated_order_id": Rule("a traveler's order id recurs at another time; both orders count"),
    "expires_before_start": Rule("the coupon expires before it starts, and is in no wallet"),
    "unix_time_as_utc": Rule(
        "Unix times stand beside times without a zone, which were taken as UTC; set timezone"
    ),
    "stacked": Rule(
        "the record used several coupons, and shows only that it used any", fault=False
    ),
    "public_code": Rule("the coupon has no traveler, so every traveler holds it", fault=False),
    "message": Rule("the face value is 0, so the coupon is in no choice", fault=False),
    "no_expiry": Rule("the coupon never expires, and always has 365 days left", fault=False),
    "no_cap": Rule("the percentage coupon has no cap", fault=False),
    "expiry_dates_only": Rule("the expiry has no time of day and covers its date", fault=False),
    "order_dates_only": Rule("the order has no time of day and is matched by date", fault=False),
    "renamed_column": Rule("the column was read under another name", fault=False),
    "unread_column": Rule("the column was not read", fault=False),
    "approximated": Rule("the wallet is large, so its terms are approximated", fault=False),
}

_CLOCKS = (
    "The tables' times are probably in different time zones, or have day and month swapped: "
    "convert them to one zone or write each time with its offset, and see timezone= and dayfirst=."
)
# The likely cause, when a large share of redemptions is left out for one of these reasons.
MISMATCH_CAUSES = {
    "unknown_coupon": "The id format of coupon_id probably differs between the tables (leading "
    "zeros, case, a prefix), or the orders mark 'no coupon' with a value rather than a blank.",
    "other_travelers_coupon": "The id format of traveler_id probably differs between the tables "
    "(leading zeros, case, a prefix), or the coupon table is incomplete.",
    "coupon_used_twice": "The coupon table probably has one row for a coupon that can be used "
    "several times: give it a `uses` column.",
    "coupon_before_start": _CLOCKS,
    "coupon_after_expiry": _CLOCKS,
    "wrong_category": "The labels in category and in applies_to probably differ. Join several "
    "with ';'.",
    "below_min_spend": "The fare is probably net of the discount, or in another unit than "
    "min_spend.",
}
