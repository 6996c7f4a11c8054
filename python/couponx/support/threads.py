"""How many threads the core uses."""

import math
import os
from pathlib import Path

from couponx.support import checks
from couponx.support.errors import InputError

_MAX_THREADS = 4096


def resolve_threads(threads: int | None) -> int:
    """The caller's thread count, or the default if they gave none."""
    if threads is None:
        return default_threads()
    return checks.whole("threads", threads, 1, _MAX_THREADS)


def default_threads() -> int:
    """COUPONX_THREADS if set, else the tightest limit that the machine or a scheduler sets."""
    if chosen := os.environ.get("COUPONX_THREADS", "").strip():
        if not chosen.isdecimal():
            raise InputError(f"COUPONX_THREADS is {chosen!r}; give a whole number or unset it.")
        return checks.whole("COUPONX_THREADS", int(chosen), 1, _MAX_THREADS)
    limits = [_usable_cores(), _QUOTA, *map(_variable, ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"))]
    return min(limit for limit in limits if limit)


def cgroup_folders(root: Path = Path("/")) -> list[Path]:
    """This process's cgroups, v1 or v2, and their ancestors, whose limits bind it too."""
    mount = root / "sys/fs/cgroup"
    folders = []
    for line in read_words(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        inner = Path(path.lstrip("/"))
        folders += [mount / controllers / part for part in (inner, *inner.parents)]
    return folders


def cgroup_quota(root: Path = Path("/")) -> int | None:
    """The CPU quota in whole cores, rounded up, if there is one."""
    quotas = []
    for folder in cgroup_folders(root):
        words = read_words(folder / "cpu.max") or [
            *read_words(folder / "cpu.cfs_quota_us"),
            *read_words(folder / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdecimal():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas, default=None)


def read_words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _variable(name: str) -> int | None:
    # OMP_NUM_THREADS may list one count per nesting level.
    first = os.environ.get(name, "").split(",")[0].strip()
    return int(first) if first.isdecimal() else None


_QUOTA = cgroup_quota()
