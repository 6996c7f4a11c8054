"""Times."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from couponx._arrays import Ints
from couponx.data.options import LogOptions
from couponx.data.reading.table import Column
from couponx.data.reading.zones import NO_TIME, instants_of, zone_name

UNIX = "Unix time"
FAR_FUTURE = int(np.datetime64("2099-01-01", "us").astype(np.int64))
FAR_PAST = int(np.datetime64("1900-01-01", "us").astype(np.int64))


@dataclass(frozen=True)
class Times:
    micros: Ints
    zone: str | None
    dayfirst: bool | None = None


def times(column: Column, options: LogOptions) -> Times:
    zone = getattr(column.values.type, "tz", None)
    values = column.values.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
    micros = np.asarray(values.fill_null(NO_TIME))
    if zone is None:
        return Times(instants_of(micros, options.timezone), options.timezone)
    return Times(micros, options.timezone or zone_name(zone))
