"""Which files below a folder make up its table."""

import os
import stat
from collections.abc import Iterator
from pathlib import Path

from couponx.reading.delta_log import DELTA_LOG, live_files
from couponx.support.errors import InputError

_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".jsonl", ".ndjson", ".parquet", ".parq", ".pq"),
    *(".xlsx", ".xls", ".ods", ".feather", ".arrow"),
}
_DOCUMENT_SUFFIXES = {".md", ".txt", ".json", ".crc", ".pdf", ".html", ".log", ".yaml", ".yml"}
# Formats that keep superseded files beside the live ones, and what marks their folders.
_UNREAD_FORMATS = {"Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie*"}


def table_files(folder: Path) -> list[Path]:
    """The files below a folder, without the markers and checksums that writers leave there."""
    # Of several ways to one file, such as a link named `latest`, the direct one is kept.
    real = folder.resolve()
    found = sorted(
        _files_below(folder, ()), key=lambda path: path.resolve() == real / path.relative_to(folder)
    )
    files = sorted({path.resolve(): path for path in found}.values())
    tables = {*without_documents(files), *filter(_has_rows, files)}
    if not tables:
        raise InputError(f"the folder {folder} holds no CSV or Parquet file; check the path.")
    return sorted(tables)


def is_hidden(name: str) -> bool:
    return name == "lost+found" or (name.startswith((".", "_", "~$")) and "=" not in name)


def without_documents(paths: list[Path]) -> list[Path]:
    """Beside files that are plainly tables, a README or a manifest is none."""
    suffixes = {suffix.lower() for path in paths for suffix in path.suffixes}
    for tables in (_TABLE_SUFFIXES, {".json"}):
        if tables & suffixes:
            return [
                path for path in paths if path.suffix.lower() not in _DOCUMENT_SUFFIXES - tables
            ]
    return paths


def _files_below(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    real = folder.resolve()
    # A link back to a folder that holds this one would never end.
    if any(outer.is_relative_to(real) for outer in above):
        return
    if (live := _versioned_files(real)) is not None:
        yield from (folder / path.relative_to(real) for path in live if path.is_relative_to(real))
        return
    for path in sorted(folder.iterdir()):
        if is_hidden(path.name):
            continue
        status = _status(path)
        if stat.S_ISDIR(status.st_mode):
            yield from _files_below(path, (*above, real))
        elif stat.S_ISREG(status.st_mode) and status.st_size:
            yield path


def _status(path: Path) -> os.stat_result:
    if path.is_symlink() and not path.exists():
        raise InputError(
            f"{path} is a link to {path.readlink()}, which does not exist; mend or remove it."
        )
    return path.stat()


def _versioned_files(folder: Path) -> list[Path] | None:
    """The live files of the versioned table that this folder is, or is a partition of."""
    for root in (folder, *folder.parents):
        if (root / DELTA_LOG).is_dir():
            return live_files(root)
        for name, marker in _UNREAD_FORMATS.items():
            if any(root.glob(marker)):
                raise InputError(
                    f"{root} is a table of Apache {name}, whose files include replaced and deleted "
                    "rows. Export its current rows to Parquet, or pass them as a frame."
                )
        if "=" not in root.name and root.name != "data":
            break
    return None


def _has_rows(path: Path) -> bool:
    """Whether a file that is named like a document begins like a table."""
    if path.suffix.lower() not in (".json", ".txt"):
        return False
    with path.open("rb") as file:
        first, second = (file.readline(1 << 16).rstrip(b"\r\n") for _ in range(2))
    if first.startswith(b"{"):
        return first.endswith(b"}") and second.startswith(b"{")
    return any(first.count(mark) == second.count(mark) >= 3 for mark in b",;\t|")
