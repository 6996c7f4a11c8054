"""The file format of a market: versioned JSON, with its tables as Parquet. See docs/files.md."""

import base64
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from couponx._core import __version__
from couponx.domain.spec import Spec
from couponx.logs.report import Report
from couponx.market.attribution import Ledger
from couponx.market.estimate import Estimate
from couponx.market.holders import Holders, Visits
from couponx.market.outlook import Outlook
from couponx.market.population import Population
from couponx.market.setting import Setting
from couponx.market.state import Facts, MarketState
from couponx.market.structure import Structure
from couponx.support.files import PathLike, check_header
from couponx.support.frozen import FrozenMap
from couponx.support.parts import LocalParts
from couponx.support.threads import default_threads

_FORMAT = "couponx-market"
_VERSION = 1


def as_plain(state: MarketState) -> dict[str, Any]:
    """`params` and `std_errors` are there for other readers."""
    estimate = state.outlook.estimate
    structure, (params, covariance) = estimate.structure, estimate.reported
    setting = {part.name: getattr(structure.setting, part.name) for part in fields(Setting)}
    setting |= {
        "spec": asdict(setting["spec"]),
        "reference_levels": dict(setting["reference_levels"]),
    }
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "params": params.to_dict(),
        "std_errors": dict(zip(params.index, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        "facts": asdict(state.facts),
        "report": state.report.to_dict(),
        "trial": None if state.trial is None else _packed(state.trial),
        "setting": setting,
        "structure": {part.name: getattr(structure, part.name) for part in fields(Structure)[1:]},
        "point": {name: block.tolist() for name, block in structure.unpack(estimate.point).items()},
        "swings": _packed_array(estimate.swings),
        "tilts": _packed_array(estimate.tilts),
        "population": state.outlook.population.gather(_plain_population),
        "ledgers": state.ledgers.gather(_plain_ledger),
    }


def from_plain(path: PathLike, stored: Any) -> MarketState:
    """Raises KeyError, TypeError or ValueError if the content is damaged."""
    check_header(path, stored, _FORMAT, _VERSION)
    plain = stored["setting"]
    typed: dict[str, Any] = {
        "spec": Spec(**plain["spec"]),
        "reference_levels": FrozenMap(plain["reference_levels"]),
    }
    structure = Structure(
        Setting(**_with_tuples(plain) | typed), **_with_tuples(stored["structure"])
    )
    point = np.concatenate(
        [np.array(stored["point"][name], np.float64) for name in structure.places]
    )
    estimate = Estimate(structure, point, _array(stored["swings"]), _array(stored["tilts"]))
    if not len(structure.prior_mean) == len(point) == estimate.swings.shape[1]:
        raise ValueError("the parameters do not match the model")
    return MarketState(
        Outlook(
            estimate, LocalParts(tuple(map(_population, stored["population"]))), default_threads()
        ),
        LocalParts(tuple(map(_ledger, stored["ledgers"]))),
        Facts(**_with_tuples(stored["facts"])),
        Report.from_dict(stored["report"]),
        None if stored["trial"] is None else _frame(stored["trial"]),
    )


def _plain_population(population: Population) -> dict[str, Any]:
    holders, visits = population.holders, population.holders.visits
    return {
        "ids": _encoded(pa.table({"traveler_id": holders.ids})),
        "travelers": _packed(holders.travelers),
        "lots": _packed(holders.lots),
        "scopes": holders.scopes,
        "chances": _packed_array(population.chances),
        "categories": visits.labels,
        "visits": _packed_array(visits.pairs),
        "orders": _packed_array(visits.orders),
        "pooled": dict(visits.pooled),
        "shrink": visits.shrink,
    }


def _population(stored: dict[str, Any]) -> Population:
    ids = _table(stored["ids"])["traveler_id"].combine_chunks()
    counts = _array(stored["visits"]), _array(stored["orders"])
    visits = Visits(
        tuple(stored["categories"]), *counts, FrozenMap(stored["pooled"]), stored["shrink"]
    )
    tables = _frame(stored["travelers"]), _frame(stored["lots"])
    holders = Holders(ids, *tables, _tuples(stored["scopes"]), visits, np.arange(len(ids)))
    return Population(holders, _array(stored["chances"]))


def _plain_ledger(ledger: Ledger) -> dict[str, Any]:
    tables = {"labels": _packed(ledger.labels), "amounts": _packed(ledger.amounts)}
    return {**tables, "habit": ledger.habit.tolist()}


def _ledger(stored: dict[str, Any]) -> Ledger:
    return Ledger(_frame(stored["labels"]), _frame(stored["amounts"]), np.array(stored["habit"]))


def _encoded(table: pa.Table) -> str:
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd", write_page_checksum=True)
    return base64.b64encode(buffer.getvalue()).decode()


def _table(text: str) -> pa.Table:
    try:
        return pq.read_table(
            pa.BufferReader(base64.b64decode(text)), page_checksum_verification=True
        )
    except (OSError, pa.ArrowException) as error:
        raise ValueError(f"a table cannot be read: {error}") from error


def _packed(frame: pd.DataFrame) -> str:
    return _encoded(pa.Table.from_pandas(frame))


def _frame(text: str) -> pd.DataFrame:
    frame: pd.DataFrame = _table(text).to_pandas()
    return frame


def _packed_array(array: np.ndarray) -> dict[str, Any]:
    return {"shape": array.shape, "values": _encoded(pa.table({"value": array.ravel()}))}


def _array(stored: dict[str, Any]) -> np.ndarray:
    return np.asarray(_table(stored["values"])["value"]).reshape(stored["shape"])


def _tuples(stored: Any) -> Any:
    return tuple(map(_tuples, stored)) if isinstance(stored, list | tuple) else stored


def _with_tuples(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: _tuples(value) for name, value in stored.items()}
