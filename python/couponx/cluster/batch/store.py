"""The folder of results: a file for each finished job, which says what it was computed from."""

import fcntl
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from couponx.cluster.batch.jobs import BacktestTotals, Job
from couponx.cluster.batch.plan import BACKTEST, MARKET
from couponx.cluster.batch.segments import Segment
from couponx.cluster.batch.work import Failure
from couponx.estimation import fit_file
from couponx.estimation.result import Fit, fields_of
from couponx.logs.report import Report
from couponx.market import market_file
from couponx.market.result import Market, market_from_plain, state_of
from couponx.support.errors import InputError
from couponx.support.files import check_header, write_csv, write_text

Outcome: TypeAlias = Fit | pd.DataFrame | Market | BacktestTotals | Failure

_FORMAT = "couponx-batch"
_VERSION = 2
_TABLES = ("estimates", "jobs", "draws", "backtests")
_FOLDER_OF = {MARKET: "markets", BACKTEST: "backtests"}
_FOLDERS = ("fits", "draws", "failures", *_FOLDER_OF.values())
_DAMAGE = (OSError, KeyError, TypeError, ValueError, RecursionError)


@dataclass(frozen=True)
class Store:
    """Only the driver writes here, so the workers need not see the folder."""

    folder: Path

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Makes the folder and keeps other runs out. A killed run leaves no lock behind."""
        with ExitStack() as stack:
            try:
                self._require_ours()
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.folder / ".lock").open("a"))
                for name in _FOLDERS:
                    (self.folder / name).mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"cannot write in {self.folder}: {error.strerror}. Choose another folder."
                ) from None
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another batch is writing to {self.folder}; wait for it, or choose another."
                ) from None
            except OSError:
                pass  # Some cluster file systems have no locks.
            for name in _FOLDERS:
                for half_written in (self.folder / name).glob(f".{'[0-9a-f]' * 32}.json"):
                    half_written.unlink(missing_ok=True)
            yield

    def survey(self, key: str) -> tuple[list[Segment], Report] | None:
        """The segments and the report that an earlier run found in the same logs."""
        path = self.folder / "batch.json"
        if (stored := _read(path)) is None:
            return None
        check_header(path, stored, _FORMAT, _VERSION)
        with suppress(*_DAMAGE):
            if stored["key"] == key:
                segments = [Segment(**segment) for segment in stored["segments"]]
                return segments, Report.from_dict(stored["report"])
        return None

    def save_survey(self, key: str, segments: Sequence[Segment], report: Report) -> None:
        content = {"segments": list(map(asdict, segments)), "report": report.to_dict()}
        header = {"format": _FORMAT, "version": _VERSION, "key": key}
        _write(self.folder / "batch.json", header | content)

    def result(self, job: Job) -> Outcome | None:
        """None if the file is missing, damaged, or from other data or settings."""
        path = self.folder / file_of(job)
        stored = _read(path)
        with suppress(*_DAMAGE):
            if stored["job"]["key"] == job.key:
                if job.spec == MARKET:
                    return market_from_plain(path, stored)
                if job.spec == BACKTEST:
                    totals = pd.DataFrame(stored["totals"]).set_index("measure")
                    return BacktestTotals(totals, tuple(stored["warnings"]))
                if job.fit is None:
                    return Fit(**fit_file.read(path, stored))
                return pd.DataFrame(stored["draws"], pd.Index(list(job.draws), name="draw"))
        return None

    def save(self, job: Job, outcome: Outcome) -> None:
        about = {"key": job.key, "segment": job.segment.labels, "spec": job.spec, "seed": job.seed}
        result, failure = self.folder / file_of(job), self.folder / "failures" / f"{job.name}.json"
        if isinstance(outcome, Failure):
            _write(failure, {"job": about, "reason": outcome.reason})
            result.unlink(missing_ok=True)
            return
        if isinstance(outcome, Fit):
            _write(result, fit_file.as_plain(fields_of(outcome)) | {"job": about})
        elif isinstance(outcome, Market):
            _write(result, market_file.as_plain(state_of(outcome)) | {"job": about})
        elif isinstance(outcome, BacktestTotals):
            totals = outcome.table.reset_index().to_dict("list")
            _write(result, {"job": about, "totals": totals, "warnings": outcome.warnings})
        else:
            _write(result, {"job": about, "draws": outcome.to_dict("list")})
        failure.unlink(missing_ok=True)

    def save_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Removes the tables that are not given, so that none outlives the results it lists."""
        for name in _TABLES:
            path = self.folder / f"{name}.csv"
            if name in tables:
                write_csv(path, tables[name])
            else:
                path.unlink(missing_ok=True)

    def _require_ours(self) -> None:
        # A batch makes the owner before it writes the table. Version 1 had no backtests.
        owners = dict.fromkeys(_TABLES, "batch.json") | {"backtests": "backtests"}
        for name, owner in owners.items():
            if (path := self.folder / f"{name}.csv").exists() and not (
                self.folder / owner
            ).exists():
                raise InputError(
                    f"{path} is not from a batch and would be overwritten; move it, or choose "
                    "another folder."
                )


def file_of(job: Job) -> str:
    folder = _FOLDER_OF.get(job.spec, "fits" if job.fit is None else "draws")
    return f"{folder}/{job.name}.json"


def _read(path: Path) -> Any:
    with suppress(*_DAMAGE):
        return json.loads(path.read_bytes())
    return None


def _write(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")
