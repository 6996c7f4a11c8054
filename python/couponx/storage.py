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
    """Opens a file that couponx saved. No code in it is ever run.

    Returns:
        The `Fit`, `Market` or `Choices` in it, told apart by the content.
    """
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            beginning = stream.read(64)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}. Check the path.") from None
    if beginning.startswith(b"PK"):
        return choices_from(*archive.read(file))
    if b"{" in beginning:
        return _load_json(file)
    raise InputError(
        f"{path} is neither a fit nor prepared choices, nor a market; give a file that couponx "
        "saved."
    )


def _load_json(path: Path) -> object:
    try:
        stored = json.loads(path.read_bytes())
        if isinstance(stored, dict) and stored.get("format") == "couponx-market":
            from couponx.market.result import market_from_plain  # Slow to import

            return market_from_plain(path, stored)
        return Fit(**fit_file.read(path, stored))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        if isinstance(error, InputError) and str(path) in str(error):
            raise
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{path} is cut short, damaged or not a couponx fit or market ({fault}); copy it "
            "again, or refit."
        ) from error
