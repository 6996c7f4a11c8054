"""Working on the order and coupon tables at once. NumPy and Arrow release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")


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
