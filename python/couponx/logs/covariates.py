"""Covariates of attention: reading their columns, and encoding categories as indicators."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponx.domain.parameters import level_column
from couponx.domain.spec import BUILT_IN_COVARIATES, PUBLIC_COVARIATE
from couponx.reading.names import listed
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.table import MISSING, Column, flags, matches
from couponx.support import checks, limits
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap

# Sets a covariate's column apart from the log's own, whatever the user named it.
PREFIX = "covariate:"

# Codes with a leading zero, such as 007, are categories.
_NUMBER = r"^[-+\p{Sc} ]*(0|[1-9][\d ]*)?([.,]\d+)*([eE][-+]?\d+)?[\p{Sc} ]*$"

Levels = Mapping[str, tuple[str, ...]]


def column_names(options: LogOptions) -> list[str]:
    return [name for name in options.covariates if name not in BUILT_IN_COVARIATES]


def read_covariates(table: Table, options: LogOptions) -> dict[str, object]:
    """Floats for a column of numbers or of true and false, and text for one of categories."""
    named = (name for name in column_names(options) if name in table.extras)
    return {PREFIX + name: _values(name, table.extras[name], options) for name in named}


def require_each_once(
    options: LogOptions, frames: Sequence[tuple[str, pd.DataFrame]], headers: Sequence[str]
) -> None:
    for name in column_names(options):
        holders = [label for label, frame in frames if PREFIX + name in frame]
        if not holders and name != PUBLIC_COVARIATE:
            raise InputError(
                f"the covariate {name!r} is not a column of the logs."
                f"{checks.nearest(name, [*headers, *BUILT_IN_COVARIATES])} Found "
                f"{listed(headers)}; built in are "
                f"{', '.join(BUILT_IN_COVARIATES)}."
            )
        if len(holders) > 1:
            raise InputError(
                f"the covariate {name!r} is a column of {' and of '.join(holders)}; rename one."
            )


def covariates_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The covariate columns of a log table, under the user's names."""
    columns = {n.removeprefix(PREFIX): frame[n] for n in frame.columns if n.startswith(PREFIX)}
    return pd.DataFrame(columns, index=frame.index, copy=False)


def levels_of(frames: Iterable[pd.DataFrame]) -> Levels:
    return FrozenMap(
        (str(name), tuple(sorted(column.unique())))
        for frame in frames
        for name, column in covariates_of(frame).items()
        if column.dtype != np.float64
    )


def encoded(covariates: pd.DataFrame, levels: Levels) -> dict[str, np.ndarray]:
    """Numbers as they are, and a `name[level]` indicator for every level of a category."""
    columns = {}
    for name in covariates.columns:
        if name in levels:
            codes = pd.Index(levels[name]).get_indexer(pd.Index(covariates[name]))
            for code, level in enumerate(levels[name]):
                columns[level_column(name, level)] = codes == code
        else:
            columns[name] = covariates[name].to_numpy()
    return columns


def _values(name: str, column: Column, options: LogOptions) -> object:
    missing = f"the covariate {name!r} needs a value in every row"
    if column.is_text:
        text = column.text(blanks=(*MISSING, "nan"))
        column.require(flags(text.is_valid()), missing)
        distinct = pc.unique(text)
        if matches(distinct, "(?i)^(true|false)$").all():
            return flags(pc.equal(pc.utf8_lower(text), "true")).astype(np.float64)
        # A stray word among numbers is refused below, and does not turn them into categories.
        if column.typed or matches(distinct, _NUMBER).mean() <= 0.5:
            return _categories(name, text, len(distinct))
    if pa.types.is_boolean(column.values.type):
        values = np.asarray(column.values.cast(pa.float64()))
    else:
        values = numbers(column, options.decimal)
    column.require(~np.isnan(values), missing)
    column.require(np.abs(values) <= limits.MAX_AMOUNT, "give a finite number of at most 1e15")
    return values


def _categories(name: str, text: pa.ChunkedArray, levels: int) -> object:
    if levels > limits.MAX_COVARIATE_LEVELS:
        raise InputError(
            f"the covariate {name!r} has {levels:,} categories and the limit is "
            f"{limits.MAX_COVARIATE_LEVELS}; merge the rare ones."
        )
    return pd.arrays.ArrowExtensionArray(text.cast(pa.large_string()))
