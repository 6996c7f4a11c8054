"""Finding the columns that couponx needs among those that a table has."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from couponx import _checks
from couponx.errors import InputError


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table.

    Attributes:
        aliases: For each column, the other names it commonly has, separated by spaces.
        required: Groups of columns. A table needs at least one of each group.
    """

    name: str
    aliases: Mapping[str, str]
    required: tuple[tuple[str, ...], ...]

    def spellings(self, column: str) -> set[str]:
        return {plain(name) for name in (column, *self.aliases[column].split())}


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
    },
    (("traveler_id",), ("fare",), ("coupon_id",), ("end_time", "start_time")),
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
    },
    (
        ("coupon_id",),
        ("traveler_id",),
        ("face_value", "percent"),
        ("start_time",),
        ("expire_time",),
    ),
)
TRAVELERS = Schema(
    "travelers",
    {"traveler_id": f"{_TRAVELER} id", "trip_rate": "", "log_fare_mean": "", "log_fare_sd": ""},
    (("traveler_id",), ("trip_rate",), ("log_fare_mean",), ("log_fare_sd",)),
)
_LOG_COLUMNS = [
    f"{prefix}{column}"
    for schema in (ORDERS, COUPONS, TRAVELERS)
    for prefix in ("", f"{schema.name}.")
    for column in schema.aliases
]


def plain(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def renamings(schema: Schema, columns: Mapping[str, str]) -> dict[str, list[str]]:
    """The caller's names for this table's columns. `columns` may be written either way round."""
    known = {*_LOG_COLUMNS, *schema.aliases, *(f"{schema.name}.{c}" for c in schema.aliases)}
    general: dict[str, list[str]] = {}
    specific: dict[str, list[str]] = {}
    for ours, theirs in columns.items():
        if ours not in known and theirs in known:
            ours, theirs = theirs, ours
        if ours not in known:
            raise InputError(
                f"columns maps {ours!r} to {theirs!r}, and couponx has no column of either name."
                f"{_checks.nearest(ours, sorted(known))} Write it as {{'fare': 'your_name'}}."
            )
        table, _, column = ours.rpartition(".")
        if table in ("", schema.name) and column in schema.aliases:
            (specific if table else general).setdefault(column, []).append(theirs)
    return general | specific


def find_columns(
    schema: Schema, names: Sequence[str], columns: Mapping[str, str], label: str
) -> dict[str, int]:
    """The position in `names` of each column found: by the caller's name, ours, or a common one."""
    mapped = renamings(schema, columns)
    found: dict[str, int] = {}

    def claim(column: str, spellings: Iterable[str]) -> None:
        fits = [i for i in positions_of(spellings, names) if i not in found.values()]
        if column in found or not fits:
            return
        if len(fits) > 1:
            raise InputError(
                f"{label} has several columns that could be {column}: "
                f"{', '.join(repr(names[i]) for i in fits)}. Rename the others, or choose with "
                f"{_how_to_map(column, names[fits[0]])}."
            )
        found[column] = fits[0]

    for column, theirs in mapped.items():
        claim(column, theirs)
    for column in schema.aliases:
        claim(column, [column])
    for column in schema.aliases:
        # A second clock would not be used, and a bare `id` only counts if nothing else does.
        if not (schema is ORDERS and column == "start_time" and "end_time" in found):
            claim(column, schema.spellings(column) - {"id"})
        claim(column, schema.spellings(column) & {"id"})
    for group in schema.required:
        if found.keys().isdisjoint(group):
            spare = [name for i, name in enumerate(names) if i not in found.values()]
            raise _missing(schema, group, names, spare, label)
    return found


def positions_of(spellings: Iterable[str], names: Sequence[str]) -> list[int]:
    """The columns with one of these names, exactly if there are any and else loosely."""
    exact = set(spellings)
    loose = {plain(spelling) for spelling in exact} - {""}
    # A unit in brackets, as in "Fare (EUR)", is not part of the name.
    return (
        [i for i, name in enumerate(names) if name in exact and len(exact) == 1]
        or [i for i, name in enumerate(names) if plain(name) in loose]
        or [i for i, name in enumerate(names) if plain(re.sub(r"[(\[].*", "", name)) in loose]
    )


def listed(names: Sequence[str]) -> str:
    shown = [repr(name[:40]) for name in names if name]
    return ", ".join(shown[:30] + ["..."] * (len(shown) > 30)) or "no columns"


def _missing(
    schema: Schema, group: Sequence[str], names: Sequence[str], spare: Sequence[str], label: str
) -> InputError:
    def likeness(name: str) -> float:
        spellings = set().union(*map(schema.spellings, group))
        return max(difflib.SequenceMatcher(None, plain(name[:60]), s).ratio() for s in spellings)

    closest = max(spare, key=likeness, default="")
    close = likeness(closest) >= 0.55
    return InputError(
        f"{label} has no {' or '.join(group)} column; found {listed(names)}. "
        + (f"Did you mean {closest!r}? " if close else "")
        + f"Name it with {_how_to_map(group[0], closest if close else 'NAME')}."
    )


def _how_to_map(column: str, name: str) -> str:
    return f"columns={{{column!r}: {name!r}}} or --column {column}={name}"
