"""Synthetic order and coupon logs from a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponx._core import synthesis
from couponx.simulation import population
from couponx.simulation.behaviour import (
    EXACT_SUBSETS,
    Behaviour,
    ModelOrFit,
    as_model,
    checked_seed,
)
from couponx.support import checks, limits
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError
from couponx.support.files import PathLike, as_path, write_csv, write_text
from couponx.support.memory import resolve_budget, shown
from couponx.support.progress import progress
from couponx.support.threads import resolve_threads

_MARK = "SYNTHETIC.txt"
_FIRST_DATE = np.datetime64("2024-01-01T00:00:00")
_DAY = 86_400
_FIRST_ORDER_SECOND = 6 * 3_600
_LAST_ORDER_SECOND = 23 * 3_600
_ORDERS_PER_DAY = 0.1
_BYTES_PER_ROW = 120
_MAX_COUPON_RATE = 5.0
_MAX_EXACT_SUBSETS = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticLogs:
    """Synthetic logs, in the columns that `prepare` reads. `travelers` has the true profiles."""

    orders: pd.DataFrame
    coupons: pd.DataFrame
    travelers: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Synthetic logs of {len(self.orders):,} orders, {len(self.coupons):,} coupons and "
            f"{len(self.travelers):,} travelers"
        )

    def save(self, folder: PathLike) -> None:
        """Writes orders.csv, coupons.csv and travelers.csv, and makes the folder if need be.

        SYNTHETIC.txt marks the folder. Logs in a folder without that mark are never replaced.
        """
        target = as_path(folder)
        paths = {name: target / f"{name}.csv" for name in ("orders", "coupons", "travelers")}
        mark = target / _MARK
        for path in paths.values():
            if path.exists() and not mark.exists():
                raise InputError(f"{path} exists and may hold real logs; choose another folder.")
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {folder}: {error.strerror}. Choose another."
            ) from error
        write_text(mark, f"{self}. Saving synthetic logs here again replaces them.\n")
        for name, path in paths.items():
            write_csv(path, getattr(self, name))


def is_synthetic(log: PathLike) -> bool:
    """Whether the log lies in a folder that `save` has marked."""
    return (as_path(log).parent / _MARK).exists()


def synthesize(
    model: ModelOrFit,
    *,
    travelers: int = 1_000,
    days: int = 365,
    sensitivity: float = 0.0,
    coupon_rate: float = 0.28,
    min_spend_share: float = 0.0,
    percent_share: float = 0.0,
    exact_subsets: int = EXACT_SUBSETS,
    seed: int = 0,
    memory: float | str | None = None,
    threads: int | None = None,
) -> SyntheticLogs:
    """Draws logs of travelers who follow `model`, shaped like the paper's data.

    Coupons are issued without regard to trips. A covariate that is not built in becomes a random
    column of the coupons.

    Args:
        sensitivity: β, the rise in the log odds of a trip for each unit of a coupon's gain.
        coupon_rate: Coupons issued per traveler and day. Raise it for larger wallets.
        min_spend_share: The share of coupons with a minimum spend, 1.5 or 2 times the face value.
        percent_share: The share that take 25% or 50% off the fare, up to the face value.
        exact_subsets: Travelers with larger wallets act on approximate opportunity costs.
    """
    model = as_model(model)
    behaviour = Behaviour.of(model, sensitivity)
    days = checks.whole("days", days, 1, limits.MAX_DAYS)
    count = checks.whole("travelers", travelers, 1)
    rate = checks.number("coupon_rate", coupon_rate, 0, _MAX_COUPON_RATE)
    shares = (
        checks.number("min_spend_share", min_spend_share, 0, 1),
        checks.number("percent_share", percent_share, 0, 1),
    )
    exact_subsets = checks.whole("exact_subsets", exact_subsets, 1, _MAX_EXACT_SUBSETS)
    seed = checked_seed(seed)
    threads = resolve_threads(threads)

    _check_size(count, days, rate, memory)
    rng = np.random.default_rng(seed)
    profiles = population.draw_travelers(rng, count)
    issues = population.draw_issues(rng, count, days, rate)
    issues = issues.join(population.draw_conditions(rng, issues, *shares))
    covariates = population.draw_covariates(rng, model, len(issues))
    with progress("Drawing orders") as report:
        drawn = synthesis.orders(
            behaviour,
            profiles.drop(columns="traveler_id").to_numpy(),
            issues[["face_value", "min_spend", "percent", "days_left", "count"]].to_numpy(float),
            issues["traveler"].to_numpy(),
            issues["first_day"].to_numpy(),
            _covariate_terms(behaviour, issues, covariates),
            days,
            seed,
            exact_subsets,
            threads,
            report,
        )
    return SyntheticLogs(_order_table(rng, *drawn), _coupon_table(issues, covariates), profiles)


def _check_size(travelers: int, days: int, coupon_rate: float, memory: float | str | None) -> None:
    rows = travelers * (1 + days * (_ORDERS_PER_DAY + coupon_rate))
    if (needed := rows * _BYTES_PER_ROW) > (budget := resolve_budget(memory)):
        raise InputError(
            f"logs of {travelers:,} travelers over {days:,} days need about {shown(needed)}, and "
            f"memory allows {shown(budget)}; lower travelers or days, or raise memory=."
        )


def _covariate_terms(
    behaviour: Behaviour, issues: pd.DataFrame, covariates: pd.DataFrame
) -> Floats:
    """What covariates add to each issue's awareness logit, counted back to the first date."""
    columns = {
        "days_since_issue": -issues["first_day"],
        "days_left": issues["first_day"] + issues["days_left"],
        "face_value": issues["face_value"],
    }
    for name, column in covariates.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[str(name)] = column
        else:
            columns |= {f"{name}[{level}]": column == level for level in column.unique()}
    terms = np.zeros(len(issues))
    for name, column in columns.items():
        terms += behaviour.weight(name) * column.to_numpy(float)
    return terms


def _order_table(
    rng: np.random.Generator, traveler: Ints, day: Ints, fare: Floats, coupon: Ints
) -> pd.DataFrame:
    second = rng.integers(_FIRST_ORDER_SECOND, _LAST_ORDER_SECOND, len(day))
    return pd.DataFrame(
        {
            "order_id": np.arange(1, len(day) + 1),
            "traveler_id": traveler + 1,
            "end_time": _FIRST_DATE + (day * _DAY + second),
            "fare": fare,
            "coupon_id": pd.arrays.IntegerArray(coupon + 1, coupon < 0),
        },
        copy=False,
    )


def _coupon_table(issues: pd.DataFrame, covariates: pd.DataFrame) -> pd.DataFrame:
    start = _FIRST_DATE + issues["first_day"].to_numpy() * _DAY
    packs = pd.DataFrame(
        {
            "traveler_id": issues["traveler"] + 1,
            "face_value": issues["face_value"],
            "start_time": start,
            "expire_time": start + ((issues["days_left"].to_numpy() + 1) * _DAY - 1),
            "min_spend": issues["min_spend"],
            "percent": issues["percent"],
        }
    )
    for name in covariates:
        if name in (*packs, "coupon_id"):
            raise InputError(
                f"the covariate {name!r} has the name of a column of the coupon log; rename it."
            )
    pack = np.repeat(packs.index, issues["count"])
    columns = {name: column.array.take(pack) for name, column in packs.join(covariates).items()}
    return pd.DataFrame({"coupon_id": np.arange(1, len(pack) + 1), **columns}, copy=False)
