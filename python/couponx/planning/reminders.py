"""What it would be worth to make travelers more aware of their coupons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from couponx.choice_model.model import Model, form_of
from couponx.domain.parameters import covariate_of
from couponx.domain.wallet import Covariates, Traveler
from couponx.estimation.delta import delta_errors
from couponx.simulation.behaviour import (
    EXACT_SUBSETS,
    Behaviour,
    ModelOrFit,
    as_model,
    joint_covariance,
)
from couponx.simulation.cohort import Cohort, Travelers, Wallets
from couponx.simulation.running import checked_days, expected_means
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap
from couponx.support.printing import aligned, counted, shown
from couponx.support.progress import progress
from couponx.support.shares import check_level

_SCENARIOS = pd.Index(["as it is", "reminded", "fully aware"], name="scenario")
_COUPON_TERMS = ("days_left", "face_value")


@dataclass(frozen=True, kw_only=True, repr=False)
class ReminderValue:
    """What a reminder adds to a campaign. For a table of travelers, these are totals over all.

    Attributes:
        extra_cost: The discount that the reminder adds.
        extra_trips_interval: (low, high) at `level`; NaN where the uncertainty is not known.
        table: A row each for the campaign as it is, reminded and fully aware, with `trips`,
            `discount`, and `extra_trips` and `extra_cost` beside their `_low` and `_high`.
    """

    extra_trips: float
    extra_trips_interval: tuple[float, float]
    extra_cost: float
    extra_cost_interval: tuple[float, float]
    change: Covariates
    days: int
    level: float
    table: pd.DataFrame = field(compare=False)

    def __repr__(self) -> str:
        def added(row: "pd.Series[float]", name: str) -> str:
            low, high = row[f"{name}_low"], row[f"{name}_high"]
            interval = "" if np.isnan(low) else f" ({shown(low, 3)} to {shown(high, 3)})"
            return "" if row.name == _SCENARIOS[0] else shown(row[name], 3) + interval

        cells = [["", "trips", "discount", "extra trips", "extra cost"]]
        for scenario, row in self.table.iterrows():
            totals = [shown(row["trips"]), shown(row["discount"])]
            cells.append(
                [str(scenario), *totals, added(row, "extra_trips"), added(row, "extra_cost")]
            )
        change = ", ".join(f"{name}={value!r}" for name, value in self.change.items())
        note = f"Intervals are at {100 * self.level:g}%."
        if self.table.isna().any(axis=None):
            note = "Intervals need a fit with a standard error for every parameter that matters."
        title = f"A reminder that sets {change}, over {counted(self.days, 'day')}"
        return "\n".join([title, *aligned(cells), note])


def value_reminder(
    model: ModelOrFit,
    wallet: Wallets,
    traveler: Travelers,
    *,
    sensitivity: float,
    change: Covariates | None = None,
    days: int = 30,
    sensitivity_error: float = 0.0,
    level: float = 0.95,
    exact_subsets: int = EXACT_SUBSETS,
    memory: float | str | None = None,
    threads: int | None = None,
) -> ReminderValue:
    """Compares a campaign as it is, with a reminder, and with every coupon always noticed.

    Outcomes are those of `expect`, whose arguments these are. Given a Fit, the intervals come from
    its covariance by the delta method.

    Args:
        change: What the reminder sets for every coupon: covariates of the model, such as
            {"notified": 1}, or "seen". The default is {"seen": True}, a look into the wallet on
            the first day.
        sensitivity_error: The standard error of `sensitivity`, to widen the intervals by.

    Returns:
        The trips and the cost that the reminder adds, beside those of full awareness.
    """
    fit, model = model, as_model(model)
    behaviour = Behaviour.of(model, sensitivity)
    days = checked_days(days)
    level = check_level(level)
    sensitivity_error = checks.number("sensitivity_error", sensitivity_error, 0)
    covariance = joint_covariance(fit, model, sensitivity_error)
    change = {"seen": True} if change is None else change
    _check_change(model, change)
    cohort = Cohort.of(model, wallet, traveler)
    reminded = _changed(model, cohort, change)
    point = np.append(model.params, behaviour.sensitivity)
    to_solve = len(_SCENARIOS) * (1 + 2 * np.count_nonzero(np.diag(covariance)))
    solved = 0

    def totals(at: Floats) -> Floats:
        """Trips and discount in each scenario, at these parameters and sensitivity."""
        nonlocal solved
        coefficients = form_of(model).parameters.coefficients(at[:-1])
        moved = replace(behaviour, coefficients=coefficients, sensitivity=at[-1])
        rows = []
        for acting, holding in ((moved, cohort), (moved, reminded), (moved.fully_aware(), cohort)):
            means = expected_means(
                acting, holding, days, exact_subsets=exact_subsets, memory=memory, threads=threads
            )
            rows.append(np.sum(means, axis=1))
            solved += 1
            report(solved / to_solve)
        return np.array(rows)

    with progress("Valuing the reminder") as report:
        estimate = totals(point)
        errors = np.full(estimate.shape, np.nan)
        if covariance.any():
            errors = delta_errors(lambda at: _added(totals(at)), point, covariance)
    table = _table(estimate, errors * NormalDist().inv_cdf((1 + level) / 2))
    row = table.iloc[1].to_dict()
    return ReminderValue(
        extra_trips=row["extra_trips"],
        extra_trips_interval=(row["extra_trips_low"], row["extra_trips_high"]),
        extra_cost=row["extra_cost"],
        extra_cost_interval=(row["extra_cost_low"], row["extra_cost_high"]),
        change=FrozenMap(change),
        days=days,
        level=level,
        table=table,
    )


def _check_change(model: Model, change: object) -> None:
    if not model.spec.unaware:
        raise InputError(
            f"with {model.spec} every coupon is always noticed, so a reminder changes nothing; "
            "use a model with unaware=True."
        )
    if not isinstance(change, Mapping) or not change:
        raise InputError(f"change is {change!r}; give a dict such as {{'notified': 1}}.")
    allowed = ["seen", *(name for name in model.spec.covariates if name not in _COUPON_TERMS)]
    for name in change:
        checks.one_of("a name in change", name, allowed)


def _changed(model: Model, cohort: Cohort, change: Covariates) -> Cohort:
    settings = {name: value for name, value in change.items() if name != "seen"}
    encoded = Traveler(0, 0, 0, covariates=settings).covariates
    for name in settings:
        form_of(model).check_columns(
            name, [c for c in encoded if covariate_of(c, model.spec) == name]
        )
    covariates = cohort.covariates.copy()
    for place, column in enumerate(form_of(model).parameters.columns):
        if covariate_of(column, model.spec) in settings:
            covariates[:, place] = encoded.get(column, 0)
    since = cohort.days_since_seen
    if "seen" in change:
        since = np.full_like(since, 0 if checks.flag("change['seen']", change["seen"]) else -1)
    return replace(cohort, covariates=covariates, days_since_seen=since)


def _added(totals: Floats) -> Floats:
    return np.asarray(totals - totals[0])


def _table(totals: Floats, margins: Floats) -> pd.DataFrame:
    table = pd.DataFrame(totals, _SCENARIOS, ["trips", "discount"])
    for name, added, margin in zip(
        ("extra_trips", "extra_cost"), _added(totals).T, margins.T, strict=True
    ):
        table[name] = added
        table[f"{name}_low"] = added - margin
        table[f"{name}_high"] = added + margin
    return table
