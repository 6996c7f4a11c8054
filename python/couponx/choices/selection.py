"""Conditions that pick some of the records."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponx.logs.records import Records
from couponx.reading.options import LogOptions
from couponx.support import checks
from couponx.support.arrays import Flags, Floats
from couponx.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Selection:
    max_subsets: int | None = None
    period: tuple[pd.Timestamp | None, pd.Timestamp | None] | None = None
    travelers: frozenset[str] | None = None
    where: Flags | None = None

    @classmethod
    def of(
        cls,
        single_coupon: object,
        max_subsets: object,
        period: object,
        travelers: object,
        where: object,
    ) -> "Selection":
        limit = check_max_subsets(max_subsets)
        return cls(
            # One coupon makes two sub-wallets, and a record has at least one coupon.
            2 if checks.flag("single_coupon", single_coupon) else limit,
            LogOptions.from_keywords({"period": period}).period,
            None if travelers is None else _labels(travelers),
            None if where is None else _mask(where),
        )

    def picks(self, records: Records, subsets: Floats) -> Flags:
        keep = subsets <= (self.max_subsets or np.inf)
        if self.period is not None:
            time = records.orders["time"]
            first, last = (_on_clock_of(time, moment) for moment in self.period)
            clock = time.dt.tz_localize(None)
            keep &= True if first is None else (clock >= first).to_numpy()
            keep &= True if last is None else (clock <= last).to_numpy()
        if self.travelers is not None:
            listed = _ids(records).isin(self.travelers).to_numpy()
            keep &= listed[records.orders["traveler"].to_numpy()]
        if self.where is not None:
            if len(self.where) != len(records):
                raise InputError(
                    f"where has {len(self.where):,} entries for {len(records):,} records; give one "
                    "for each row of choices.to_frame()."
                )
            keep &= self.where
        return keep

    def known_travelers(self, records: Records) -> set[str]:
        return set(self.travelers.intersection(_ids(records))) if self.travelers else set()

    def require_known(self, known: list[set[str]]) -> None:
        """Travelers without orders are ordinary, but a list with no known id is a mistake."""
        if self.travelers and not any(known):
            raise InputError(
                f"no id in travelers is in the logs, {min(self.travelers)!r} for one; write them "
                "as choices.to_frame() shows them."
            )


def check_max_subsets(given: object) -> int | None:
    if given is None or given == np.inf:
        return None
    return checks.whole("max_subsets", given, 2, np.inf)


def _ids(records: Records) -> "pd.Series[str]":
    return records.travelers["traveler_id"].astype(str)


def _labels(travelers: object) -> frozenset[str]:
    if isinstance(travelers, str | pd.DataFrame) or not isinstance(travelers, Iterable):
        raise InputError(f"travelers is of type {type(travelers).__name__}; give a list of ids.")
    return frozenset(map(str, travelers))


def _mask(where: object) -> Flags:
    mask = np.asarray(where)
    if mask.dtype != bool or mask.ndim != 1:
        raise InputError(f"where holds {mask.dtype} values; give True or False for each record.")
    return mask


def _on_clock_of(time: pd.Series, moment: pd.Timestamp | None) -> pd.Timestamp | None:
    if moment is None or moment.tz is None:
        return moment
    if time.dt.tz is None:
        raise InputError(f"period holds {moment}, but the logs have no time zone; drop its zone.")
    return moment.tz_convert(time.dt.tz).tz_localize(None)
