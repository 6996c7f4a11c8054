"""Loading a file, a folder or a frame as a raw table."""

import os
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from couponx.data.options import LogOptions
from couponx.data.reading.names import Schema
from couponx.data.reading.table import NULL_WORDS, Origin, RawTable

# Polars and Arrow tables are recognised by their methods, so neither needs importing.
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Any


def load(source: Source, schema: Schema, options: LogOptions, extras: tuple[str, ...]) -> RawTable:
    if isinstance(source, pd.DataFrame):
        table = pa.Table.from_pandas(source, preserve_index=False, nthreads=1)
    elif not isinstance(source, str | os.PathLike):
        table = pa.table(source)
    elif str(source).endswith(".parquet") or os.path.isdir(source):
        from pyarrow import parquet

        table = parquet.read_table(source)
    else:
        from pyarrow import csv

        text = dict.fromkeys(csv.open_csv(source).schema.names, pa.string())
        convert = csv.ConvertOptions(
            column_types=text, null_values=NULL_WORDS, strings_can_be_null=True
        )
        table = csv.read_csv(source, convert_options=convert)
        return RawTable(Origin.single(str(source), 2), table.column_names, table.columns, False)
    return RawTable(Origin.single(schema.name), table.column_names, table.columns)
