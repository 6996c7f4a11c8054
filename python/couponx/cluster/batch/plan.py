"""The file of jobs, checked before anything is read or started."""

import datetime
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, cast

from couponx.choice_model.model import named_values
from couponx.choices.preparation import TableLimits
from couponx.choices.weights import REBALANCE
from couponx.cluster.batch.queues import JobQueue
from couponx.domain.spec import Spec, parse_spec, spec_label
from couponx.estimation.covariance import COVARIANCES
from couponx.estimation.estimator import METHODS, FitKeywords
from couponx.market.fitting import MarketOptions
from couponx.reading.options import LogOptions
from couponx.support import checks, limits
from couponx.support.errors import InputError
from couponx.support.files import PathLike, as_path

CALENDAR = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
PERIOD = "period"
MARKET, BACKTEST = "market", "backtest"

_VERSION = 1
_TOP = ("version", "specs", "draws", "seed", "logs", "segments", "fit", MARKET, BACKTEST, "cluster")
_TABLES = ("orders", "coupons", "travelers", "campaigns")
_LIMITS = [option.name for option in fields(TableLimits)]
_READING = [option.name for option in fields(LogOptions) if option.name not in _TABLES]
_FITTING = [name for name in FitKeywords.__annotations__ if name not in ("seed", "threads")]
_OF_A_MARKET = ("spec", "classes", "exact_subsets")


@dataclass(frozen=True)
class MarketRun:
    """A market's fit, or with `days` its backtest. `settings` are as they were written."""

    options: MarketOptions
    reading: LogOptions
    days: int | None
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    """What a file of jobs asks for.

    Attributes:
        paths: The absolute path of each table.
        periods: A key of CALENDAR, or the first and last date of each named period.
        markets: Under MARKET and BACKTEST, if the file has those sections.
        settings: What the file says that bears on every fit, as it was written.
    """

    paths: Mapping[str, Path]
    reading: LogOptions
    limits: TableLimits
    by: tuple[str, ...]
    periods: str | Mapping[str, tuple[Any, Any]] | None
    single_coupon: bool
    specs: Mapping[str, Spec]
    markets: Mapping[str, MarketRun]
    fitting: FitKeywords
    draws: int
    seed: int
    queue: JobQueue | None
    settings: Mapping[str, Any]


def read_plan(jobs: PathLike | Mapping[str, Any]) -> Plan:
    if isinstance(jobs, Mapping):
        return _plan(jobs, Path.cwd())
    path = as_path(jobs)
    try:
        return _plan(tomllib.loads(path.read_text("utf-8-sig")), path.absolute().parent)
    except OSError as error:
        raise InputError(f"cannot read {jobs}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{jobs} is not valid TOML in UTF-8: {error}.") from None
    except InputError as error:
        raise InputError(f"{jobs}: {error}") from None


def _plan(given: Mapping[str, Any], folder: Path) -> Plan:
    top = _section("the top level", given, _TOP)
    if top.get("version", _VERSION) != _VERSION:
        raise InputError(f"version is {top['version']!r}; this couponx reads version {_VERSION}.")
    logs = _section("[logs]", top.get("logs", {}), [*_TABLES, *_LIMITS, *_READING])
    segments = _section("[segments]", top.get("segments", {}), ("by", "periods", "single_coupon"))
    fitting = _fitting(_section("[fit]", top.get("fit", {}), _FITTING))
    has_markets = MARKET in top or BACKTEST in top
    specs = _specs(top.get("specs", [] if has_markets else ["unaware"]))
    if not specs and not has_markets:
        raise InputError('specs is empty; list some, such as ["baseline", "unaware+extra"].')
    draws = checks.whole("draws", top.get("draws", 0), 0, limits.MAX_BATCH_DRAWS)
    if draws == 1:
        raise InputError("draws is 1; give at least 2, or 0 for no bootstrap.")
    if draws and not specs:
        raise InputError("draws are for fits of the choice model; list specs, or leave draws out.")
    paths = _paths(logs, folder)
    keywords = {name: logs[name] for name in _READING if name in logs}
    keywords["covariates"] = _texts("covariates", logs.get("covariates", ()))
    reading = LogOptions.from_keywords(keywords | {"campaigns": paths.get("campaigns")})
    markets = _markets(top, reading)
    covariates = [*reading.covariates, *_covariates(specs, fitting)]
    covariates += [name for run in markets.values() for name in run.reading.covariates]
    single_coupon = checks.flag("single_coupon", segments.get("single_coupon", False))
    kept = {name: logs[name] for name in logs if name not in (*_TABLES, "covariates")}
    return Plan(
        paths=paths,
        reading=replace(reading, covariates=tuple(covariates)),
        limits=TableLimits(**{name: logs.get(name) for name in _LIMITS}),
        by=tuple(dict.fromkeys(_texts("by", segments.get("by", ())))),
        periods=_periods(segments.get("periods")),
        single_coupon=single_coupon,
        specs=specs,
        markets=markets,
        fitting=fitting,
        draws=draws,
        seed=checks.whole("seed", top.get("seed", 0)),
        queue=JobQueue.of(_section("[cluster]", top["cluster"])) if "cluster" in top else None,
        settings={"logs": kept, "single_coupon": single_coupon, "fit": fitting},
    )


