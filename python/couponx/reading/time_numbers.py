"""Times written as numbers: 20170401, Unix time and spreadsheet serials."""

import numpy as np

from couponx.reading.table import Column
from couponx.reading.zones import DAY, FAR_FUTURE, NO_TIME, SECOND, clock_of
from couponx.support.arrays import Flags, Floats, Ints

_SERIAL_OF_1970 = 25_569
_SERIAL_OF_10000 = 2_958_466
_UNIX_OF_10000 = 253_402_300_800
# From 1973 on, the forms below do not overlap, so a number's size tells which it is.
_FIRST_UNIX = 10**8
_LAST_UNIX = 2**32
_REMEDY = (
    "give times in one form: ISO dates, 20170401, Unix seconds or milliseconds, or "
    "spreadsheet serials. For hours since the log began, pass columns={'hour': NAME}"
)


def from_numbers(column: Column, values: Floats) -> tuple[Ints, bool]:
    """Microseconds since 1970, and whether they are instants rather than wall clocks."""
    micros = np.where(_stands_for_never(values), FAR_FUTURE, NO_TIME)
    # Databases that have no null write 0 or -1.
    dated = np.flatnonzero((micros == NO_TIME) & ~np.isnan(values) & (values != 0) & (values != -1))
    if not len(dated):
        return micros, True
    if len(dated) < len(values):
        column, values = column.take(dated), values[dated]
    column.require(values > 0, _REMEDY)
    typical = np.quantile(values, 0.25, method="lower")
    for digits in (0, 4, 6):
        if 1970_00_00 <= typical / 10**digits < 3000_00_00:
            micros[dated] = _compact(column, values, digits)
            return micros, False
    if _SERIAL_OF_1970 <= typical < _SERIAL_OF_1970 + FAR_FUTURE // DAY + 3 * 365:
        column.require(values < _SERIAL_OF_10000, _REMEDY)
        # Serials are saved with too few digits to hold fractions of a second.
        micros[dated] = np.round((values - _SERIAL_OF_1970) * (DAY // SECOND)) * SECOND
        return micros, False
    units = [n for n in (1, 10**3, 10**6, 10**9) if _FIRST_UNIX <= typical / n <= _LAST_UNIX]
    if not units:
        column.refuse(int(np.argmax(values == typical)), _REMEDY)
    seconds = values / units[0]
    column.require((seconds >= _FIRST_UNIX) & (seconds < _UNIX_OF_10000), _REMEDY)
    micros[dated] = np.round(values * (SECOND / units[0]))
    return micros, True


def _stands_for_never(values: Floats) -> Flags:
    """The end of 9999 in each form, and the largest integers."""
    never = np.isin(values, [2**31 - 1, 9_999_999_999, 99_999_999, np.inf]) | (values >= 2**63)
    if values[np.isfinite(values)].max(initial=0) >= _SERIAL_OF_10000 - 1:
        never |= np.floor(values) == _SERIAL_OF_10000 - 1
        for scale in (1, 10**4, 10**6):
            never |= np.floor(values / scale) == 9999_12_31
        for per_second in (1, 10**3, 10**6):
            never |= np.abs(values / per_second - _UNIX_OF_10000) < 2 * DAY // SECOND
    return never


def _compact(column: Column, values: Floats, time_digits: int) -> Ints:
    column.require((values == np.floor(values)) & (values < 10 ** (8 + time_digits)), _REMEDY)
    date, time = np.divmod(values.astype(np.int64) * 10 ** (6 - time_digits), 10**6)
    fields = [part for n in (date, time) for part in (n // 10**4, n // 100 % 100, n % 100)]
    clock, valid = clock_of(*fields)
    column.require(valid & (fields[0] >= 1900), f"there is no such date; {_REMEDY}")
    return clock
