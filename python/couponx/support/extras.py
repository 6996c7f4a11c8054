"""The packages of the `plot` extra, which a plain install lacks."""

import importlib

from couponx.support.errors import InputError


class MissingExtraError(InputError, ImportError):
    """The `plot` extra is not installed."""


def is_installed(package: str) -> bool:
    try:
        importlib.import_module(package)
    except ImportError:
        return False
    return True


def require(*packages: str) -> None:
    if missing := [package for package in packages if not is_installed(package)]:
        raise MissingExtraError(
            f"this needs {' and '.join(missing)}; install the plot extra with "
            "`pip install 'couponx[plot]'`."
        )
