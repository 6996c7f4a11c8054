"""The memory that a campaign's tables take, known before they are built."""

from collections.abc import Iterable

from couponx.domain.wallet import Wallet
from couponx.simulation.behaviour import Behaviour
from couponx.support import checks
from couponx.support.errors import InputError
from couponx.support.memory import resolve_budget, shown

_NUMBER = 8
_MOST_EXACT_SUBSETS = 2**30
# Numbers for each sub-wallet of the exact outcome: three rows over the fare nodes, and two days
# of four moments for each history.
_NODE_ROWS = 3
_NODES_PER_GROUP = 16
_OTHER_NODES = 200
_PER_HISTORY = 8
# A run's four totals, in the core, in an array and in a table with its index.
_PER_KEPT_RUN = 14 * _NUMBER


def value_bytes(wallet: Wallet, days: int) -> int:
    """A table for each day on which a coupon is valid, and the solver's own two."""
    valid = max((group.days_left + 1 for group in wallet), default=0)
    return _NUMBER * wallet.subsets * (min(days + 1, valid) + 2)


def chain_bytes(behaviour: Behaviour, wallet: Wallet, days: int) -> int:
    histories = 1
    if behaviour.spec.forgetting:
        histories *= min(days, max((group.days_left + 1 for group in wallet), default=0))
    if behaviour.logit_per_redemption:
        histories *= min(days, sum(group.count for group in wallet))
    nodes = _NODES_PER_GROUP * len(wallet) + _OTHER_NODES
    per_subwallet = _NODE_ROWS * nodes + len(wallet) + _PER_HISTORY * (histories + 1)
    return value_bytes(wallet, days) + _NUMBER * wallet.subsets * per_subwallet


def checked_exact_subsets(given: object) -> int:
    return min(checks.whole("exact_subsets", given), _MOST_EXACT_SUBSETS)


def threads_within(budget: float, threads: int, needs: Iterable[int], remedy: str) -> int:
    """Each thread holds one wallet's tables at a time, so large ones get fewer threads."""
    largest = max(needs, default=0)
    if largest > budget:
        raise InputError(
            f"the largest wallet's tables need {shown(largest)}, and memory allows "
            f"{shown(budget)}; raise memory=, or {remedy}."
        )
    return int(min(threads, budget // max(largest, 1)))


def budget_after_runs(memory: float | str | None, kept_runs: int) -> float:
    budget = resolve_budget(memory)
    if kept_runs * _PER_KEPT_RUN >= budget:
        raise InputError(
            f"keeping {kept_runs:,} runs needs {shown(kept_runs * _PER_KEPT_RUN)}, and memory "
            f"allows {shown(budget)}; lower runs, raise memory= or leave keep_runs off."
        )
    return budget - kept_runs * _PER_KEPT_RUN
