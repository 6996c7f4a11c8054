"""From logs and a choice model to the sensitivity."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from couponx.choices import value_tables
from couponx.logs.building import replay_parts, traveler_rows
from couponx.logs.covariates import PREFIX
from couponx.logs.stages import sort_parts
from couponx.logs.tables import PROFILE_RANGES, LogTable, Source, arrow, read_logs
from couponx.reading.options import LogKeywords, LogOptions
from couponx.sensitivity.categories import Categories
from couponx.sensitivity.covariates import CovariateTerms, with_usual_values
from couponx.sensitivity.equations import Equations, Problem
from couponx.sensitivity.fares import fare_profiles
from couponx.sensitivity.instruments import PLACEBOS
from couponx.sensitivity.panel import Panel
from couponx.sensitivity.rates import RateGrid, strata_of
from couponx.sensitivity.result import PLACEBO_LEVEL, Sensitivity, placebo_p_value
from couponx.sensitivity.solution import Solution, solve
from couponx.simulation.behaviour import Behaviour, ModelOrFit, as_model
from couponx.simulation.sizing import checked_exact_subsets
from couponx.support.arrays import Floats, Ints
from couponx.support.parts import Whole
from couponx.support.printing import counted
from couponx.support.progress import Reporter, progress
from couponx.support.threads import resolve_threads

_FEW_TRAVELERS = 50
# The first, rough pass gives each traveler this many days' worth of the pool's rate.
_PRIOR_DAYS = 14
_ROUGH_SHARE_OF_WORK = 0.2


def fit_sensitivity(
    orders: Source,
    coupons: Source,
    model: ModelOrFit,
    *,
    travelers: Source | None = None,
    exact_subsets: int = value_tables.EXACT_SUBSETS,
    threads: int | None = None,
    **options: Unpack[LogKeywords],
) -> Sensitivity:
    """Estimates β in P(trip) = E sigmoid(logit trip_rate + β · gain(S, p)), from all traveler-days.

    Each day is compared with the same traveler's later days. So base rates may have any
    distribution, and who gets coupons may depend on them and on past trips, but not on coming ones.
    It assumes that each traveler's rate is steady. `fit_market` does not.

    Args:
        model: It says which coupons are noticed.
        travelers: Coupon-free profiles. Without it, they are estimated along with β.
        exact_subsets: Approximates opportunity costs in wallets with more sub-wallets.
        **options: How the logs are read, as in `prepare`. `period` chooses the days.

    Returns:
        β with its error and its placebo check, and each traveler's coupon-free profile.
    """
    model = as_model(model)
    limit = checked_exact_subsets(exact_subsets)
    threads = resolve_threads(threads)
    reading = LogOptions.from_keywords(options)
    reading = replace(reading, covariates=(*reading.covariates, *model.spec.covariates))
    parts, shared = sort_parts(
        Whole(read_logs(orders, coupons, travelers, reading)), reading, threads
    )
    report = replay_parts(parts, shared, reading, threads)[1]
    (whole,) = parts.gather(lambda part: part)
    logs = whole.logs
    rows = traveler_rows(logs)
    problem = Problem(
        Panel.of(logs, whole.screened, rows >= 0),
        Behaviour.of(model, 0),
        CovariateTerms.of(model, logs, rows),
        Categories(whole.histories, shared.pool, reading.shrink),
        rows >= 0,
        strata_of(np.bincount(logs.coupons.traveler, minlength=len(rows)), rows >= 0),
        limit,
        threads,
    )
    table = None if logs.logs.travelers is None else _as_given(logs.logs.travelers)
    with progress("Estimating the sensitivity") as done:
        if table is not None and "trip_rate" in table:
            solution = _with_known_profiles(problem, table, rows, done)
        else:
            solution, profiles = _with_unknown_profiles(problem, done, shrink=reading.shrink)
            table = _profile_table(problem, profiles, table, rows)
    table = with_usual_values(table, logs, problem.terms.averaged)
    table = problem.categories.added_to(table, logs)
    report.warn()
    placebo = pd.Series(solution.placebo, list(PLACEBOS), name="z")
    return Sensitivity(
        sensitivity=solution.sensitivity,
        std_error=solution.std_error,
        days=problem.panel.shape[1],
        trips=len(problem.panel.trip_orders),
        warnings=tuple(_warnings(problem, solution, placebo)),
        travelers=table,
        placebo=placebo,
        report=report,
    )


def _as_given(table: LogTable) -> pd.DataFrame:
    names = table.frame.columns.drop("row")
    return pd.DataFrame({n.removeprefix(PREFIX): arrow(table.frame[n]).to_pandas() for n in names})


def _with_known_profiles(
    problem: Problem, table: pd.DataFrame, rows: Ints, done: Reporter
) -> Solution:
    # A traveler who is not listed has no days, so any row serves.
    profiles = table[list(PROFILE_RANGES)].to_numpy(np.float64)[rows]
    grid = RateGrid.known(profiles[:, 0])
    return solve(Equations(problem, profiles[:, 1:], grid, done, tilts=False))


def _with_unknown_profiles(
    problem: Problem, done: Reporter, *, shrink: bool
) -> tuple[Solution, Floats]:
    """Two passes. The first corrects the fares for the trips that coupons drew, with a rough β."""
    panel = problem.panel
    (size, days), orders = panel.shape, panel.logs.orders
    weights = np.ones(len(orders.fare))

    def fares(*, shrink: bool = True) -> Floats:
        trip = panel.is_trip
        log_fare = np.log(orders.fare[trip])
        return fare_profiles(orders.traveler[trip], log_fare, weights[trip], size, shrink=shrink)

    def first(share: float) -> None:
        done(share * _ROUGH_SHARE_OF_WORK)

    def second(share: float) -> None:
        done(_ROUGH_SHARE_OF_WORK + share * (1 - _ROUGH_SHARE_OF_WORK))

    rates = (panel.trip_days + _PRIOR_DAYS * panel.trip_days.mean() / days) / (days + _PRIOR_DAYS)
    rough = Equations(problem, fares(), RateGrid.known(rates), first, tilts=True)
    start = solve(rough)
    guess = start.sensitivity if math.isfinite(start.std_error) else 0.0
    weights[panel.trip_orders] = rough.tilts(guess)
    grid = RateGrid.unknown(size, days)
    equations = Equations(problem, fares(), grid, second, tilts=False)
    solution = solve(equations, guess)
    if shrink:
        rates = (solution.chances * grid.possible).sum(axis=1)
    else:
        trips = equations.trips_without_lift(solution.sensitivity, solution.chances)
        rates = np.minimum(trips / days, 1)
    return solution, np.column_stack([rates, fares(shrink=shrink)])


def _profile_table(
    problem: Problem, profiles: Floats, covariates: pd.DataFrame | None, rows: Ints
) -> pd.DataFrame:
    table = pd.DataFrame(profiles, columns=list(PROFILE_RANGES))
    table.insert(0, "traveler_id", problem.panel.logs.traveler_ids.to_pandas())
    table = table[problem.listed].reset_index(drop=True)
    if covariates is None:
        return table
    given = covariates.drop(columns="traveler_id").take(rows[problem.listed])
    return table.join(given.reset_index(drop=True))


def _warnings(problem: Problem, solution: Solution, placebo: "pd.Series[float]") -> Iterator[str]:
    if placebo_p_value(placebo) < PLACEBO_LEVEL:
        worst = str(placebo.abs().idxmax())
        yield (
            f"the placebo check failed: a {worst} predicts trips beyond what the wallet explains "
            f"(z = {placebo[worst]:.1f}). Demand may be unsteady, with busy weekdays, quiet spells "
            "or travelers who leave; a coupon may draw trips as a message, apart from its money; "
            "or coupons may be timed with trips. Randomised logs can fail for the first two. The "
            "estimate may be far off. Use fit_market, which allows for both, and for coupons that "
            "follow past trips."
        )
    if math.isinf(solution.std_error):
        yield "the logs do not settle the sensitivity, so its error is infinite; use more data."
    if solution.informative < _FEW_TRAVELERS:
        yield (
            f"the estimate rests on {counted(solution.informative, 'traveler')} with both trips "
            "and coupons, too few for its error to be trusted."
        )
    if missing := int((~problem.listed).sum()):
        yield f"left out {counted(missing, 'traveler')} whom the table of travelers lacks."
    for name in problem.terms.averaged:
        yield (
            f"the covariate {name!r} is known only on days with a trip, so each traveler's mean "
            "stands in for it."
        )
