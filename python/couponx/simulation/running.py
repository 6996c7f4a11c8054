"""A campaign's outcome, by Monte Carlo or exactly."""

from couponx._core import simulation as core
from couponx.simulation import sizing
from couponx.simulation.behaviour import (
    EXACT_SUBSETS,
    Behaviour,
    ModelOrFit,
    as_model,
    checked_seed,
)
from couponx.simulation.cohort import Cohort, Travelers, Wallets
from couponx.simulation.outcome import TALLY, Outcome, summarise
from couponx.simulation.sizing import Sizes
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.memory import resolve_budget
from couponx.support.progress import Reporter, progress
from couponx.support.threads import resolve_threads

_DEFAULT_RUNS = 250_000
_FEWEST_RUNS = 20
# An approximated wallet counts as this many more travelers, since its runs are slow.
_APPROXIMATE_COST = 24
_MAX_RUNS = 10**12


def simulate(
    model: ModelOrFit,
    wallet: Wallets,
    traveler: Travelers,
    *,
    sensitivity: float = 0.0,
    days: int = 30,
    runs: int | None = None,
    seed: int = 0,
    keep_runs: bool = False,
    exact_subsets: int = EXACT_SUBSETS,
    memory: float | str | None = None,
    threads: int | None = None,
) -> Outcome:
    """Draws a traveler's trips and redemptions, `runs` times over.

    Each day the traveler notices a sub-wallet S, meets a fare p, and travels with probability
    sigmoid(logit trip_rate + sensitivity · gain(S, p)). On a trip, the model chooses the coupon.

    Args:
        wallet: With a table of travelers, one wallet for all, or wallets by traveler_id. A
            traveler who is given none holds none.
        traveler: A Traveler, or a table of them as `prepare` takes it.
        runs: For each traveler. The default is 250,000, or 10,000 for an approximated wallet; a
            table shares that among its travelers, down to 20 each.
        seed: One seed gives one result, whatever the thread count.
        keep_runs: Whether to return each run's totals, in `Outcome.by_run`.
        exact_subsets: Opportunity costs are approximated in wallets with more sub-wallets.
        memory: The most that tables may take, in bytes or as "4GB"; by default half of all.

    Returns:
        The means over the runs, with their spreads and Monte Carlo errors.
    """
    model = as_model(model)
    behaviour = Behaviour.of(model, sensitivity)
    days = checked_days(days)
    cohort = Cohort.of(model, wallet, traveler)
    limit = sizing.checked_exact_subsets(exact_subsets)
    approximated = int(
        (Sizes.of(cohort.wallets, days).value_states > limit)[cohort.wallet_of].sum()
    )
    if runs is None:
        runs = max(_DEFAULT_RUNS // (len(cohort) + _APPROXIMATE_COST * approximated), _FEWEST_RUNS)
    runs = checks.whole("runs", runs, 1, _MAX_RUNS)
    seed = checked_seed(seed)
    keep_runs = checks.flag("keep_runs", keep_runs)
    budget = sizing.budget_after_runs(memory, keep_runs * runs * len(cohort))
    with progress("Simulating") as report:
        sums = _draw(behaviour, cohort, days, runs, seed, limit, keep_runs, budget, threads, report)
    return summarise(cohort, sums, runs, approximated)


def expect(
    model: ModelOrFit,
    wallet: Wallets,
    traveler: Travelers,
    *,
    sensitivity: float = 0.0,
    days: int = 30,
    exact_subsets: int = EXACT_SUBSETS,
    memory: float | str | None = None,
    threads: int | None = None,
) -> Outcome:
    """The outcome that `simulate` converges to, from the Markov chain of the wallet.

    The arguments are those of `simulate`. A wallet of more than `exact_subsets` sub-wallets is
    refused, since only `simulate` can approximate it.

    Returns:
        The exact means, and their spreads from run to run.
    """
    model = as_model(model)
    behaviour = Behaviour.of(model, sensitivity)
    days = checked_days(days)
    cohort = Cohort.of(model, wallet, traveler)
    with progress("Solving") as report:
        sums = _solve(behaviour, cohort, days, exact_subsets, memory, threads, report)
    return summarise(cohort, sums, None)


def expected_means(
    behaviour: Behaviour,
    cohort: Cohort,
    days: int,
    *,
    exact_subsets: int = EXACT_SUBSETS,
    memory: float | str | None = None,
    threads: int | None = None,
    report: Reporter | None = None,
) -> tuple[Floats, Floats]:
    """Each traveler's trips and discount as `expect` finds them, for callers with many to solve."""
    moments = _solve(behaviour, cohort, days, exact_subsets, memory, threads, report)[0]
    return moments[:, TALLY.index("trips")], moments[:, TALLY.index("discount")]


def simulated_means(
    behaviour: Behaviour,
    cohort: Cohort,
    days: int,
    *,
    runs: int,
    seed: int,
    memory: float | str | None,
    threads: int,
) -> tuple[Floats, Floats]:
    """As `expected_means`, from `simulate` with its default `exact_subsets`."""
    budget = resolve_budget(memory)
    sums = _draw(behaviour, cohort, days, runs, seed, EXACT_SUBSETS, False, budget, threads, None)[
        0
    ]
    return sums[:, TALLY.index("trips")] / runs, sums[:, TALLY.index("discount")] / runs


def checked_days(days: object) -> int:
    return checks.whole("days", days, 0, limits.MAX_DAYS)


def _draw(
    behaviour: Behaviour,
    cohort: Cohort,
    days: int,
    runs: int,
    seed: int,
    exact_subsets: int,
    keep_runs: bool,
    budget: float,
    threads: int | None,
    report: Reporter | None,
) -> tuple[Floats, Floats, Floats]:
    sizes = Sizes.of(cohort.wallets, days)
    needed = sizes.value_bytes.max(initial=0, where=sizes.value_states <= exact_subsets)
    threads = sizing.threads_within(budget, resolve_threads(threads), needed, sizing.APPROXIMATE)
    terms = cohort.covariates @ behaviour.covariate_weights
    return core.simulate(
        behaviour, cohort, terms, days, runs, seed, exact_subsets, keep_runs, threads, report
    )


def _solve(
    behaviour: Behaviour,
    cohort: Cohort,
    days: int,
    exact_subsets: int,
    memory: float | str | None,
    threads: int | None,
    report: Reporter | None,
) -> tuple[Floats, Floats, Floats]:
    limit = sizing.checked_exact_subsets(exact_subsets)
    largest = Sizes.of(cohort.wallets, days).chain_states.max()
    if largest > limit:
        size = f"{largest:,.0f}" if largest < 10**15 else f"{largest:.2g}"
        raise InputError(
            f"a wallet has {size} sub-wallets, and exact_subsets is {limit:,}; use simulate, "
            "which approximates such wallets, or raise exact_subsets."
        )
    terms = cohort.covariates @ behaviour.covariate_weights
    needed = core.chain_bytes(behaviour, cohort, terms, days)
    budget, threads = resolve_budget(memory), resolve_threads(threads)
    threads = sizing.threads_within(budget, threads, needed, "use simulate")
    return core.expect(behaviour, cohort, terms, days, threads, report)
