"""The tables of a batch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from couponx.cluster.batch.jobs import BacktestTotals, Job
from couponx.cluster.batch.store import Outcome, file_of
from couponx.cluster.batch.work import Failure
from couponx.estimation.resampling import Bootstrap
from couponx.estimation.result import Fit
from couponx.logs.report import Report
from couponx.market.result import Market, state_of
from couponx.support.frozen import FrozenMap

_ESTIMATE = ("parameter", "estimate", "std_error", "z", "p", "lower", "upper")
_BOOTSTRAP = ("bootstrap_std_error", "bootstrap_lower", "bootstrap_upper", "bootstrap_draws")
_MEASURES = ("records", "travelers", "loglik", "aic", "bic", "accuracy", "converged")
_JOB = ("draws", "status", "reason", "warnings", "seed", "job", "file")
_DRAW = ("draw", "parameter", "estimate", "converged", "job")
_BACKTEST = ("measure", "actual", "forecast", "previous", "forecast_rmse", "previous_rmse", "job")
_OURS = {"spec", *_ESTIMATE, *_BOOTSTRAP, *_MEASURES, *_JOB, *_DRAW, *_BACKTEST}
_NO_MARKETS = FrozenMap[Market]()


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """What `run_batch` gives. Each table starts with the columns of the segment, and `spec`.

    Attributes:
        fits: Each finished fit, by the name in the `job` column.
        report: On the whole logs. None after a dry run that had to read them.
        ran: How many jobs this run did, failed ones included. The others were done before.
        script: What is submitted to the queue for each of its jobs, if there is a queue.
        markets: Each fitted market, by the name in the `job` column.
    """

    _tables: Mapping[str, pd.DataFrame]
    fits: Mapping[str, Fit]
    report: Report | None
    ran: int
    script: str | None
    markets: Mapping[str, Market] = _NO_MARKETS

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each parameter of each finished fit and market."""
        return self._tables["estimates"].copy()

    @property
    def backtests(self) -> pd.DataFrame:
        """The rows of `Backtest.to_frame` for each finished backtest."""
        return self._tables.get("backtests", pd.DataFrame(columns=_BACKTEST)).copy()

    @property
    def jobs(self) -> pd.DataFrame:
        """A row for each job, with its `status`: done, failed or, after a dry run, to do."""
        return self._tables["jobs"].copy()

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each parameter of each bootstrap draw."""
        return self._tables["draws"].copy()

    @property
    def failures(self) -> dict[str, str]:
        """The reason of each job that failed, by its name."""
        failed = self._tables["jobs"].query("status == 'failed'")
        return dict(zip(failed["job"], failed["reason"], strict=True))

    def __repr__(self) -> str:
        counts = Counter(self._tables["jobs"]["status"])
        return f"<Batch: {', '.join(f'{n:,} {status}' for status, n in sorted(counts.items()))}>"


def tables_of(batch: Batch) -> Mapping[str, pd.DataFrame]:
    return batch._tables


def batch_of(
    jobs: Sequence[Job],
    outcomes: Mapping[Job, Outcome],
    report: Report | None,
    ran: int,
    script: str | None,
) -> Batch:
    """The tables follow the order of the jobs, and not that in which they finished."""
    fits = {job: fit for job in jobs if isinstance(fit := outcomes.get(job), Fit)}
    drawn: dict[Job | None, list[pd.DataFrame]] = {}
    for job in jobs:
        if isinstance(frame := outcomes.get(job), pd.DataFrame) and job.fit in fits:
            drawn.setdefault(job.fit, []).append(frame)
    draws = {job: pd.concat(drawn[job]) for job in fits if job in drawn}
    leading = list(_leading(jobs[0]))
    bootstrap = _BOOTSTRAP if any(job.draws for job in jobs) else ()
    markets = {job: found for job in jobs if isinstance(found := outcomes.get(job), Market)}
    estimates = pd.DataFrame(
        [row for job, fit in fits.items() for row in _estimates(job, fit, draws.get(job))]
        + [row for job, market in markets.items() for row in _market_estimates(job, market)],
        columns=[*leading, *_ESTIMATE, *bootstrap, *_MEASURES, "job"],
    )
    tables = {
        "estimates": estimates,
        "backtests": pd.DataFrame(
            [row for job in jobs for row in _backtest(job, outcomes.get(job))],
            columns=[*leading, *_BACKTEST],
        ),
        "jobs": pd.DataFrame(
            [_status(job, outcomes.get(job)) for job in jobs], columns=[*leading, *_JOB]
        ),
        "draws": pd.DataFrame(
            [row for job, frame in draws.items() for row in _draws(job, frame)],
            columns=[*leading, *_DRAW],
        ),
    }
    named = FrozenMap((job.name, fit) for job, fit in fits.items())
    return Batch(
        FrozenMap(tables),
        named,
        report,
        ran,
        script,
        FrozenMap((job.name, m) for job, m in markets.items()),
    )


def _leading(job: Job) -> dict[str, str]:
    labels = job.segment.labels.items()
    return {f"segment_{k}" if k in _OURS else k: label for k, label in labels} | {"spec": job.spec}


def _estimates(job: Job, fit: Fit, draws: pd.DataFrame | None) -> list[dict[Any, Any]]:
    table = fit.to_frame()
    if draws is not None:
        spread = Bootstrap(fit, draws).to_frame().assign(draws=draws["converged"].sum())
        table = table.join(spread.add_prefix("bootstrap_"))
    shared = {**_leading(job), **{name: getattr(fit, name) for name in _MEASURES}, "job": job.name}
    return [row | shared for row in table.reset_index().to_dict("records")]


def _market_estimates(job: Job, market: Market) -> list[dict[Any, Any]]:
    travelers = len(state_of(market).outlook.ids)
    measures = {"travelers": travelers, "loglik": market.loglik, "converged": market.converged}
    shared = {**_leading(job), **measures, "job": job.name}
    return [row | shared for row in market.to_frame().reset_index().to_dict("records")]


def _backtest(job: Job, outcome: Outcome | None) -> list[dict[Any, Any]]:
    if not isinstance(outcome, BacktestTotals):
        return []
    shared = {**_leading(job), "job": job.name}
    return [row | shared for row in outcome.table.reset_index().to_dict("records")]


def _draws(job: Job, draws: pd.DataFrame) -> list[dict[Any, Any]]:
    long = draws.reset_index().melt(["draw", "converged"], None, "parameter", "estimate")
    shared = {**_leading(job), "job": job.name}
    return [row | shared for row in long.sort_values("draw", kind="stable").to_dict("records")]


def _status(job: Job, outcome: Outcome | None) -> dict[str, object]:
    status = "to do" if outcome is None else "failed" if isinstance(outcome, Failure) else "done"
    return {
        **_leading(job),
        "draws": f"{job.draws[0]} to {job.draws[-1]}" if job.draws else "",
        "status": status,
        "reason": outcome.reason if isinstance(outcome, Failure) else "",
        "warnings": " ".join(outcome.warnings)
        if isinstance(outcome, Fit | Market | BacktestTotals)
        else "",
        "seed": job.seed,
        "job": job.name,
        "file": file_of(job) if status == "done" else "",
    }
