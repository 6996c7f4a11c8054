"""The --plot option of a command."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from couponx.support import checks
from couponx.support.extras import require
from couponx.support.files import as_path, atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(path: str | None) -> None:
    if path:
        checks.one_of(
            "the ending of --plot", as_path(path).suffix.lower(), (".png", ".pdf", ".svg")
        )
        require("matplotlib")


def save_picture(path: str | None, draw: "Callable[[], Figure]") -> None:
    if path:
        with atomic_path(path) as temporary:
            draw().savefig(temporary, dpi=200)
        print(f"Wrote {path}.")
