"""Times written as text."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponx.reading.table import Column, cast_if_possible, flags, matches
from couponx.reading.zones import FAR_FUTURE, NO_TIME, SECOND, clock_of
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 9)
}
_ZONE = r"(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?(?: utc)?"
_TIME = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?P<c>\d{1,4})日?"
    r"(?:[t ,_]+(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)"
    r"(?:[.,](?P<fraction>\d{1,6})\d*)?)?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>{_ZONE}))?$"
)
_REWRITES = {
    r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)": r"\1-\2-\3 \4:\5:\6",
    r"^(\d{4})(\d\d)(\d\d)($|[t ])": r"\1-\2-\3\4",
    r"[\s\x{a0}\x{202f}]+": " ",
}
_NEVER = r"^(never|\+?inf(inity)?|no expiry|none|permanent|unlimited)$|^9999\D|^\d+\D\d+\D9999"
_ZERO_DATE = "^0000-00-00"
_UNREADABLE = "give a date such as 2024-01-31 or 2024-01-31 18:30:00"


class UndecidedOrderError(InputError):
    """No date in the column shows whether the day or the month comes first."""


class Written(NamedTuple):
    """Wall clocks and their offsets from UTC, in microseconds. NO_TIME where there is none."""

    clock: Ints
    offset: Ints
    dayfirst: bool | None = None


def from_text(column: Column, dayfirst: bool | None) -> Written:
    text = column.text()
    if (written := _iso(text)) is not None:
        return written
    text = pc.utf8_lower(text)
    clock = np.where(matches(text, _NEVER), FAR_FUTURE, NO_TIME)
    offset = np.full(len(text), NO_TIME)
    dated = np.flatnonzero(flags(text.is_valid()) & (clock == NO_TIME) & ~matches(text, _ZERO_DATE))
    clock[dated], offset[dated], shown = _any_form(column.take(dated), text.take(dated), dayfirst)
    return Written(clock, offset, shown)


def _iso(text: pa.ChunkedArray) -> Written | None:
    """Arrow's own parser, for a column that is all without a zone or all in UTC."""
    offset = NO_TIME
    parsed = cast_if_possible(text, pa.timestamp("us"))
    if parsed is None and pc.all(pc.match_substring_regex(text, r"(Z|\+00:?00)$")).as_py():
        parsed, offset = cast_if_possible(text, pa.timestamp("us", "UTC")), 0
    if parsed is None:
        return None
    clock = np.asarray(parsed.cast(pa.int64()).fill_null(NO_TIME))
    return Written(clock, np.where(clock == NO_TIME, NO_TIME, offset))


def _any_form(column: Column, text: pa.ChunkedArray, dayfirst: bool | None) -> Written:
    if matches(text, r"^\d{8}|\s\s|[\t\x{a0}\x{202f}]").any():
        for pattern, replacement in _REWRITES.items():
            text = pc.replace_substring_regex(text, pattern, replacement)
    parts = pc.extract_regex(text.combine_chunks(), _TIME)
    column.require(flags(parts.is_valid()), _UNREADABLE)
    year, month, day, shown = _date(column, parts, dayfirst)
    hour, minute, second = (_whole(parts.field(name)) for name in ("hour", "minute", "second"))
    morning, afternoon = (flags(pc.equal(parts.field("half"), half)) for half in "ap")
    column.require(~(morning & (hour > 12)), "there is no such time")
    hour = hour - 12 * (morning & (hour == 12)) + 12 * (afternoon & (hour < 12))
    clock, valid = clock_of(year, month, day, hour, minute, second)
    column.require(valid, f"there is no such date or time; {_UNREADABLE}")
    minutes = 60 * _whole(parts.field("hours")) + _whole(parts.field("minutes"))
    offset = np.where(flags(pc.equal(parts.field("sign"), "-")), -60, 60) * minutes * SECOND
    return Written(
        clock + _whole(pc.utf8_rpad(parts.field("fraction"), 6, "0")),
        np.where(flags(pc.equal(parts.field("zone"), "")), NO_TIME, offset),
        shown,
    )


def _whole(text: pa.Array) -> Ints:
    """The number or the month that each value names, and 0 if it names none."""
    encoded = pc.dictionary_encode(text)
    spellings = encoded.dictionary.to_pylist()
    values = [int(s) if s.isdecimal() else _MONTH_NUMBERS.get(s, 0) for s in spellings]
    return np.array(values, dtype=np.int64).take(np.asarray(encoded.indices, dtype=np.int64))


def _date(
    column: Column, parts: pa.StructArray, dayfirst: bool | None
) -> tuple[Ints, Ints, Ints, bool | None]:
    """Years, months and days, and the order of day and month if the numbers showed it."""
    a, b, c = (_whole(parts.field(name)) for name in "abc")
    named_a, named_b = (flags(pc.ascii_is_alpha(parts.field(name))) for name in "ab")
    year_first = ~named_a & (a > 99)
    bare = ~(year_first | named_a | named_b)
    shown = None
    if bare.any():
        # A spreadsheet that converted only the dates it could has swapped their days and months.
        column.require(
            bare, f"other rows are like {column.shown(int(np.argmax(bare)))}. Write dates one way"
        )
        shown = _shown_order(column, a, b, c, dayfirst)
    month_first = named_a | (bare & (not (shown if dayfirst is None else dayfirst)))
    year = np.where(year_first, a, c)
    year = year + np.select([year > 99, (year < 70) | (year == 99)], [0, 2000], 1900)
    column.require(year >= 1000, _UNREADABLE)
    day = np.select([year_first, month_first], [c, b], a)
    return year, np.where(month_first, a, b), day, shown


def _shown_order(column: Column, a: Ints, b: Ints, c: Ints, dayfirst: bool | None) -> bool | None:
    proof: dict[bool, Flags] = {True: a > 12, False: b > 12}
    if dayfirst is not None:
        column.require(~proof[not dayfirst], f"that is not a date with dayfirst={dayfirst}")
        return dayfirst if proof[dayfirst].any() else None
    shown = bool(proof[True].sum() > proof[False].sum())
    if not proof[shown].any():
        if (a != b).any():
            column.refuse(
                int(np.argmax(a != b)),
                "no date in the column shows whether the day or the month comes first. Set "
                "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)",
                UndecidedOrderError,
            )
        return None
    column.require(
        ~proof[not shown],
        f"{column.shown(int(np.argmax(proof[shown])))} in the same column has day and month the "
        "other way round. Write dates one way",
    )
    # In 17/04/01 the year may be either end. It is the one that varies less.
    if shown and c.max() <= 31 and np.ptp(c) >= np.ptp(a):
        column.refuse(
            0,
            "the year could come first or last. Write it with four digits, or set dayfirst=True "
            "(--dayfirst) if it comes last",
            UndecidedOrderError,
        )
    return shown
