"""The options that say how logs are read."""

import codecs
import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from couponx.reading.zones import zone_name
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

Moment: TypeAlias = str | datetime.date | np.datetime64 | None


class LogKeywords(TypedDict, total=False):
    """The fields of `LogOptions`, for functions that take them as keywords."""

    columns: Mapping[str, str | None] | None
    timezone: str | datetime.tzinfo | None
    strict: bool
    period: tuple[Moment, Moment] | None
    shrink: bool
    covariates: Iterable[str]
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    campaigns: object
    auto_apply: bool | None
    statuses: Iterable[str] | None
    line_items: bool | None
    match_case: bool


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """How logs are read.

    Attributes:
        columns: {couponx's name: the table's}, such as {"fare": "gross"}. A key such as
            "coupons.start_time" applies to one table, and None leaves a column unread.
        timezone: The zone in which days are counted, and in which unzoned times are read.
        strict: Whether a fault in the logs is an error rather than a line in the report.
        period: The first and last date whose orders become records. None leaves an end open.
        shrink: Whether estimated profiles are shrunk toward the pool.
        covariates: Columns of any of the tables to keep as covariates of attention.
        dayfirst: Whether 01/02/2024 is in February, where a column does not show it.
        decimal: The decimal mark, "." or ",", where a column does not show it.
        encoding: The encoding of text files that have no byte-order mark.
        campaigns: A table of the terms that the coupons of each campaign share.
        auto_apply: Whether checkout applies every coupon by itself, whatever the logs say.
        statuses: The values of the orders' `status` that count. Others are left out.
        line_items: Whether the amounts on the rows of one order add up to it.
        match_case: Whether ids that differ only by letter case are always distinct.
    """

    columns: Mapping[str, str] = field(default_factory=FrozenMap)
    timezone: str | None = None
    strict: bool = False
    period: tuple[pd.Timestamp | None, pd.Timestamp | None] | None = None
    shrink: bool = True
    covariates: tuple[str, ...] = ()
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    campaigns: object = field(default=None, compare=False)
    auto_apply: bool | None = None
    statuses: tuple[str, ...] | None = None
    line_items: bool | None = None
    match_case: bool = False

    def __post_init__(self) -> None:
        self.__dict__.update(
            columns=_columns(self.columns),
            strict=checks.flag("strict", self.strict),
            shrink=checks.flag("shrink", self.shrink),
            match_case=checks.flag("match_case", self.match_case),
            covariates=_names(self.covariates),
        )
        for name, check in _CHECKS_OF_OPTIONAL.items():
            if (given := getattr(self, name)) is not None:
                self.__dict__[name] = check(given)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "LogOptions":
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(
                    f"{name!r} is not an option.{checks.nearest(name, known)} "
                    f"The options for reading logs are {', '.join(known)}."
                )
        return cls(**keywords)


def _columns(given: object) -> FrozenMap[str]:
    if given is None:
        return FrozenMap()
    if not isinstance(given, Mapping):
        raise InputError(f"columns is {given!r}; give a dict such as {{'fare': 'gross'}}.")
    return FrozenMap(
        (str(name), "" if source is None else str(source)) for name, source in given.items()
    )


def _names(given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(checks.instance("a covariate's name", n, str) for n in names))


def _statuses(given: object) -> tuple[str, ...]:
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (statuses := tuple(str(value).strip().lower() for value in values)):
        raise InputError("statuses is empty; give those that count, such as ['completed'].")
    return statuses


def _period(given: object) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            f"period is {given!r}; give its first and last date, such as "
            "('2024-01-01', '2024-03-31'), with None for an open end."
        )
    first, last = map(_moment, given)
    if last is not None and last == last.normalize():
        last = last.replace(hour=23, minute=59, second=59, microsecond=999_999)
    if first is not None and last is not None and first.tz_localize(None) > last.tz_localize(None):
        raise InputError(f"period is {given!r}, which ends before it starts; swap the two.")
    return first, last


def _moment(given: object) -> pd.Timestamp | None:
    if given is None:
        return None
    try:
        moment = datetime.datetime.fromisoformat(given) if isinstance(given, str) else given
        if isinstance(moment, datetime.date | np.datetime64) and not pd.isna(moment):
            return pd.Timestamp(moment).as_unit("us")
    except (ValueError, OverflowError):
        pass
    raise InputError(f"period holds {given!r}; give a date such as '2024-03-31'.")


def _encoding(given: object) -> str:
    try:
        "".encode(checks.instance("encoding", given, str))
        return codecs.lookup(str(given)).name
    except (LookupError, ValueError):
        raise InputError(
            f"encoding is {given!r}; give a name such as 'utf-8', 'cp1252' or 'gbk'."
        ) from None


_CHECKS_OF_OPTIONAL: dict[str, Any] = {
    "timezone": zone_name,
    "period": _period,
    "dayfirst": lambda given: checks.flag("dayfirst", given),
    "decimal": lambda given: checks.one_of("decimal", given, (".", ",")),
    "encoding": _encoding,
    "auto_apply": lambda given: checks.flag("auto_apply", given),
    "statuses": _statuses,
    "line_items": lambda given: checks.flag("line_items", given),
}
