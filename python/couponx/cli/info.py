"""`couponx info`."""

import argparse
import platform

from couponx import __version__
from couponx._core import machine
from couponx.cli.arguments import Commands, add_command
from couponx.support.threads import default_threads


def register(commands: Commands) -> None:
    parser = add_command(commands, "info", "show the version, instruction set and thread count")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    available = ", ".join(machine.available_instruction_sets())
    threads = default_threads()
    print(f"couponx {__version__} on Python {platform.python_version()}, {platform.machine()}")
    print(f"instruction set: {machine.instruction_set()}")
    print(f"available:       {available} (COUPONX_SIMD chooses a narrower one)")
    print(f"threads:         {threads} (COUPONX_THREADS overrides)")
