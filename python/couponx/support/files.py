"""Writing files so that a reader never sees half of one, and a spreadsheet never runs one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from couponx.support.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"path is of type {type(given).__name__}; give a file name.")
    return Path(given).expanduser()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Gives a temporary path, which replaces `path` if the block succeeds."""
    target = as_path(path).resolve()
    # Keeping the suffix lets writers infer the format.
    temporary = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        reason = error.strerror if target.parent.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write {path}: {reason}. Choose another path.") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    write_text(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """The table without its index. Text that would be read as a formula gets a leading quote."""
    safe = table.reset_index(drop=True)
    for position, (_, column) in enumerate(safe.items()):
        if not pd.api.types.is_numeric_dtype(column):
            safe.isetitem(position, _defused(column).to_numpy())
    header = list(_defused(pd.Series(table.columns, dtype=object)))
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _defused(column: pd.Series) -> pd.Series:
    text = column.astype("string")
    formula = text.str.match(r"\s*[=+\-@]|[\t\r]", na=False)
    number = text.str.fullmatch(r"-\d+(\.\d+)?", na=False)
    return text.mask(formula & ~number, "'" + text)


def check_header(path: PathLike, header: object, kind: str, version: int) -> None:
    """Refuses a stored file that is of another kind, or from a later release."""
    if not isinstance(header, dict) or header.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file; give one that couponx saved.")
    stored = header.get("version")
    if not isinstance(stored, int) or not 1 <= stored <= version:
        raise InputError(
            f"{path} has format version {stored!r}, and this couponx reads up to {version}; "
            "a newer release wrote it, so upgrade couponx."
        )
