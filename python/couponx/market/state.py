"""All that a fitted market consists of."""

from dataclasses import dataclass

import pandas as pd

from couponx.logs.report import Report
from couponx.market.attribution import Ledger
from couponx.market.outlook import Outlook
from couponx.support.parts import Parts


@dataclass(frozen=True, kw_only=True)
class Facts:
    """`doubts` are those of the warnings that bear on whether an effect is real."""

    loglik: float
    converged: bool
    stop_reason: str
    iterations: int
    warnings: tuple[str, ...]
    doubts: tuple[str, ...]
    unidentified: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class MarketState:
    outlook: Outlook
    ledgers: Parts[Ledger]
    facts: Facts
    report: Report
    trial: pd.DataFrame | None
