"""The travelers of a campaign, with those who are alike taken together."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model
from couponx.domain.wallet import Wallet
from couponx.logs.tables import PROFILE_RANGES, Source
from couponx.reading.options import LogOptions
from couponx.reading.reader import read_table
from couponx.reading.schemas import TRAVELERS
from couponx.simulation.cohort import Wallets, read_cohort_table, wallets_by_id
from couponx.simulation.shares import with_shares
from couponx.support.arrays import Ints
from couponx.support.errors import InputError


@dataclass(frozen=True)
class Audience:
    """Travelers of one kind have the same profile, category shares, covariates and wallet.

    Attributes:
        kind_of: By traveler.
        kinds: A row of the table of travelers for each kind.
        held: By kind, a place in `wallets`.
        family: By kind. The kinds of a family differ only in profile and category shares.
    """

    ids: "pd.Index[Any]"
    kind_of: Ints
    kinds: pd.DataFrame
    wallets: list[Wallet]
    held: Ints
    family: Ints

    @classmethod
    def of(
        cls, model: Model, travelers: Source, wallets: "Wallets | None", offers: Iterable[Wallet]
    ) -> "Audience":
        table = read_cohort_table(model, travelers)
        if isinstance(travelers, str | os.PathLike):
            _require_no_repeats(travelers, len(table))
        distinct, held = wallets_by_id(() if wallets is None else wallets, table["traveler_id"])
        covariates = table.drop(columns=["traveler_id", *PROFILE_RANGES])
        family = _labels(held, *(column for _, column in covariates.items()))
        table = with_shares(table, travelers, [*distinct, *offers])
        profiles = table.drop(columns=["traveler_id", *covariates])
        kind_of = _labels(family, *(column for _, column in profiles.items()))
        first = np.unique(kind_of, return_index=True)[1]
        ids = _ids_as_given(travelers, table)
        return cls(ids, kind_of, table.take(first), distinct, held[first], family[first])


def _labels(*columns: "Ints | pd.Series[Any]") -> Ints:
    frame = pd.DataFrame(dict(enumerate(map(np.asarray, columns))))
    return np.asarray(frame.groupby(list(frame.columns), sort=False).ngroup(), dtype=np.int64)


def _ids_as_given(source: Source, table: pd.DataFrame) -> "pd.Index[Any]":
    """Reading turns floats into whole numbers and trims text, which would break a later join."""
    if isinstance(source, pd.DataFrame) and len(source) == len(table) and "traveler_id" in source:
        table = source
    ids: pd.Index[Any] = pd.Index(table["traveler_id"])
    return ids


def _require_no_repeats(path: Source, distinct: int) -> None:
    """The reader merges rows that agree throughout."""
    if len(read_table(path, TRAVELERS, LogOptions(), []).rows) > distinct:
        raise InputError(f"{path} repeats a traveler_id; list each traveler once.")
