"""Parsing the command line, and turning failures into one line and an exit status."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterable
from typing import NoReturn

from couponx import InputError, __version__

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: object, **options: object) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(*args, allow_abbrev=False, **options)  # type: ignore[arg-type, misc]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def build_parser(names: Iterable[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="couponx",
        description="Estimate how people value, overlook and spend e-coupons. Try `couponx demo`.",
    )
    parser.add_argument("--version", action="version", version=f"couponx {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        importlib.import_module(f"couponx.cli.{name}").register(commands)
    return parser


def run_command(names: Iterable[str], argv: list[str] | None) -> int:
    parser = build_parser(names)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Greek letters, on a terminal without them
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
            args = parser.parse_args(argv)
            status = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        _say(f"error: {error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return int(status or 0)


def _say(message: str) -> None:
    print("couponx:", " ".join(message.splitlines()), file=sys.stderr)
