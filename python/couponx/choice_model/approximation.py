"""The error of the approximation for large wallets, measured on the user's own records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model
from couponx.choices.prepared import Choices, ChoiceSource, local_shard
from couponx.choices.shard import Shard, wallet_log
from couponx.choices.value_tables import check_exact_subsets, choose_samples, solve_tables
from couponx.support import checks
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError
from couponx.support.progress import progress

# Exact tables are large, so only about this many sub-wallets are held at a time.
_BATCH_SUBSETS = 2**23


@dataclass(frozen=True, eq=False, repr=False)
class MeasuredError:
    """A record's error is the largest absolute error among its choice probabilities.

    Attributes:
        mean: Over the records compared. Like the next two, 0 if nothing is approximated.
        p99: The 99th percentile.
        largest: The worst record's.
        records: How many records were compared with the exact solver.
        approximated: How many of the choices are approximated.
        too_large: How many of those are past `up_to`, so that the sample says nothing of them.
    """

    mean: float
    p99: float
    largest: float
    records: int
    approximated: int
    too_large: int
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Returns a row for each record compared: its ids, `coupons`, `subsets` and `error`."""
        return self._frame.copy()

    def __repr__(self) -> str:
        if not self.approximated:
            return "No record is approximated."
        unchecked = f" {self.too_large:,} are too large to compare." if self.too_large else ""
        return (
            f"Error of choice probabilities on {self.records:,} of {self.approximated:,} "
            f"approximated records: mean {self.mean:.2g}, 99th percentile {self.p99:.2g}, "
            f"largest {self.largest:.2g}.{unchecked}"
        )


def approximation_error(
    choices: ChoiceSource,
    model: Model,
    *,
    records: int = 200,
    up_to: int = 2**20,
    seed: int = 0,
    threads: int | None = None,
) -> MeasuredError:
    """Solves a random sample of the approximated records exactly, and compares probabilities.

    Args:
        model: The error depends on the parameters, so give the fitted ones: `fit.model`.
        records: The size of the sample.
        up_to: Only wallets with at most this many sub-wallets are sampled.

    Returns:
        The mean, 99th percentile and largest error, and each record's.
    """
    local = local_shard(choices, "approximation_error")
    checks.instance("model", model, Model)
    count = checks.whole("records", records, 1)
    limit = check_exact_subsets(checks.whole("up_to", up_to, 1))
    rng = np.random.default_rng(checks.whole("seed", seed, 0, 2**63))
    thread_count = local.thread_count(threads)

    frame = local.to_frame()
    approximated = frame.loc[frame["approximated"], "subsets"]
    states = local.wallets.value_states()[local.tables.approximated]
    within = approximated.index[states <= limit].to_numpy()
    if len(approximated) and not len(within):
        raise InputError(
            f"up_to is {up_to:,}, but the smallest approximated wallet has "
            f"{states.min():,.0f} sub-wallets; raise up_to=."
        )
    sample = np.sort(rng.choice(within, min(count, len(within)), replace=False))
    compared = frame.loc[sample, ["order_id", "traveler_id", "coupons", "subsets"]]
    batch = local.wallets.value_states()[sample].cumsum() // _BATCH_SUBSETS
    errors = np.zeros(len(sample))
    with progress("Comparing with the exact solver") as report:
        for label in np.unique(batch):
            errors[batch == label] = _errors(local, sample[batch == label], model, thread_count)
            report(np.mean(batch <= label))

    mean, p99, largest = (
        (errors.mean(), np.quantile(errors, 0.99), errors.max()) if len(errors) else (0, 0, 0)
    )
    return MeasuredError(
        mean=float(mean),
        p99=float(p99),
        largest=float(largest),
        records=len(sample),
        approximated=len(approximated),
        too_large=len(approximated) - len(within),
        _frame=compared.assign(error=errors),
    )


def _errors(choices: Shard, positions: Ints, model: Model, threads: int) -> Floats:
    picked = choices.keeping(np.isin(np.arange(len(choices)), positions))
    wallets = wallet_log(picked.records)
    largest = int(wallets.value_states().max())
    fares = picked.records.orders["fare"].to_numpy(np.float64)
    try:
        samples = choose_samples(wallets, largest, None, threads, fares=fares)
    except InputError as error:
        raise InputError(
            f"a wallet of {largest:,} sub-wallets is too large to solve exactly in the memory "
            "at hand; lower up_to=."
        ) from error
    exact = Shard(
        picked.records, solve_tables(wallets, samples, fares=fares, threads=threads), picked.report
    )
    estimate, truth = (model.predict(Choices(side), threads=threads) for side in (picked, exact))
    gaps = (estimate["probability"] - truth["probability"]).abs().to_numpy()
    return np.maximum.reduceat(gaps, np.flatnonzero(truth["option"] == 0))
