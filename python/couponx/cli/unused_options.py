"""Refusing options that would otherwise be ignored in silence."""

import argparse
from collections.abc import Callable

from couponx import InputError


def refuse_options(
    args: argparse.Namespace,
    reason: str,
    *groups: Callable[[argparse.ArgumentParser], None],
    allowed: tuple[str, ...] = (),
) -> None:
    """Stops if an option that one of `groups` adds is away from its default."""
    parser = argparse.ArgumentParser(add_help=False)
    for add_arguments in groups:
        add_arguments(parser)
    for action in parser._actions:
        options = [option for option in action.option_strings if option not in allowed]
        if options and getattr(args, action.dest) != action.default:
            raise InputError(f"{options[-1]} has no effect {reason}; leave it out.")
