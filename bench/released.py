"""The first release of couponx in an interpreter of its own, to race against."""

import os
import subprocess
import sys
from pathlib import Path

COMMIT = "afded86"


def released_python(folder):
    """The interpreter that COUPONX_RELEASED_PYTHON names, else one built from git in `folder`."""
    if "COUPONX_RELEASED_PYTHON" in os.environ:
        return os.environ["COUPONX_RELEASED_PYTHON"]
    archive, python = folder / "couponx.tar.gz", folder / "env" / "bin" / "python"
    for command in (
        ["git", "archive", "--prefix=couponx/", "--output", archive, COMMIT],
        [sys.executable, "-m", "venv", folder / "env"],
        [python, "-m", "pip", "install", "--quiet", archive],
    ):
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    return str(python)
