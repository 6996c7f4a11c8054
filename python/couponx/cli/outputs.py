"""Checking where a command will write, before it spends time on the work."""

import argparse

from couponx import InputError
from couponx.support.files import as_path

_INPUTS = ("orders", "coupons", "travelers", "offers", "fit", "market", "arms", "assignment")


def check_outputs(args: argparse.Namespace, *paths: str | None) -> None:
    inputs = [as_path(given).resolve() for name in _INPUTS if (given := getattr(args, name, None))]
    for path in filter(None, paths):
        if as_path(path).resolve() in inputs:
            raise InputError(f"{path} is an input, and would be overwritten. Choose another path.")
        if not as_path(path).parent.is_dir():
            raise InputError(
                f"cannot write {path}: its folder does not exist. Choose another path."
            )
