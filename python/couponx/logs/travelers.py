"""Reading the table of travelers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray

from couponx.logs.covariates import PREFIX, column_names
from couponx.logs.typed import LogTable, arrow
from couponx.reading.ids import ids
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table, read_table
from couponx.reading.schemas import TRAVELERS
from couponx.reading.sources import Source
from couponx.reading.table import flags
from couponx.support import limits
from couponx.support.errors import InputError

PROFILE_RANGES = {
    "trip_rate": (0.0, 1.0),
    "log_fare_mean": (-limits.MAX_LOG_FARE_MEAN, limits.MAX_LOG_FARE_MEAN),
    "log_fare_sd": (0.0, limits.MAX_LOG_FARE_SD),
}
_DEFAULTS = LogOptions()


def read_traveler_table(source: Source, options: LogOptions) -> LogTable:
    return _traveler_table(traveler_columns(source, options), options)


def traveler_columns(source: Source, options: LogOptions) -> Table:
    """With covariates, the table may hold them alone and leave the profiles to be estimated."""
    wanted = column_names(options)
    lenient = replace(TRAVELERS, required=TRAVELERS.required[:1])
    table = read_table(source, lenient if wanted else TRAVELERS, options, wanted)
    if wanted and len(table.columns) < len(TRAVELERS.required):
        only_covariates = len(table.columns) == 1 and table.extras
        table = table if only_covariates else read_table(source, TRAVELERS, options, wanted)
    return table


def read_travelers(source: Source, options: LogOptions = _DEFAULTS) -> pd.DataFrame:
    """traveler_id, the profile and the covariates in `options` that the table has, in its order."""
    table = read_table(source, TRAVELERS, options, column_names(options))
    frame = _traveler_table(table, options).frame.drop(columns="row")
    for name in frame.select_dtypes(exclude=np.float64).columns.union(["traveler_id"]):
        frame[name] = arrow(frame[name]).to_pandas()
    return frame.rename(columns=lambda name: name.removeprefix(PREFIX))


def _traveler_table(table: Table, options: LogOptions) -> LogTable:
    labels = ids(table.columns["traveler_id"])
    table.columns["traveler_id"].require(flags(pc.is_valid(labels)), "every row needs this id")
    frame: dict[str, object] = {"traveler_id": ArrowExtensionArray(labels)}
    for name, (low, high) in PROFILE_RANGES.items():
        if (column := table.columns.get(name)) is not None:
            frame[name] = values = numbers(column, options.decimal)
            column.require(
                (values >= low) & (values <= high), f"give a number from {low:g} to {high:g}"
            )
    return distinct_travelers(LogTable.of(table, frame, options))


def distinct_travelers(read: LogTable) -> LogTable:
    """A traveler may be listed again, but only with the same values."""
    if read.frame["traveler_id"].is_unique:
        return read
    distinct = read.frame[~read.frame.drop(columns="row").duplicated()]
    if (again := distinct["traveler_id"].duplicated()).any():
        row, traveler = (distinct[name][again].iloc[0] for name in ("row", "traveler_id"))
        raise InputError(
            f"{read.origin.place(row)}: an earlier row gives traveler {traveler!r} other values; "
            "keep one."
        )
    return replace(read, frame=distinct.reset_index(drop=True))
