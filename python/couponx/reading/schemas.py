"""The columns of each kind of table, and the names they go by."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        aliases: For each column, the other names it commonly has, separated by spaces.
        required: Groups of columns. A table needs at least one of each group.
        labels: The columns that hold ids, besides those whose name ends in `_id`.
    """

    name: str
    aliases: Mapping[str, str]
    required: tuple[tuple[str, ...], ...]
    labels: tuple[str, ...] = ()

    def spellings(self, column: str) -> list[str]:
        return [column, *self.aliases[column].split()]


_TRAVELER = (
    "traveller_id user_id customer_id rider_id passenger_id member_id client_id account_id "
    "household_id uid user customer traveler traveller rider passenger"
)
_COUPON = "voucher_id promo_id coupon_code voucher_code promo_code template_id coupon voucher"

ORDERS = Schema(
    "orders",
    {
        "traveler_id": _TRAVELER,
        "fare": "amount price order_amount fare_amount gross_amount order_value order_total total",
        "coupon_id": f"{_COUPON} used_coupon_id",
        "end_time": "end ended_at end_date finish_time finished_at completed_at dropoff_time "
        "dropoff_datetime",
        "start_time": "start started_at start_date pickup_time pickup_datetime order_time "
        "order_date ordered_at created_at trip_time trip_date timestamp datetime date time",
        "order_id": "trip_id ride_id booking_id transaction_id order_no order_number id",
        "payment": "paid amount_paid paid_amount payment_amount net_amount",
        "category": "order_category",
    },
    (("traveler_id",), ("fare",), ("coupon_id",), ("end_time", "start_time")),
    labels=("category",),
)
COUPONS = Schema(
    "coupons",
    {
        "coupon_id": f"{_COUPON} code id",
        "traveler_id": _TRAVELER,
        "face_value": "value amount coupon_value coupon_amount discount discount_amount "
        "max_discount cap denomination",
        "start_time": "start start_date starts_at valid_from issued_at issue_time issue_date "
        "issued created_at received_at effective_date",
        "expire_time": "expiry expires expires_at expire_at expired_at expire_date expiry_date "
        "expiry_time expiration expiration_date expiration_time valid_to valid_until end "
        "end_time end_date ends_at",
        "min_spend": "minimum_spend min_amount min_fare min_order min_order_amount "
        "min_order_value min_purchase threshold",
        "percent": "percentage percent_off pct discount_percent discount_pct discount_percentage",
        "applies_to": "applies_to_categories valid_categories eligible_categories",
        "uses": "allowed_uses uses_allowed max_uses max_uses_per_user usage_limit_per_user "
        "per_user_limit uses_per_user uses_per_customer",
        "first_order_only": "first_order first_ride_only first_trip_only new_customers_only "
        "new_users_only first_time_transaction",
        "auto_apply": "auto_applied automatic is_automatic apply_automatically",
        "viewed_time": "viewed_at view_time viewed_date seen_at",
    },
    (
        ("coupon_id",),
        ("traveler_id",),
        ("face_value",),
        ("start_time",),
        ("expire_time",),
    ),
    labels=("applies_to",),
)
TRAVELERS = Schema(
    "travelers",
    {"traveler_id": f"{_TRAVELER} id", "trip_rate": "", "log_fare_mean": "", "log_fare_sd": ""},
    (("traveler_id",), ("trip_rate",), ("log_fare_mean",), ("log_fare_sd",)),
)
LOG_SCHEMAS = (ORDERS, COUPONS, TRAVELERS)
