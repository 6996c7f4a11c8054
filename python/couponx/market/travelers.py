"""Each traveler's state at the end of the logs, and the classes, as tables."""

from functools import partial

import numpy as np
import pandas as pd

from couponx._core import market as core
from couponx.domain.parameters import level_column
from couponx.market.estimate import Estimate
from couponx.market.mapping import activity_factors
from couponx.market.outlook import Outlook
from couponx.market.population import Population
from couponx.support.arrays import Floats


def traveler_table(outlook: Outlook) -> pd.DataFrame:
    found = outlook.in_order(outlook.population.gather(partial(_states, outlook.estimate)))
    names = ["trip_rate", "active", "log_fare_mean", "log_fare_sd"]
    table = pd.DataFrame(found[:, : len(names)], columns=names)
    classes = found[:, len(names) :]
    table.insert(0, "traveler_id", outlook.index)
    return table.assign(
        **{"class": classes.argmax(axis=1) + 1, "class_chance": classes.max(axis=1)}
    )


def class_table(estimate: Estimate) -> pd.DataFrame:
    params, numbers = estimate.reported[0], range(1, estimate.structure.classes + 1)
    table = pd.DataFrame({"share": estimate.shares}, pd.Index(numbers, name="class"))
    for name in ("aware_intercept", "sensitivity", "nudge"):
        if name in params:
            table[name] = [params.get(level_column(name, k), params[name]) for k in numbers]
    return table


def _states(estimate: Estimate, population: Population) -> Floats:
    structure, chances = estimate.structure, population.chances.astype(np.float64)
    odds = np.outer(activity_factors(structure, estimate.point), structure.setting.level_odds)
    active = chances[:, :, : core.ACTIVE].sum(axis=1)
    still_here = active.sum(axis=(1, 2))
    rate = (active * odds / (1 + odds)).sum(axis=(1, 2)) / np.maximum(still_here, 1e-300)
    fares = population.holders.travelers[["log_fare_mean", "log_fare_sd"]].to_numpy()
    return np.column_stack([rate, np.minimum(still_here, 1), fares, chances.sum(axis=(2, 3))])
