"""Opening what couponx saved."""

import json
from pathlib import Path
from typing import Any

from couponx.choices import archive
from couponx.choices.prepared import choices_from
from couponx.estimation import fit_file
from couponx.estimation.result import Fit
from couponx.support.errors import InputError
from couponx.support.files import PathLike, as_path


def load(path: PathLike) -> Any:
    """The `Fit` or `Choices` in a file, told apart by its content. No code in it is ever run."""
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            beginning = stream.read(64)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}. Check the path.") from None
    if beginning.startswith(b"PK"):
        return choices_from(*archive.read(file))
    if b"{" in beginning:
        return _load_fit(file)
    raise InputError(
        f"{path} is neither a fit nor prepared choices; give a file that couponx saved."
    )


def _load_fit(path: Path) -> Fit:
    try:
        return Fit(**fit_file.read(path, json.loads(path.read_bytes())))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        if isinstance(error, InputError) and str(path) in str(error):
            raise
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{path} is cut short, damaged or not a couponx fit ({fault}); copy it again, or refit."
        ) from error