def _section(name: str, given: object, known: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is {given!r}; give a table of settings.")
    for key in given:
        if known is not None and key not in known:
            hint = " It belongs above the first section." if key in _TOP else ""
            raise InputError(
                f"{name} has the unknown setting {key!r}.{hint or checks.nearest(key, known)} "
                f"It takes {', '.join(known)}."
            )
    return dict(given)


def _texts(name: str, given: object) -> list[str]:
    texts = given if isinstance(given, list | tuple) else [given]
    return [checks.instance(f"an entry of {name}", text, str) for text in texts]


def _paths(logs: Mapping[str, Any], folder: Path) -> dict[str, Path]:
    for name in _TABLES:
        path = logs.get(name)
        if (name in _TABLES[:2] or path is not None) and not (
            isinstance(path, str | os.PathLike) and path
        ):
            raise InputError(f'[logs] needs the path of the {name}, as in {name} = "{name}.csv".')
    return {name: folder / as_path(logs[name]) for name in _TABLES if logs.get(name)}


def _specs(given: object) -> dict[str, Spec]:
    listed = given if isinstance(given, list | tuple) else [given]
    specs = (s if isinstance(s, Spec) else parse_spec(*_texts("specs", [s])) for s in listed)
    return {spec_label(spec): spec for spec in specs}


def _fitting(given: dict[str, Any]) -> FitKeywords:
    """Checks the options whose mistakes are common. Any other fails each job, with its reason."""
    checks.one_of("method", given.get("method", METHODS[0]), METHODS)
    checks.one_of("covariance", given.get("covariance", COVARIANCES[0]), COVARIANCES)
    checks.instance("weights", given.get("weights", ""), str)
    values = {
        key: dict(named_values(key, given[key])) for key in ("start", "fixed") if key in given
    }
    return cast(FitKeywords, given | values)


def _markets(top: Mapping[str, Any], reading: LogOptions) -> dict[str, MarketRun]:
    """The backtest takes the market's settings unless it has its own."""
    runs, settings = {}, dict[str, Any]()
    for name, known in ((MARKET, _OF_A_MARKET), (BACKTEST, (*_OF_A_MARKET, "days"))):
        if name in top:
            settings = settings | _section(f"[{name}]", top[name], known)
            given = {key: settings[key] for key in _OF_A_MARKET if key in settings}
            if "spec" in given:
                [given["spec"]] = _specs([given["spec"]]).values()
            options = MarketOptions(**given)
            days = checks.whole("days", settings.get("days", 14), 1, limits.MAX_DAYS)
            runs[name] = MarketRun(
                options, options.reading(reading), days if name == BACKTEST else None, settings
            )
    return runs


def _covariates(specs: Mapping[str, Spec], fitting: FitKeywords) -> list[str]:
    weights = cast(str, fitting.get("weights", REBALANCE))
    return [
        *(name for spec in specs.values() for name in spec.covariates),
        *([] if weights == REBALANCE else [weights]),
    ]


def _periods(given: object) -> str | dict[str, tuple[Any, Any]] | None:
    if given is None or (isinstance(given, str) and given in CALENDAR):
        return given
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"periods is {given!r}; give one of {', '.join(map(repr, CALENDAR))}, or a table such "
            "as { spring = [2024-03-01, 2024-05-31] }."
        )
    return {str(name): _period(dates) for name, dates in given.items()}


def _period(given: object) -> tuple[Any, Any]:
    # TOML has no null, so an empty string leaves an end open.
    if isinstance(given, list | tuple):
        given = [None if date == "" else date for date in given]
    return cast(
        tuple[datetime.date, datetime.date], LogOptions.from_keywords({PERIOD: given}).period
    )
