"""The file format of prepared choices: a zip of JSON, Parquet and NumPy. See docs/files.md."""

import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from couponx._core import __version__
from couponx.choices.value_tables import Tables
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.sorted_logs import micros
from couponx.reading.zones import as_datetimes, zone_name
from couponx.support.errors import InputError
from couponx.support.files import PathLike, atomic_path, check_header
from couponx.support.frozen import FrozenMap

_FORMAT = "couponx-choices"
_VERSION = 2
_MANIFEST = "manifest.json"
_FRAMES = (
    "travelers",
    "orders",
    "groups",
    "order_covariates",
    "group_covariates",
    "category_shares",
)
_TABLES = tuple(part.name for part in fields(Tables))
# Version 1 lacks these members, and the columns of the coupon rules.
_SINCE_VERSION_2 = ("category_shares", "fares")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, TypeError, ValueError)


def write(path: PathLike, records: Records, tables: Tables, report: Report) -> None:
    manifest = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "report": report.to_dict(),
        "covariate_levels": dict(records.covariate_levels),
        "categories": records.categories,
        "scopes": records.scopes,
    }
    arrays = {"group_start": records.group_start} | {n: getattr(tables, n) for n in _TABLES}
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        for name in _FRAMES:
            archive.writestr(f"{name}.parquet", getattr(records, name).to_parquet())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read(path: Path) -> tuple[Records, Tables, Report]:
    """Every member is read to its end, where its checksum is verified."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = _MANIFEST in archive.namelist()
            manifest = json.loads(archive.read(_MANIFEST)) if listed else None
            check_header(path, manifest, _FORMAT, _VERSION)
            assert manifest is not None
            levels = manifest["covariate_levels"].items()
            absent = _SINCE_VERSION_2 if manifest["version"] == 1 else ()
            records = Records(
                **{name: _frame(archive, name) for name in _FRAMES if name not in absent},
                group_start=_array(archive, "group_start"),
                covariate_levels=FrozenMap((name, tuple(its)) for name, its in levels),
                categories=tuple(manifest.get("categories", ())),
                scopes=tuple(map(tuple, manifest.get("scopes", [()]))),
            )
            tables = Tables(*(_array(archive, name) for name in _TABLES if name not in absent))
            return records, tables, Report.from_dict(manifest["report"])
    except InputError:
        raise
    except (*_DAMAGE, NotImplementedError, RuntimeError, pa.ArrowException) as error:
        raise InputError(
            f"{path} is cut short or damaged ({error}); copy it again, or prepare the logs anew."
        ) from error


def _frame(archive: zipfile.ZipFile, name: str) -> pd.DataFrame:
    frame = pd.read_parquet(pa.BufferReader(archive.read(f"{name}.parquet")))
    # Under pandas 2 the zones come back as pytz's, which do not equal those that were saved.
    for column in frame.select_dtypes("datetimetz"):
        frame[column] = as_datetimes(micros(frame[column]), zone_name(frame[column].dt.tz))
    return frame


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array
