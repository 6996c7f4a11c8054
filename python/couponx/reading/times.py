"""Times, from any type of column."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from couponx.reading.names import unit_in
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.table import Column, matches
from couponx.reading.time_numbers import from_numbers
from couponx.reading.time_text import from_text
from couponx.reading.zones import (
    DAY,
    FAR_FUTURE,
    FAR_PAST,
    NO_TIME,
    SECOND,
    instants_of,
    zone_in,
    zone_name,
)
from couponx.support.arrays import Flags, Ints
from couponx.support.errors import InputError

# The zone of instants that do not say where they happened, and so agree with any zone.
UNIX = "Unix time"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NUMBER = r"^-?\d+([.,]\d*)?([eE]\+?\d+)?$"


@dataclass(frozen=True)
class Times:
    """Microseconds since 1970, from about FAR_PAST to FAR_FUTURE, and NO_TIME for none.

    Attributes:
        zone: None if `micros` are wall clocks. Otherwise they are instants in UTC.
        dayfirst: The order of day and month, if the column showed it.
        in_header: The zone that the column's name gave to times that have none.
    """

    micros: Ints
    zone: str | None
    dayfirst: bool | None = None
    in_header: str | None = None


def times(column: Column, options: LogOptions) -> Times:
    if (named := zone_in(unit_in(column.name))) is not None:
        with suppress(InputError):
            clocks = _times(column, options, None)
            dated = clocks.micros[(clocks.micros > FAR_PAST) & (clocks.micros < FAR_FUTURE)]
            # Dates with no time of day are days of the logs' own calendar.
            if clocks.zone is None and (dated % DAY).any():
                zone = options.timezone or (UNIX if named == "UTC" else named)
                return Times(instants_of(clocks.micros, named), zone, clocks.dayfirst, named)
    return _times(column, options, options.timezone)


def _times(column: Column, options: LogOptions, zone: str | None) -> Times:
    kind = column.values.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        own_zone = getattr(kind, "tz", None)
        micros = _typed(column.values)
        return Times(micros, zone or zone_name(own_zone)) if own_zone else _local(micros, zone)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or _holds_numbers(column):
        micros, unix = from_numbers(column, numbers(column, options.decimal))
        return Times(_clipped(micros), zone or UNIX) if unix else _local(_clipped(micros), zone)
    written = from_text(column, options.dayfirst)
    clock, zoned = _clipped(written.clock), written.offset != NO_TIME
    # Sentinels are often written without the zone that the other rows have.
    dated = (clock > FAR_PAST) & (clock < FAR_FUTURE)
    if zone is None and (zoned & dated).any():
        zone = _only_zone(column, written.offset, dated)
    micros = instants_of(np.where(zoned, NO_TIME, clock), zone)
    return Times(np.where(zoned, clock - written.offset, micros), zone, written.dayfirst)


def _local(clock: Ints, zone: str | None) -> Times:
    return Times(instants_of(clock, zone), zone)


def _clipped(micros: Ints) -> Ints:
    if micros.min(initial=0) >= FAR_PAST and micros.max(initial=0) <= FAR_FUTURE:
        return micros
    return np.where(micros == NO_TIME, NO_TIME, np.clip(micros, FAR_PAST, FAR_FUTURE))


def _typed(values: pa.ChunkedArray) -> Ints:
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("ms"), safe=False)
    ticks = np.asarray(values.cast(pa.int64()).fill_null(NO_TIME))
    per_second = _PER_SECOND[values.type.unit]
    if per_second > SECOND:
        ticks = np.where(ticks == NO_TIME, NO_TIME, ticks // (per_second // SECOND))
    elif per_second < SECOND:
        scale = SECOND // per_second
        scaled: Ints = np.clip(ticks, FAR_PAST // scale, FAR_FUTURE // scale)
        scaled *= scale
        scaled[ticks == NO_TIME] = NO_TIME
        return scaled
    return _clipped(ticks)


def _holds_numbers(column: Column) -> bool:
    text = column.text().drop_null()
    return bool(matches(text.slice(0, 100), _NUMBER).all() and matches(text, _NUMBER).all())


def _only_zone(column: Column, offset: Ints, dated: Flags) -> str:
    first = int(np.argmax(dated & (offset != NO_TIME)))
    column.require(
        ~dated | (offset == offset[first]),
        f"its time zone differs from that of {column.shown(first)} in the same column. Say in "
        "which zone days are counted, such as timezone='Europe/Paris' or --timezone Europe/Paris",
    )
    hours, minutes = divmod(abs(int(offset[first])) // (60 * SECOND), 60)
    return zone_name(f"{'-' if offset[first] < 0 else '+'}{hours:02}:{minutes:02}")
