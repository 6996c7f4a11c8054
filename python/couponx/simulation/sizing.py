"""The states and the memory that a campaign's tables take. The core counts them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from couponx._core import simulation as core
from couponx.domain.wallet import Wallet, group_rows, scopes_of, without_messages
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.memory import resolve_budget, shown

APPROXIMATE = "lower exact_subsets to approximate it"

# A run's four totals, in the core, in an array and in a table with its index.
_BYTES_PER_KEPT_RUN = 14 * 8


class Sizes(NamedTuple):
    """By wallet. With single uses, both counts of states are the number of sub-wallets."""

    chain_states: Floats
    value_states: Floats
    value_bytes: Floats

    @classmethod
    def of(cls, wallets: Sequence[Wallet], days: int) -> "Sizes":
        wallets = [without_messages(wallet) for wallet in wallets]
        groups = group_rows((group for wallet in wallets for group in wallet), scopes_of(wallets))
        return cls(*core.sizes(groups, np.array(list(map(len, wallets)), np.int64), days).T)


def checked_exact_subsets(given: object) -> int:
    return checks.whole("exact_subsets", given)


def threads_within(budget: float, threads: int, needed: float, remedy: str) -> int:
    """Each thread holds one wallet's tables at a time, so large ones get fewer threads."""
    if needed > budget:
        raise _too_large(needed, f"memory allows {shown(budget)}; raise memory=, or", remedy)
    return int(min(threads, budget // max(needed, 1)))


@contextmanager
def table_room(memory: float | str | None, threads: int) -> Iterator[float]:
    """The bytes that each thread's tables may take, where the wallets are not known beforehand."""
    room = resolve_budget(memory) / threads
    try:
        yield room
    except OverflowError as error:
        allowed = f"each thread has room for {shown(room)}; lower threads, or"
        raise _too_large(error.args[0], allowed, APPROXIMATE) from None


def budget_after_runs(memory: float | str | None, kept_runs: int) -> float:
    budget, needed = resolve_budget(memory), kept_runs * _BYTES_PER_KEPT_RUN
    if needed >= budget:
        raise InputError(
            f"keeping {kept_runs:,} runs needs {shown(needed)}, and memory allows "
            f"{shown(budget)}; lower runs, raise memory= or leave keep_runs off."
        )
    return budget - needed


def _too_large(needed: float, allowed: str, remedy: str) -> InputError:
    if math.isinf(needed):
        return InputError(f"a wallet has too many sub-wallets for any exact table; {remedy}.")
    return InputError(f"the largest wallet's tables need {shown(needed)}, and {allowed} {remedy}.")
