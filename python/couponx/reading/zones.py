"""Time zones, and moving between instants and wall clocks. Times are microseconds since 1970."""

import datetime
import re
import zoneinfo
from contextlib import suppress

import numpy as np
import pandas as pd

from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

SECOND = 1_000_000
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min
FAR_PAST = int(np.datetime64("1900-01-01", "us").astype(np.int64))
FAR_FUTURE = int(np.datetime64("2099-01-01", "us").astype(np.int64))

_UTC_NAMES = {"UTC", "Z", "GMT", "ETC/UTC", "ETC/GMT", "ZULU"}
# CST and IST each stand for several zones.
_ABBREVIATIONS = {
    name: zone
    for names, zone in {
        "ET EST EDT EASTERN": "America/New_York",
        "CT CDT CENTRAL": "America/Chicago",
        "MT MDT MOUNTAIN": "America/Denver",
        "PT PST PDT PACIFIC": "America/Los_Angeles",
        "BRT": "America/Sao_Paulo",
        "CET CEST": "Europe/Paris",
        "BST": "Europe/London",
        "MSK": "Europe/Moscow",
        "AEST AEDT": "Australia/Sydney",
        "BEIJING 北京时间": "Asia/Shanghai",
        "HKT": "Asia/Hong_Kong",
        "JST": "Asia/Tokyo",
        "KST": "Asia/Seoul",
        "SGT": "Asia/Singapore",
        "WIB": "Asia/Jakarta",
    }.items()
    for name in names.split()
}
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?")


def zone_name(given: object) -> str:
    """One spelling for each zone: "UTC", an offset such as "+08:00", or its IANA name."""
    name = str(getattr(given, "key", None) or getattr(given, "zone", None) or given).strip()
    if name.upper() in _UTC_NAMES:
        return "UTC"
    if offset := _OFFSET.fullmatch(name.upper()):
        sign, hours, minutes = offset.groups("00")
        return f"{sign}{hours:0>2}:{minutes}" if int(hours) or int(minutes) else "UTC"
    try:
        return zoneinfo.ZoneInfo(name.removeprefix("dateutil/").rpartition("zoneinfo/")[2]).key
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"timezone is {given!r}; give a name such as 'Asia/Shanghai' or 'UTC', "
            "or an offset such as '+08:00'."
        ) from None


def zone_in(unit: str) -> str | None:
    """The zone that a header names in brackets, if it is one."""
    named = _ABBREVIATIONS.get(unit.upper().removesuffix(" TIME"), unit)
    with suppress(InputError):
        return zone_name(named.replace(" ", "")) if unit else None
    return None


def names_another_zone(unit: str, zone: str) -> bool:
    """Whether a header's unit is an abbreviation such as IST, and not one that this zone uses."""
    own = {datetime.datetime(2024, month, 1, tzinfo=_tzinfo(zone)).tzname() for month in (1, 7)}
    return bool(re.fullmatch("[A-Z]{2,3}T", unit)) and unit not in own and not zone_in(unit)


def clock_of(
    year: Ints, month: Ints, day: Ints, hour: Ints, minute: Ints, second: Ints
) -> tuple[Ints, Flags]:
    """Wall clocks, and whether each exists. 24:00:00 is the end of its day."""
    months = (year - 1970) * 12 + month - 1
    first, following = ((months + n).astype("M8[M]").astype("M8[D]").view(np.int64) for n in (0, 1))
    seconds = (hour * 60 + minute) * 60 + second
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    valid &= (minute < 60) & (second <= 60) & (seconds <= DAY // SECOND)
    return (first + day - 1) * DAY + seconds * SECOND, valid


def as_datetimes(instants: Ints, zone: str | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(instants.view("M8[us]"), copy=False)
    return times if zone is None else times.tz_localize("UTC").tz_convert(_tzinfo(zone))


def wall_clock(instants: Ints, zone: str | None) -> Ints:
    if zone in (None, "UTC"):
        return instants
    return as_datetimes(instants, zone).tz_localize(None).to_numpy().view(np.int64)


def begin_days(instants: Ints, zone: str | None) -> Flags:
    """Whether each is the first instant of its date, which is 01:00 where clocks skip midnight."""
    begins: Flags = wall_clock(instants, zone) % DAY == 0
    if zone not in (None, "UTC") and len(others := np.flatnonzero(~begins)):
        days = [wall_clock(instants[others] - before, zone) // DAY for before in (0, 1)]
        begins[others] = days[0] != days[1]
    return begins


def instants_of(clock: Ints, zone: str | None) -> Ints:
    """An hour that occurs twice is its first occurrence, and a skipped one moves forward."""
    if zone is None or zone == "UTC":
        return clock
    zoned = as_datetimes(clock, None).tz_localize(
        _tzinfo(zone), ambiguous=np.ones(len(clock), dtype=bool), nonexistent="shift_forward"
    )
    return zoned.tz_convert(None).to_numpy().view(np.int64)


def _tzinfo(name: str) -> datetime.tzinfo:
    if name == "UTC":
        return datetime.UTC
    if name[0] in "+-":
        offset = datetime.timedelta(hours=int(name[1:3]), minutes=int(name[4:]))
        return datetime.timezone(-offset if name[0] == "-" else offset)
    return zoneinfo.ZoneInfo(name)
