"""Market fits and backtests, on the whole histories of a segment's travelers."""

import warnings
from copy import copy
from dataclasses import replace
from operator import attrgetter

import pandas as pd

from couponx.backtesting.running import backtest_logs
from couponx.cluster.batch.jobs import BacktestTotals, Job
from couponx.cluster.batch.membership import GROUP
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.work import Work
from couponx.cluster.parts import Held, RemoteParts, size_of
from couponx.cluster.sharding.panel import with_frames
from couponx.logs.typed import Logs
from couponx.market.fitting import fit_logs
from couponx.market.result import Market
from couponx.reading.options import LogOptions
from couponx.support.errors import DataWarning
from couponx.support.parts import Parts, Whole

# A market's peak memory, as a multiple of its typed logs.
_GROWTH = 20


class MarketWork(Work[Logs, Logs]):
    def cut(self, segment: Segment, part: Logs) -> Logs:
        def inside(role: str, name: str, frame: pd.DataFrame) -> pd.DataFrame:
            kept = frame[frame[GROUP].isna() | (frame[GROUP] == segment.group)]
            return kept.drop(columns=GROUP).reset_index(drop=True)

        return with_frames(part, inside)

    def bytes_needed(self, segment: Segment | None, part: Logs) -> float:
        return _GROWTH * size_of(part if segment is None else self.cut(segment, part))

    def prepare(self, budget: float, *pieces: Held[Logs]) -> Held[Parts[Logs]]:
        return Held(Whole(_joined([piece.value for piece in pieces])))

    def spread(self, pieces: RemoteParts[Logs]) -> Held[Parts[Logs]]:
        return Held(pieces)

    def estimate(
        self, job: Job, prepared: Held[Parts[Logs]], whole: None = None
    ) -> Market | BacktestTotals:
        asked, logs = self.plan.markets[job.spec], prepared.value
        reading = replace(asked.reading, period=_overlap(asked.reading, job.segment))
        # The batch warns once of the faults in its logs, and each result lists its own.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if asked.days is None:
                market = fit_logs(logs, reading, asked.options, 1)
                # A copy gathers a market that is in shards, and so outlives the cluster.
                return market if isinstance(logs, Whole) else copy(market)
            assert isinstance(logs, Whole)
            tested = backtest_logs(logs.value, reading, asked.options, days=asked.days, threads=1)
        return BacktestTotals(tested.to_frame(), tested.warnings)


def _joined(pieces: list[Logs]) -> Logs:
    """The logs as one machine reads them. Public codes are in every piece."""

    def joined(role: str, name: str, first: pd.DataFrame) -> pd.DataFrame:
        frames: list[pd.DataFrame] = list(map(attrgetter(f"{role}.{name}"), pieces))
        return pd.concat(frames).drop_duplicates("row").sort_values("row", ignore_index=True)

    return with_frames(pieces[0], joined)


def _overlap(
    reading: LogOptions, segment: Segment
) -> tuple[pd.Timestamp | None, pd.Timestamp | None] | None:
    whole, own = reading.period, LogOptions.from_keywords({"period": segment.dates}).period
    if whole is None or own is None:
        return whole or own
    firsts, lasts = ([end for end in ends if end] for ends in zip(whole, own, strict=True))
    first, last = max(firsts, key=_clock, default=None), min(lasts, key=_clock, default=None)
    return first, last


def _clock(moment: pd.Timestamp) -> pd.Timestamp:
    return moment.tz_localize(None)
