"""Value tables: deciding which are exact, sizing them, and solving them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from couponx._core import tables as core
from couponx.choices.wallet_logs import lone_wallet_log
from couponx.domain.wallet import Traveler, Wallet
from couponx.support import checks, limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError
from couponx.support.memory import resolve_budget, shown
from couponx.support.progress import progress

# The most sub-wallets that are solved exactly by default: of each record, and of a lone wallet.
EXACT_SUBSETS = 2**12
EXACT_SUBSETS_ALONE = 2**16

ANY_FARE: Floats = np.zeros(0)

_NUMBER_BYTES = 8
# While a thread works on a table, the likelihood holds eight arrays of its size, eight lanes wide.
_WORKING_BYTES = 8 * 8 * _NUMBER_BYTES
# Below this size a sample would be no smaller than the exact table.
_ALWAYS_EXACT = 2**7


@dataclass(frozen=True, eq=False)
class Tables:
    """V(f(S)) for the sub-wallets S of each record. cpp/model/table_layout.hpp has the layout."""

    samples: Ints  # by record: 0 if exact, −1 if mean-field, else the sub-wallets sampled
    start: Ints  # by record: where its table is in `values`
    values: Floats
    costs: Floats  # by group: cost(C, c)
    # By record: the fare that its table is for. Empty if the tables serve any fare.
    fares: Floats = field(default_factory=ANY_FARE.copy)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({"fares": ANY_FARE} | state)

    @property
    def approximated(self) -> Flags:
        return self.samples.astype(bool)

    def keeping(self, records: Flags, groups: Flags) -> "Tables":
        fares = self.fares[records] if len(self.fares) else self.fares
        return Tables(
            self.samples[records], self.start[records], self.values, self.costs[groups], fares
        )


def solve_tables(
    wallets: core.WalletLog,
    samples: Ints,
    *,
    fares: Floats = ANY_FARE,
    by_group: bool = False,
    threads: int = 1,
) -> Tables:
    with progress("Solving value tables") as report:
        return Tables(
            samples, *core.solve(wallets, samples, fares, by_group, threads, report), fares
        )


def choose_samples(
    wallets: core.WalletLog,
    exact_subsets: int | None,
    memory: float | str | None,
    threads: int,
    default: int = EXACT_SUBSETS,
    fares: Floats = ANY_FARE,
) -> Ints:
    """The most exact `Tables.samples` that fits the budget. A limit that was asked for is kept."""
    budget = resolve_budget(memory)
    limit = default if exact_subsets is None else check_exact_subsets(exact_subsets)
    for limit_tried, most in _ever_coarser(limit, keep_limit=exact_subsets is not None):
        samples = wallets.sample_sizes(limit_tried, most, len(fares) > 0, threads)
        _require_solvable(wallets, limit_tried)
        needed = _bytes_needed(wallets.table_sizes(samples, fares), threads)
        if needed <= budget:
            return samples
    remedy = "use fewer records" if exact_subsets is None else "lower exact_subsets="
    raise InputError(
        f"the value tables need {shown(needed)} and the budget is "
        f"{shown(budget)}; raise memory=, {remedy} or set max_subsets=."
    )


def check_exact_subsets(given: object) -> int:
    return checks.whole("exact_subsets", given)


def solve_wallet(
    wallet: Wallet,
    traveler: Traveler,
    exact_subsets: int | None,
    *,
    category: str | None = None,
    by_group: bool = False,
) -> tuple[core.WalletLog, Tables]:
    """A log of one record, with its table."""
    log = lone_wallet_log(wallet, traveler, category)
    samples = choose_samples(log, exact_subsets, None, 1, EXACT_SUBSETS_ALONE)
    return log, solve_tables(log, samples, by_group=by_group)


def require_within_reach(states: float) -> None:
    """Refuses a wallet that exact_subsets= asks to solve exactly, if no table could hold it."""
    if states > limits.MAX_EXACT_SUBSETS:
        raise InputError(
            f"exact_subsets= asks to solve a wallet exactly that has {states:,.0f} states, and "
            f"a table holds at most {limits.MAX_EXACT_SUBSETS:,}; lower exact_subsets= to that."
        )


def _require_solvable(wallets: core.WalletLog, limit: int) -> None:
    if limit > limits.MAX_EXACT_SUBSETS:
        states = wallets.value_states()
        require_within_reach(states[states <= limit].max(initial=0))


def _ever_coarser(limit: int, *, keep_limit: bool) -> Iterator[tuple[int, int]]:
    """Pairs of an exact limit and a sample size."""
    most = core.DEFAULT_SAMPLE
    yield limit, most
    while most > core.SMALLEST_SAMPLE:
        most //= 2
        limit = limit if keep_limit else max(limit // 2, _ALWAYS_EXACT)
        yield limit, most


def _bytes_needed(sizes: Ints, threads: int) -> float:
    # A large table's shape is often its own, and then its index takes as much again.
    indices = sizes[sizes > EXACT_SUBSETS].sum(dtype=np.float64)
    stored = _NUMBER_BYTES * (sizes.sum(dtype=np.float64) + indices)
    return float(stored + _WORKING_BYTES * sizes.max(initial=0) * min(threads, len(sizes)))
