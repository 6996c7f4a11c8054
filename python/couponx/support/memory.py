"""How much memory value tables may take."""

import functools
import os
import re
import resource
from pathlib import Path

from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.threads import cgroup_folders, read_words

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def resolve_budget(memory: float | str | None) -> float:
    """Bytes, from a number, from text such as "4GB", or by default half of what can be had."""
    if memory is None:
        return min(installed_memory(), _address_space_left()) / 2
    if not isinstance(memory, str):
        return checks.number("memory", memory, 0, above=True)
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)\s*([kmgt]?)(i?)b?\s*", memory.lower())
    if not match:
        raise InputError(f"memory is {memory!r}; give a number of bytes or a size such as '4GB'.")
    amount, unit, binary = match.groups()
    return resolve_budget(float(amount) * (1024 if binary else 1000) ** _UNITS[unit])


def shown(size: float) -> str:
    for unit, power in (("TB", 12), ("GB", 9), ("MB", 6)):
        if size >= 10**power:
            return f"{size / 10**power:.3g} {unit}"
    return f"{size / 1000:.3g} kB"


@functools.cache
def installed_memory() -> int:
    """The bytes of this machine, or of this process's cgroup if those are fewer."""
    limits = [
        int(word)
        for folder in cgroup_folders()
        for name in ("memory.max", "memory.limit_in_bytes")
        for word in read_words(folder / name)
        if word.isdecimal()
    ]
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *limits])


def _address_space_left() -> float:
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    pages = read_words(Path("/proc/self/statm"))[:1] or ["0"]
    return max(limit - int(pages[0]) * os.sysconf("SC_PAGE_SIZE"), 0)
