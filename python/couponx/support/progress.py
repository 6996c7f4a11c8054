"""Progress bars that appear only on a terminal, and only once work has gone on for a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

Reporter: TypeAlias = Callable[[float], None]

_QUIET_SECONDS = 1.0
_showing = False


@contextmanager
def progress(label: str) -> Iterator[Reporter]:
    """Gives a function to call with the share of the work that is done. One bar shows at a time."""
    started = time.monotonic()
    bar: Reporter | None = None

    def report(share: float) -> None:
        nonlocal bar
        if bar is not None:
            bar(share)
        elif not _showing and time.monotonic() - started > _QUIET_SECONDS and _on_terminal():
            bar = stack.enter_context(_bar(label, share))

    with ExitStack() as stack:
        yield report


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def _bar(label: str, share: float) -> Iterator[Reporter]:
    from rich.console import Console
    from rich.progress import Progress

    global _showing
    _showing = True
    try:
        with Progress(console=Console(stderr=True), transient=True) as display:
            task = display.add_task(label, total=1)
            display.update(task, completed=share)
            yield lambda done: display.update(task, completed=done)
    finally:
        _showing = False
