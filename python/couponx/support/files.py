"""Writing files so that a reader never sees half of one, and a spreadsheet never runs one."""

import errno
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from couponx.support.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# These may lead to a file that the shell opened, which must not be replaced.
_STANDARD_STREAMS = (Path("/dev/stdout"), Path("/dev/stderr"))


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"path is of type {type(given).__name__}; give a file name.")
    return Path(given).expanduser()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Gives a temporary path, whose content goes to `path` if the block succeeds.

    A file is replaced in one step and keeps its permissions. A pipe or device is written into.
    """
    target = as_path(path)
    try:
        special = target.exists() and not target.is_file()
        streamed = special or target.is_relative_to("/dev/fd") or target in _STANDARD_STREAMS
        with _streaming(target) if streamed else _replacing(target.resolve()) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"cannot write {path}: {reason}. Choose another path.") from error


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    # Keeping the suffix lets writers infer the format.
    temporary = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    before = target.stat() if target.exists() else None
    temporary.touch(0o600 if before else 0o666, exist_ok=False)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if before:
            _copy_access(before, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_access(before: os.stat_result, path: Path) -> None:
    # Only root may give a file away, but any member may give it to the group.
    for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
        with suppress(OSError):
            os.chown(path, owner, group)
    lost = 0 if path.stat().st_gid == before.st_gid else stat.S_IRWXG
    with suppress(OSError):  # some network and removable drives have no modes
        path.chmod(stat.S_IMODE(before.st_mode) & ~lost)


@contextmanager
def _streaming(target: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (temporary := Path(folder, f"content{target.suffix}"))
        with temporary.open("rb") as content, target.open("ab") as stream:
            shutil.copyfileobj(content, stream)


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
