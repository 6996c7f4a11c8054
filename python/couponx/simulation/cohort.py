"""Travelers and their wallets, as the arrays that the core reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model, form_of
from couponx.domain.categories import CategoryTable
from couponx.domain.parameters import covariate_of, level_column
from couponx.domain.wallet import (
    Coupon,
    Traveler,
    Wallet,
    as_wallet,
    categories_of,
    columns_of,
    group_rows,
    profile_of,
    scopes_of,
    without_messages,
)
from couponx.logs.tables import PROFILE_RANGES, Source, read_travelers
from couponx.reading.options import LogOptions
from couponx.simulation.shares import categories_in, with_shares
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError

Wallets: TypeAlias = "Iterable[Coupon] | Mapping[Any, Wallet] | pd.Series[Any]"
Travelers: TypeAlias = Traveler | Source


@dataclass(frozen=True, eq=False)
class Cohort:
    """Traveler i has `profiles[i]` and holds `wallets[wallet_of[i]]`, which has no message.

    Attributes:
        days_since_seen: A row for each group of each traveler in turn; −1 if never seen.
        covariates: The same rows, with a column for each of the model's encoded covariates.
        ids: Those of the table that the travelers came from, if any.
    """

    profiles: Floats
    wallets: Sequence[Wallet]
    wallet_of: Ints
    days_since_seen: Floats
    covariates: Floats
    categories: CategoryTable | None
    ids: "pd.Index[Any] | None" = None

    @classmethod
    def of(cls, model: Model, wallet: Wallets, traveler: Travelers) -> "Cohort":
        """From the arguments of `simulate` and `expect`."""
        if not isinstance(traveler, Traveler):
            table = read_cohort_table(model, traveler)
            wallets, wallet_of = wallets_by_id(wallet, table["traveler_id"])
            return cls.of_table(model, with_shares(table, traveler, wallets), wallets, wallet_of)
        if isinstance(wallet, Mapping | pd.Series):
            raise InputError("wallets by traveler_id need a table of travelers, not one Traveler.")
        held = without_messages(as_wallet(wallet))
        covariates = form_of(model).covariate_values(held, traveler)
        profiles = np.array([profile_of(traveler)])
        since, categories = columns_of(held).days_since_seen, categories_of(held, traveler)
        return cls(profiles, [held], np.zeros(1, np.int64), since, covariates, categories)

    @classmethod
    def of_table(
        cls, model: Model, table: pd.DataFrame, wallets: Sequence[Wallet], wallet_of: Ints
    ) -> "Cohort":
        """Rows of a table `with_shares`, which may repeat, each with a place in `wallets`."""
        wallets = [without_messages(wallet) for wallet in wallets]
        sizes = np.array([len(wallet) for wallet in wallets])
        held = sizes[wallet_of]
        traveler = np.repeat(np.arange(len(table)), held)
        offset = (np.cumsum(sizes) - sizes)[wallet_of] - (np.cumsum(held) - held)
        group = np.arange(len(traveler)) + offset[traveler]
        return cls(
            table[list(PROFILE_RANGES)].to_numpy(np.float64),
            wallets,
            wallet_of,
            np.concatenate([columns_of(wallet).days_since_seen for wallet in wallets])[group],
            _covariate_rows(model, table, wallets, traveler, group),
            categories_in(table, scopes_of(wallets)),
            pd.Index(table["traveler_id"]),
        )

    def __len__(self) -> int:
        return len(self.profiles)

    @cached_property
    def groups(self) -> Floats:
        return group_rows(chain.from_iterable(self.wallets), scopes_of(self.wallets))

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(wallet) for wallet in self.wallets])

    @property
    def uses(self) -> float:
        """Of all coupons held, except the unlimited."""
        held = [sum(g.count * g.uses for g in w if g.uses < np.inf) for w in self.wallets]
        return float(np.array(held)[self.wallet_of].sum())


def read_cohort_table(model: Model, source: Source) -> pd.DataFrame:
    """traveler_id, the profile, and those of the model's covariates that the table has."""
    options = LogOptions(covariates=tuple(model.spec.covariates))
    table = read_travelers(source, options)
    if "trip_rate" not in table:
        table = read_travelers(source)  # It names the columns that are missing.
    if table.empty:
        raise InputError("the table of travelers has no rows; give at least one traveler.")
    if isinstance(source, pd.DataFrame) and len(source.dropna(how="all")) > len(table):
        raise InputError("the table of travelers repeats a traveler_id; list each traveler once.")
    return table


def wallets_by_id(given: Wallets, ids: "pd.Series[Any]") -> tuple[list[Wallet], Ints]:
    """The distinct wallets, and each traveler's place among them."""
    wallet_of = np.zeros(len(ids), np.int64)
    if not isinstance(given, Mapping | pd.Series):
        return [as_wallet(given)], wallet_of
    places = {Wallet(): 0}
    named, held = [], []
    for name, wallet in given.items():
        named.append(_label(name))
        is_missing = pd.api.types.is_scalar(wallet) and pd.isna(wallet)
        held.append(0 if is_missing else places.setdefault(_checked(name, wallet), len(places)))
    names = pd.Index(named, dtype=object)
    if not names.is_unique:
        raise InputError(f"traveler {names[names.duplicated()][0]} has two wallets; give one.")
    known = pd.Index(ids.astype(str), dtype=object)
    rows = known.get_indexer(names)
    # The reader trims the table's ids.
    rows[rows < 0] = known.get_indexer(
        pd.Index([name.strip() for name in names[rows < 0]], dtype=object)
    )
    if (rows < 0).any():
        raise InputError(
            f"there is a wallet for traveler {names[rows < 0][0]}, who is not in the table of "
            "travelers; add the traveler or leave the wallet out. A Series is matched by its "
            "index, which must hold traveler ids."
        )
    wallet_of[rows] = held
    return list(places), wallet_of


def _label(name: object) -> str:
    """A column of ids with a gap in it turns 7 into 7.0."""
    return str(int(name) if isinstance(name, float | np.floating) and name.is_integer() else name)


def _checked(name: object, wallet: Iterable[Coupon]) -> Wallet:
    try:
        return as_wallet(wallet)
    except InputError as error:
        raise InputError(f"the wallet of traveler {name}: {error}") from None


def _covariate_rows(
    model: Model, table: pd.DataFrame, wallets: Sequence[Wallet], traveler: Ints, group: Ints
) -> Floats:
    """Where a coupon lacks a covariate, it takes its traveler's."""
    columns = form_of(model).parameters.columns
    names = [name for name in model.spec.covariates if name in table]
    first = Traveler(0, 0, 0, covariates={name: table[name].iloc[0] for name in names})
    rows = np.concatenate([form_of(model).covariate_values(wallet, first) for wallet in wallets])[
        group
    ]
    coupons = [coupon for wallet in wallets for coupon in wallet]
    for name in names:
        if pd.api.types.is_numeric_dtype(table[name]):
            encoded = {name: table[name]}
        else:
            encoded = {
                level_column(name, level): table[name] == level for level in table[name].unique()
            }
        form_of(model).check_columns(name, encoded)
        own = [{covariate_of(column, model.spec) for column in c.covariates} for c in coupons]
        lacks = np.array([name not in its for its in own], dtype=bool)[group]
        for column in encoded.keys() & set(columns):
            rows[lacks, columns.index(column)] = encoded[column].to_numpy(float)[traveler[lacks]]
    return rows
