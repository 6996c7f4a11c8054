"""The columns of each kind of table, and the names they go by."""

from collections.abc import Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        aliases: For each column, the other names it commonly has, separated by spaces. A table
            may have only one of those before a bar. Those after it are tried one at a time.
        required: Groups of columns. A table needs at least one of each group.
        labels: The columns that hold ids or words, besides those whose name ends in `_id`.
        dispensable: The columns that are left unread where several could be meant.
    """

    name: str
    aliases: Mapping[str, str]
    required: tuple[tuple[str, ...], ...]
    labels: tuple[str, ...] = ()
    dispensable: tuple[str, ...] = ()

    def spellings(self, column: str) -> list[str]:
        return [column, *self.aliases[column].replace("|", " ").split()]

    def attempts(self, column: str) -> list[list[str]]:
        """The sets of names to look for in turn."""
        usual, _, others = self.aliases[column].partition("|")
        return [[column, *usual.split()], *([name] for name in others.split())]


_TRAVELER = (
    "traveller_id user_id customer_id rider_id passenger_id member_id client_id account_id "
    "household_id uid user customer traveler traveller rider passenger"
)
_PERSON = (
    "buyer_id person_id person customer_user email customer_email user_email billing_email "
    "email_restrictions"
)
_COUPON = "voucher_id promo_id coupon_code voucher_code promo_code template_id coupon voucher"
_CODE = "discount_code discount_codes promotion_code"
_CURRENCY = (
    "| currency_code order_currency currency_iso iso_currency_code ccy curr cur payment_currency "
    "presentment_currency"
)

ORDERS = Schema(
    "orders",
    {
        "traveler_id": f"{_TRAVELER} | {_PERSON}",
        "fare": "amount price order_amount fare_amount gross_amount order_value | gross_fare "
        "original_price original_amount total_line_items_price",
        "coupon_id": f"{_COUPON} used_coupon_id | {_CODE} coupon_codes coupon_ids coupons "
        "coupons_used coupon_lines coupon_items discount.coupon.id offer_id offer",
        "end_time": "end ended_at end_date finish_time finished_at completed_at dropoff_time "
        "dropoff_datetime",
        "start_time": "start started_at start_date pickup_time pickup_datetime order_time "
        "order_date ordered_at created_at trip_time trip_date timestamp datetime date time | "
        "created created_date date_created placed_at event_time event_timestamp event_date "
        "pay_time pay_date paid_at paid_date date_paid processed_at",
        "order_id": "trip_id ride_id booking_id transaction_id order_no order_number | id",
        "payment": "paid amount_paid paid_amount payment_amount net_amount | actual_pay "
        "amount_charged net_fare net_total final_amount final_price net",
        "subtotal": "| order_subtotal amount_subtotal subtotal_price subtotal_amount "
        "order_subtotal_amount",
        "total": "order_total | total_price amount_total total_amount order_total_amount "
        "grand_total line_total",
        "unit_price": "| item_price lineitem_price item_cost price_per_unit price_each",
        "quantity": "| qty lineitem_quantity item_quantity line_quantity",
        "discount": "| discount_amount coupon_discount total_discounts total_discount "
        "discount_total cart_discount cart_discount_amount amount_discount total_discount_amount "
        "total_details.amount_discount reduce_amount coupon_amount promo_amount discounts",
        "shipping": "| shipping_total total_shipping shipping_amount order_shipping "
        "order_shipping_amount amount_shipping delivery_fee",
        "tax": "| taxes total_tax tax_total tax_amount order_tax order_total_tax_amount amount_tax",
        "status": "| order_status trip_status ride_status financial_status payment_status "
        "order_state",
        "second_status": "| payment_status financial_status order_status state outcome",
        "cancelled": "| canceled is_cancelled is_canceled cancelled_at canceled_at cancel_time",
        "item_id": "| item sku product_id product item_name product_name lineitem_name "
        "lineitem_sku line_item line_item_id line_id line_number line",
        "currency": _CURRENCY,
        "category": "| order_category",
        "event": "| event_type event_name action type",
        "hour": "| hours",
        "day": "| days",
    },
    (
        ("traveler_id",),
        ("fare", "subtotal", "total", "payment", "unit_price"),
        ("end_time", "start_time", "hour", "day"),
    ),
    labels=("category", "status", "second_status", "currency", "event"),
    dispensable=(
        *("order_id", "payment", "discount", "shipping", "tax"),
        *("unit_price", "quantity", "second_status", "item_id", "event"),
    ),
)
COUPONS = Schema(
    "coupons",
    {
        "coupon_id": f"{_COUPON} code | post_title id {_CODE}",
        "traveler_id": f"{_TRAVELER} | {_PERSON}",
        "face_value": "value amount coupon_value coupon_amount discount discount_amount "
        "denomination | coupon_amt amount_off coupon.amount_off discount_value reward",
        "max_discount": "cap | maximum_discount max_discount_amount discount_cap",
        "start_time": "start start_date starts_at valid_from issued_at issue_time issue_date "
        "issued received_at effective_date | receive_time receive_date date_received sent_at "
        "created_at created date_created created_date post_date",
        "received_time": "| receive_time receive_date date_received claimed_at claim_time",
        "expire_time": "expiry expires expires_at expire_at expired_at expire_date expiry_date "
        "expiry_time expiration expiration_date expiration_time valid_to valid_until end "
        "end_time end_date ends_at | date_expires coupon_expiry_date redeem_by",
        "valid_days": "| validity_days valid_for_days days_valid duration_days expires_in_days "
        "expiry_days valid_hours validity_hours duration_hours validity valid_for duration",
        "min_spend": "minimum_spend min_amount min_fare min_order min_order_amount "
        "min_order_value min_purchase threshold | price_limit minimum_amount "
        "restrictions.minimum_amount minimum_order minimum_order_amount minimum_order_value "
        "minimum_purchase minimum_purchase_amount min_purchase_amount minimum_fare "
        "minimum_purchase_requirements minimum_subtotal min_subtotal min_basket "
        "prerequisite_subtotal_range.greater_than_or_equal_to prerequisite_subtotal_range "
        "prerequisite_subtotal spend_threshold minimum",
        "percent": "percentage percent_off pct discount_percent discount_pct discount_percentage "
        "| coupon.percent_off",
        "discount_type": "| value_type amount_type coupon_type type kind unit",
        "coupon_status": "| status post_status state",
        "currency": _CURRENCY,
        "applies_to": "| applies_to_categories valid_categories eligible_categories",
        "uses": "| allowed_uses uses_allowed uses_per_user uses_per_customer max_uses_per_user "
        "usage_limit_per_user per_user_limit max_uses",
        "first_order_only": "| first_order first_ride_only first_trip_only new_customers_only "
        "new_users_only first_time_transaction restrictions.first_time_transaction",
        "auto_apply": "| auto_applied automatic is_automatic apply_automatically",
        "viewed_time": "| viewed_at view_time viewed_date seen_at",
        "campaign_id": "| promotion_id offer_id price_rule_id campaign offer promotion "
        "campaign_name offer_name name title",
        "used_order_id": "| redeemed_order_id redemption_order_id used_on_order order_id trip_id "
        "ride_id",
    },
    (("coupon_id", "campaign_id", "used_order_id"),),
    labels=("applies_to", "discount_type", "coupon_status", "currency"),
    dispensable=("discount_type", "coupon_status", "received_time", "campaign_id", "used_order_id"),
)
# Columns that some files of a folder may lack, and which are then empty there.
INCIDENTAL = {"item_id", "event", "hour", "day", "shipping", "tax", "currency", "category"}
INCIDENTAL |= {"status", "cancelled", "campaign_id", "discount_type", "used_order_id"}
INCIDENTAL |= {"unit_price", "quantity", "second_status", "coupon_status", "received_time"}
CAMPAIGNS = replace(COUPONS, name="campaigns", required=(("campaign_id", "coupon_id"),))
TRAVELERS = Schema(
    "travelers",
    {
        "traveler_id": f"{_TRAVELER} | id {_PERSON}",
        "trip_rate": "",
        "log_fare_mean": "",
        "log_fare_sd": "",
    },
    (("traveler_id",), ("trip_rate",), ("log_fare_mean",), ("log_fare_sd",)),
)
LOG_SCHEMAS = (ORDERS, COUPONS, CAMPAIGNS, TRAVELERS)
