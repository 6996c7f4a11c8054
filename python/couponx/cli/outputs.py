"""Checking where a command will write, before it spends time on the work."""

import argparse
from pathlib import Path

from couponx import InputError
from couponx.support.files import as_path

_INPUTS = ("orders", "coupons", "travelers", "offers", "fit", "market", "arms", "assignment")


def check_outputs(args: argparse.Namespace, *paths: str | None) -> None:
    inputs = [as_path(given) for name in _INPUTS if (given := getattr(args, name, None))]
    for path in filter(None, paths):
        if any(_is_same(as_path(path), given) for given in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another path.")
        if not as_path(path).parent.is_dir():
            raise InputError(
                f"cannot write {path}: its folder does not exist. Choose another path."
            )


def _is_same(first: Path, second: Path) -> bool:
    """Two names may be one file, as Orders.csv and orders.csv are on a Mac."""
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()
