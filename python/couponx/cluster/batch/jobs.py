"""The jobs of a batch: what each is called, and what its result depends on."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment
from couponx.logs.covariates import column_names
from couponx.reading.sources import files_at
from couponx.support.errors import InputError

_DRAWS_IN_A_JOB = 10


@dataclass(frozen=True, eq=False)
class Job:
    """A fit of one spec on one segment, some bootstrap draws of it, or a market's job.

    Attributes:
        name: Safe as a file name, and the same from run to run.
        key: A digest of the data and of every setting that bears on the result.
        spec: The spec's label, or MARKET or BACKTEST.
        fit: For draws, the job whose fit they start from.
    """

    name: str
    key: str
    segment: Segment
    spec: str
    seed: int
    draws: range = range(0)
    fit: "Job | None" = None


@dataclass(frozen=True, eq=False)
class BacktestTotals:
    """What a batch keeps of a backtest."""

    table: pd.DataFrame
    warnings: tuple[str, ...]


def jobs_of(plan: Plan, data: str, segments: Sequence[Segment]) -> Iterator[Job]:
    """`data` is the digest of the logs. The specs of a segment share their resamples."""
    # Keeping a column can change the records: rows that differ in it are no longer duplicates.
    kept = sorted(column_names(plan.reading))
    for segment in segments:
        seed = int(digest(plan.seed, segment.labels)[:12], 16)
        for spec in plan.specs:
            name = _name(segment, spec)
            key = digest(data, plan.settings, kept, segment.labels, segment.dates, spec, seed)
            fit = Job(name, key, segment, spec, seed)
            yield fit
            for first in range(0, plan.draws, _DRAWS_IN_A_JOB):
                draws = range(first, min(first + _DRAWS_IN_A_JOB, plan.draws))
                its_key = digest(key, draws.start, draws.stop)
                yield Job(f"{name}-draws-{first}", its_key, segment, spec, seed, draws, fit)
        for kind, run in plan.markets.items():
            given = plan.settings["logs"], run.settings, run.reading.covariates
            key = digest(data, given, kept, segment.labels, segment.dates, kind)
            yield Job(_name(segment, kind), key, segment, kind, seed)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def data_digest(paths: Mapping[str, Path]) -> str:
    """Of the files' content, so that touching or moving the logs repeats nothing."""
    contents = []
    for table, path in paths.items():
        for folder, file in files_at(str(path), table):
            try:
                with file.open("rb") as stream:
                    content = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}. Check the path.") from None
            contents.append((table, file.relative_to(folder).parts[:-1], content))
    return digest(contents)


def _name(segment: Segment, spec: str) -> str:
    return f"{_slug([*segment.labels.values(), spec])}-{digest(segment.labels, spec)[:12]}"


def _slug(labels: list[str]) -> str:
    """A hint for people. The digest after it is what keeps names apart."""
    text = " ".join(label[:40] for label in labels)
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[a-z0-9]+", plain.lower()))[:100]
