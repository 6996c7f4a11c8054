"""The threads that work on tables outside the core. NumPy and Arrow release the GIL."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import pyarrow as pa

A = TypeVar("A")
B = TypeVar("B")


class _ArrowPool:
    """Arrow has one pool for the process, so calls that overlap get the sum of their shares."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._claimed = 0
        self._full_size = 0

    def claim(self, threads: int) -> None:
        with self._lock:
            if not self._claimed:
                self._full_size = pa.cpu_count()
            self._claimed += threads
            pa.set_cpu_count(min(self._claimed or self._full_size, self._full_size))


_POOL = _ArrowPool()


@contextmanager
def arrow_threads(threads: int) -> Iterator[None]:
    """Keeps Arrow, which parses the files, to this many threads within the block."""
    _POOL.claim(threads)
    try:
        yield
    finally:
        _POOL.claim(-threads)


def both(first: Callable[[], A], second: Callable[[], B], threads: int) -> tuple[A, B]:
    """The two results. If both calls fail, the error is the first one's."""
    if threads == 1:
        return first(), second()
    helper = ThreadPoolExecutor(1)
    try:
        pending = helper.submit(second)
        return first(), pending.result()
    finally:
        helper.shutdown(wait=False)
