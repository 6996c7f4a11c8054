"""What an offer adds to a traveler's trips and discount."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model
from couponx.domain.wallet import Wallet
from couponx.simulation.behaviour import Behaviour
from couponx.simulation.cohort import Cohort
from couponx.simulation.outcome import ROUNDING
from couponx.simulation.running import expected_means, simulated_means
from couponx.simulation.sizing import Sizes
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.progress import progress

SIMULATED_RUNS = 4_000

_PAIRS_AT_ONCE = 5_000


@dataclass(frozen=True)
class Effects:
    """Option 0 is no offer. Outcomes are exact up to `exact_subsets`, and simulated past it."""

    model: Model
    behaviour: Behaviour
    held: Sequence[Wallet]
    options: Sequence[Wallet]
    days: int
    exact_subsets: int
    memory: float | str | None
    threads: int
    seed: int = 0
    _joined: dict[int, Wallet] = field(default_factory=dict)

    @property
    def simulates(self) -> bool:
        """Whether any wallet so far was too large to solve exactly."""
        return bool(self._too_large(list(self._joined.values())).any())

    def of(self, table: pd.DataFrame, held: Ints, options: Ints) -> Floats:
        """Extra trips and cost, on the last axis, by row of the table and column of `options`.

        `options` has a row for each traveler, or is one row for all.
        """
        options = np.broadcast_to(options, (len(table), options.shape[-1]))
        pairs = held[:, None] * len(self.options) + np.pad(options, ((0, 0), (1, 0)))
        rows = np.repeat(np.arange(len(table)), pairs.shape[1])
        outcomes = np.empty((pairs.size, 2))
        with progress("Weighing offers") as report:
            for first in range(0, pairs.size, _PAIRS_AT_ONCE):
                part = slice(first, first + _PAIRS_AT_ONCE)
                outcomes[part] = self._outcomes(table.take(rows[part]), pairs.ravel()[part])
                report(min(part.stop / pairs.size, 1))
        outcomes = outcomes.reshape(*pairs.shape, 2)
        added = outcomes[:, 1:] - outcomes[:, :1]
        return np.where(np.abs(added) > ROUNDING * outcomes[:, :1], added, 0.0)

    def _outcomes(self, table: pd.DataFrame, pairs: Ints) -> Floats:
        distinct, places = np.unique(pairs, return_inverse=True)
        large = self._too_large([self._wallet(pair) for pair in distinct])[places]
        outcomes = np.empty((len(pairs), 2))
        for chosen, solve in ((~large, self._expect), (large, self._simulate)):
            if chosen.any():
                distinct, places = np.unique(pairs[chosen], return_inverse=True)
                wallets = [self._wallet(pair) for pair in distinct]
                outcomes[chosen] = solve(
                    Cohort.of_table(self.model, table[chosen], wallets, places)
                )
        return outcomes

    def _too_large(self, wallets: Sequence[Wallet]) -> Flags:
        return Sizes.of(wallets, self.days).chain_states > self.exact_subsets

    def _wallet(self, pair: int) -> Wallet:
        if pair not in self._joined:
            held, option = divmod(pair, len(self.options))
            self._joined[pair] = Wallet([*self.held[held], *self.options[option]])
        return self._joined[pair]

    def _expect(self, cohort: Cohort) -> Floats:
        limit, memory, threads = self.exact_subsets, self.memory, self.threads
        means = expected_means(
            self.behaviour, cohort, self.days, exact_subsets=limit, memory=memory, threads=threads
        )
        return np.column_stack(means)

    def _simulate(self, cohort: Cohort) -> Floats:
        runs, memory, threads = SIMULATED_RUNS, self.memory, self.threads
        means = simulated_means(
            self.behaviour,
            cohort,
            self.days,
            runs=runs,
            seed=self.seed,
            memory=memory,
            threads=threads,
        )
        return np.column_stack(means)
