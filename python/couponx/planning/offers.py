"""Offers: named wallets, from a mapping, a grid or a table."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from couponx.domain.wallet import Coupon, Covariates, Wallet, as_wallet
from couponx.logs.coupon_rules import category_codes, read_rules
from couponx.logs.covariates import column_names, covariates_of, read_covariates
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, read_table
from couponx.reading.schemas import COUPONS, Schema
from couponx.reading.sources import Source
from couponx.reading.switches import switches
from couponx.support import checks, limits
from couponx.support.errors import InputError

Offers: TypeAlias = Mapping[Any, Iterable[Coupon] | Coupon] | Source

_RULES = ("applies_to", "uses", "auto_apply", "first_order_only")
_SCHEMA = Schema(
    "offers",
    {
        "offer": "name offer_name offer_id",
        "face_value": "value",
        "days_left": "",
        "valid_days": "validity",
        "count": "",
        "min_spend": "",
        "percent": "",
        "seen": "",
        **{name: COUPONS.aliases[name] for name in _RULES},
    },
    (("offer",), ("face_value",), ("days_left", "valid_days")),
    labels=("offer", "applies_to"),
)


def offer_grid(
    values: Iterable[float] | float,
    *,
    counts: Iterable[int] | int = 1,
    valid_days: Iterable[int] | int = 30,
    min_spends: Iterable[float] | float = 0,
    seen: bool = False,
    covariates: Covariates | None = None,
    uses: Iterable[float] | float = 1,
    applies_to: Iterable[str] | str = "",
    auto_apply: bool = False,
) -> dict[str, Wallet]:
    """An offer for every combination, under a name such as "2 x 10 off 25, 7 days".

    Args:
        values: Face values.
        valid_days: Counted with the day of issue, so 7 gives coupons with `days_left` 6.
        seen: Whether travelers see the coupons on arrival. `covariates` also go to every coupon.
        uses: How many orders each coupon can pay for. `math.inf` is unlimited.
        applies_to: Each makes offers of its own: a category, several joined by ";", or "" for all.
        auto_apply: Whether checkout applies the coupons by itself.

    Returns:
        A wallet for each name.
    """
    offers = {}
    for value, count, days, min_spend, times, scope in itertools.product(
        _listed("values", values),
        _listed("counts", counts),
        _listed("valid_days", valid_days),
        _listed("min_spends", min_spends),
        _listed("uses", uses),
        _listed("applies_to", applies_to),
    ):
        left = _days_left(days)
        coupon = Coupon(
            value,
            left,
            count,
            seen=seen,
            min_spend=min_spend,
            covariates=covariates or {},
            uses=times,
            applies_to=scope,
            auto_apply=auto_apply,
        )
        offers[_name(coupon)] = Wallet([coupon])
    return offers


def checked_offers(given: Offers, covariates: Iterable[str] = ()) -> dict[Hashable, Wallet]:
    """`covariates` are the columns that a table may give its coupons."""
    if isinstance(given, list | tuple | set | Wallet | Coupon) or given is None:
        raise InputError(
            f"offers is of type {type(given).__name__}; give a dict of names and wallets, such as "
            "offer_grid([5, 10]) makes."
        )
    if not isinstance(given, Mapping):
        given = _read(given, tuple(covariates))
    if not given:
        raise InputError("there are no offers; give at least one, such as offer_grid([5, 10]).")
    offers = {}
    for name, wallet in given.items():
        if pd.api.types.is_scalar(name) and pd.isna(name):
            raise InputError(f"an offer is named {name!r}, which stands for no offer; rename it.")
        try:
            offers[name] = as_wallet([wallet] if isinstance(wallet, Coupon) else wallet)
        except InputError as error:
            raise InputError(f"the offer {name!r}: {error}") from None
    return offers


def _name(coupon: Coupon) -> str:
    condition = f" {coupon.min_spend:.15g}" if coupon.min_spend else ""
    parts = [
        f"{coupon.count} x {coupon.value:.15g} off{condition}",
        f"{coupon.days_left + 1} day" + "s" * bool(coupon.days_left),
        f"{coupon.uses} uses".replace("inf", "unlimited") * (coupon.uses > 1),
        ";".join(coupon.applies_to),
        "automatic" * coupon.auto_apply,
    ]
    return ", ".join(filter(None, parts))


def _listed(name: str, given: object) -> list[Any]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError(f"{name} is empty; give at least one value.")
    return listed


def _days_left(valid_days: object) -> int:
    return checks.whole("valid_days", valid_days, 1, limits.MAX_DAYS_LEFT + 1) - 1


def _read(source: Source, covariates: tuple[str, ...]) -> dict[str, list[Coupon]]:
    """A row for each group of coupons. Rows with one name make one offer."""
    options = LogOptions(covariates=covariates)
    table = read_table(source, _SCHEMA, options, column_names(options))
    columns = dict(table.columns)
    if not len(table.rows):
        return {}
    _check_header(table)
    names = columns.pop("offer").text().to_pylist()
    table.columns["offer"].require(pd.notna(names), "every row needs the name of its offer")
    cells = read_rules(table)
    _, scopes, _, scope = category_codes(pd.DataFrame(), pd.DataFrame(cells, range(len(names))))
    cells["applies_to"] = [";".join(scopes[code]) for code in scope]
    for name in columns.keys() - cells.keys():
        cells[name] = switches(columns[name]) if name == "seen" else numbers(columns[name], None)
    terms = pd.DataFrame(cells)
    extras = covariates_of(pd.DataFrame(read_covariates(table, options), index=terms.index))
    offers: dict[str, list[Coupon]] = {}
    for place, name in enumerate(names):
        try:
            coupon = _coupon(terms.iloc[place].dropna().to_dict(), extras.iloc[place].to_dict())
        except InputError as error:
            raise InputError(f"{table.origin.place(int(table.rows[place]))}: {error}") from None
        offers.setdefault(name, []).append(coupon)
    return offers


def _check_header(table: Table) -> None:
    """A misspelt column would quietly make the offers more generous than was meant."""
    if {"days_left", "valid_days"} <= table.columns.keys():
        raise InputError(f"{table.origin.label} has both days_left and valid_days; keep one.")
    read = {column.name for column in (table.columns | table.extras).values()}
    for name in table.names:
        hint = checks.nearest(name, _SCHEMA.aliases.keys() - table.columns.keys())
        if hint and name not in read:
            raise InputError(f"{table.origin.label} has the unknown column {name!r}.{hint}")


def _coupon(terms: dict[Any, Any], covariates: dict[Any, Any]) -> Coupon:
    if "valid_days" in terms:
        terms["days_left"] = _days_left(terms.pop("valid_days"))
    if "face_value" not in terms or "days_left" not in terms:
        raise InputError("the face value or the days are blank; fill them in.")
    if terms.pop("first_order_only", False):
        raise InputError(
            "an offer cannot be for the first order only, because a plan is for travelers who "
            "have ordered before; leave the column out."
        )
    return Coupon(terms.pop("face_value"), **terms, covariates=covariates)
