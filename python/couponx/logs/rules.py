"""The reasons why an order gives no record, and the notes on rows that are kept."""

from typing import NamedTuple


class Rule(NamedTuple):
    """A fault is warned about, and is an error with `strict`. The rest are ordinary.

    A doubt is only a likely fault, so `strict` lets it pass. It may bias the estimates, so a fit
    warns of it again.
    """

    meaning: str
    fault: bool = True
    doubt: bool = False


def _ordinary(meaning: str) -> Rule:
    return Rule(meaning, fault=False)


def _doubt(meaning: str) -> Rule:
    return Rule(meaning, doubt=True)


RULES = {
    "cancelled_order": _ordinary(
        "the status says that the order did not take place; statuses= names those that count"
    ),
    "no_traveler": Rule(
        "the order has no traveler, or a guest's id such as 0; a coupon or a row in the traveler "
        "table makes that id a traveler's"
    ),
    "no_time": Rule("the order has no time from 1900 to 2098"),
    "stray_date": Rule("the date is far from those of the other orders; period= can take it in"),
    "duplicate_order": Rule("the row repeats another, which counts once"),
    "outside_period": _ordinary("the order is outside the period"),
    "conflicting_rows": Rule("rows of one order disagree on its amounts"),
    "line_item": _ordinary("the row is a further line of an order, which counts once"),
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
    "automatic_not_applied": _ordinary(
        "the order names no coupon, though an automatic one applied"
    ),
    "applied_automatically": _ordinary(
        "checkout had a coupon to apply by itself, so the traveler made no choice"
    ),
    "message_used": _ordinary("the coupon that was used has a face value of 0"),
    "no_eligible_coupon": _ordinary("the wallet held no coupon that could be used"),
    "no_profile": Rule("the traveler is not in the traveler table"),
    "too_many_subsets": _ordinary("the wallet has more sub-wallets than max_subsets"),
    "not_selected": _ordinary("the record is not in this selection"),
    "repeated_order_id": Rule("a traveler's order id recurs at another time; both orders count"),
    "expires_before_start": Rule("the coupon expires before it starts, and is in no wallet"),
    "unix_time_as_utc": Rule(
        "times in UTC stand beside times without a zone, which were taken as UTC; set timezone"
    ),
    "coupon_without_start": Rule("the coupon has no start, and is left out"),
    "coupon_without_id": Rule("the coupon has no id, and is left out"),
    "coupon_without_value": Rule("the coupon has no face value or percent, and is left out"),
    "stray_start": Rule("the coupon starts far before the others, and is held from then on"),
    "redemption_without_order": Rule("no order matches the redemption, so the coupon looks unused"),
    "view_without_coupon": Rule("the traveler had not received the coupon that was viewed"),
    "unknown_event": Rule(
        "the event has an offer or an amount but no known name, and is left out; call it "
        "'transaction', 'received', 'viewed' or 'redeemed'"
    ),
    "unknown_status": _doubt(
        "the status is not a known word, and the order is kept; statuses= names those that count"
    ),
    "unread_rule": _doubt(
        "such a column was not read; read it as in columns={'min_spend': NAME}, or ignore it with "
        "columns={NAME: None}"
    ),
    "unknown_discount_type": _doubt(
        "these types of discount are not known, and were read as amounts; write 'percent' or "
        "'fixed', or pass columns={'discount_type': None}"
    ),
    "unknown_zone": _doubt(
        "the header's zone is not known, and the times were read in timezone; name it in full, as "
        "in 'Created (Asia/Kolkata)'"
    ),
    "withdrawn_coupons": _doubt(
        "such coupons count as held until they expire; end or remove them, or pass "
        "columns={'coupon_status': None}"
    ),
    "total_as_fare": _doubt(
        "such a total is usually net of the discount, and was taken as the fare; add a `discount` "
        "or `subtotal` column, or confirm it with columns={'fare': NAME}"
    ),
    "rounded_ids": _doubt(
        "the ids have only zeros after 15 digits, as when a spreadsheet has rounded them, so "
        "several may have become one; export them again as text"
    ),
    "mixed_currencies": _doubt(
        "the amounts are in several currencies; convert them to one, or fit each apart"
    ),
    "mixed_units": _doubt(
        "the face values and the fares seem to be in different units, such as cents and dollars; "
        "convert them to one"
    ),
    "fare_seems_net": _doubt(
        "the fare seems to be a net total, after the discount; give the amount before it, or add "
        "a `discount` column and name the net one `payment`"
    ),
    "value_seems_percent": _doubt(
        "face values seem to be percentages; give them in a `percent` column, or add a "
        "`discount_type`"
    ),
    "discount_disagrees": _doubt(
        "the discounts paid disagree with the coupons' terms; check face_value and percent, or "
        "pass columns={'payment': None, 'discount': None}"
    ),
    "different_spans": _doubt(
        "the two logs cover different spans; export both for the same dates, or choose with "
        "period= the dates that both cover in full"
    ),
    "repeated_coupon_rows": _doubt(
        "rows of the coupon table are repeated, and each counts as a coupon; if they are copies, "
        "remove them"
    ),
    "several_uses_likely": _doubt(
        "coupons were used again after their last use; if they allow several, give a `uses` column"
    ),
    "public_code_likely": _doubt(
        "an id that no coupon has is used many times; if it is a public code, give it a row with "
        "no traveler"
    ),
    "restriction_likely": _doubt(
        "these coupons are never used while others are; if they are limited to some orders, give "
        "`applies_to` and `category`, or `first_order_only`"
    ),
    "first_order_likely": _doubt(
        "these coupons are used only on first orders; if that is their rule, give "
        "`first_order_only`"
    ),
    "automatic_likely": _doubt(
        "coupons may be applied or handed out at checkout, which is no choice from a wallet; if "
        "so, give `auto_apply` or pass auto_apply=True"
    ),
    "only_spent_coupons": _doubt(
        "the coupon table seems to have only the coupons that were spent, which makes coupons look "
        "far more effective than they are; export all that were issued"
    ),
    "not_automatic": _doubt(
        "many orders name no coupon though an automatic one applied; check `auto_apply`, and "
        "that the orders name the coupons that checkout applied"
    ),
    "fare_from_net_amount": _ordinary(
        "the fare is a net amount plus the discount; columns={'fare': NAME} takes a column as it is"
    ),
    "fare_taken_as_gross": _ordinary(
        "nothing shows that the amount is net of the discount; if it is, pass "
        "columns={'payment': NAME}"
    ),
    "price_times_quantity": _ordinary(
        "the price is that of one item; columns={'quantity': None} takes it as it is"
    ),
    "held_from_receipt": _ordinary(
        "a coupon received after its start is held from then; columns={'received_time': None} "
        "ignores that"
    ),
    "lines_added_up": _ordinary(
        "the amounts on the rows of one order are added up; line_items=False stops that"
    ),
    "percent_in_amount": _ordinary(
        "the amount is a percentage where its type, its header or a % says so; "
        "columns={'discount_type': None} ignores the type"
    ),
    "negative_face_values": _ordinary("every face value is negative, and counts as that much off"),
    "decimal_mark": _ordinary("the other amounts settled the decimal mark; decimal= sets it"),
    "zone_in_header": _ordinary(
        "the header gives the zone of these times; rename the column if it is wrong"
    ),
    "elapsed_time": _ordinary(
        "times count from 1970-01-01; columns={'day': NAME} or {'hour': NAME} sets the unit"
    ),
    "validity_in_days": _ordinary(
        "a coupon with no expiry lasts this many days from its start; columns={'valid_days': "
        "None} ignores them"
    ),
    "far_expiry": _ordinary("the expiry is so far off that it stands for none"),
    "event_log": _ordinary(
        "the table is a log of events; columns={'event': NAME} names their column"
    ),
    "other_event": _ordinary("the event is no order, receipt, view or redemption"),
    "completions_are_automatic": _ordinary(
        "offers that are completed count as applied automatically; auto_apply=False overrides that"
    ),
    "terms_from_campaigns": _ordinary(
        "the terms come from a second table; columns={'campaign_id': NAME} names the key"
    ),
    "redemption_on_coupon_row": _ordinary(
        "the coupon's row names its order; columns={'used_order_id': NAME} names the column"
    ),
    "coupon_case": _ordinary(
        "the order names its coupon in another letter case; match_case=True keeps them apart"
    ),
    "traveler_case": _ordinary(
        "the order names its traveler in another letter case; match_case=True keeps them apart"
    ),
    "stacked": _ordinary("the record used several coupons, and shows only that it used any"),
    "public_code": _ordinary("the coupon has no traveler, so every traveler holds it"),
    "message": _ordinary("the face value is 0, so the coupon is in no choice"),
    "no_expiry": _ordinary("the coupon never expires, and always has 365 days left"),
    "no_cap": _ordinary("the percentage coupon has no cap"),
    "expiry_dates_only": _ordinary("the expiry has no time of day and covers its date"),
    "order_dates_only": _ordinary("the order has no time of day and is matched by date"),
    "renamed_column": _ordinary("the column was read under another name"),
    "unread_column": _ordinary("the column was not read"),
    "approximated": _ordinary("the wallet is large, so its terms are approximated"),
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
