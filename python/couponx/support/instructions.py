"""Which SIMD instruction set the core uses."""

import os
import warnings

from couponx._core import machine

_NARROWEST_FIRST = ("baseline", "avx2", "avx512")


def apply_setting() -> None:
    """Keeps the core to the set that COUPONX_SIMD names, or the widest runnable one below it."""
    limit = os.environ.get("COUPONX_SIMD", "").strip().lower()
    if limit in _NARROWEST_FIRST:
        allowed = _NARROWEST_FIRST[: _NARROWEST_FIRST.index(limit) + 1]
        runnable = machine.available_instruction_sets()
        machine.use_instruction_set(next(name for name in runnable if name in allowed))
    elif limit:
        choices = ", ".join(_NARROWEST_FIRST)
        warnings.warn(
            f"COUPONX_SIMD is {limit!r} and is ignored; give one of {choices}.", stacklevel=1
        )
