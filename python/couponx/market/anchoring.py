"""Makes the model's effect agree with a randomised trial."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from couponx.market.estimate import Estimate
from couponx.market.lots import untouched
from couponx.market.panel import Panel, Tabulated
from couponx.market.population import COST, LOGGED_ONLY, TRIPS, Population
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.printing import shown
from couponx.trials.analysis import analyze
from couponx.trials.arms import Arms

# Past this many standard errors the logs conflict with the trial, and count for nothing.
_CONFLICT = 2.0
_SECANT_STEPS = 4
_MEASURES = ("extra_trips", "cost")


@dataclass(frozen=True, eq=False)
class Anchored:
    """`table` has each arm's result beside the model's forecast of it, before and after."""

    estimate: Estimate
    table: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Replica:
    """The trial as the model would have forecast it, on each traveler's first day in it."""

    estimate: Estimate
    treated: Population
    untreated: Population
    arm: np.ndarray
    sizes: np.ndarray
    days: int
    threads: int

    def contrasts(self, point: Floats) -> Floats:
        """By arm but the control: the trips and cost that it adds for one traveler."""
        structure = self.estimate.structure
        given, without = (
            its.project(structure, point[None], self.days, self.threads).by_traveler[:, 0]
            for its in (self.treated, self.untreated)
        )
        sums = [
            np.bincount(self.arm, (given - without)[:, i], len(self.sizes)) for i in (TRIPS, COST)
        ]
        means = np.transpose(sums) / self.sizes[:, None]
        return np.asarray(means[1:] - means[0])


def anchor(estimate: Estimate, panel: Panel, arms: Arms, days: int, threads: int) -> Anchored:
    trial = analyze(panel.part.logs, panel.part.screened, arms, days=days, threads=threads)
    table = trial.to_frame()[[f"{n}{end}" for n in _MEASURES for end in ("", "_error")]]
    replica = _replica(estimate, panel, arms, days, threads)
    weights = arms.sizes[1:] / arms.sizes[1:].sum()
    before = replica.contrasts(estimate.point)
    if not np.abs(weights @ before).any():
        raise InputError(
            "the arms of the trial got no more coupons than the control in its first days; check "
            "that start_time is the date of the offers, and that the coupon table has them."
        )
    measured = weights @ table[list(_MEASURES)].to_numpy()
    # The arms share one control, so their errors are correlated by about a half.
    parts = weights[:, None] * table[[f"{name}_error" for name in _MEASURES]].to_numpy()
    errors = np.sqrt((np.square(parts).sum(axis=0) + np.square(parts.sum(axis=0))) / 2)

    trust = _trust(weights @ before[:, 0], measured[0], errors[0])
    target = (1 - trust) * (weights @ before[:, 0]) + trust * measured[0]
    point, trips_swing, after = _match_trips(replica, weights, before, target)
    cost, cost_swing = weights @ after[:, 1], np.zeros_like(point)
    if cost > 0 and measured[1] > 0:
        cost_trust = _trust(cost, measured[1], errors[1])
        scale = 1 + cost_trust * (measured[1] / cost - 1)
        place = estimate.structure.places["cost_scale"]
        point[place] += np.log(scale)
        cost_swing[place] = np.sqrt(cost_trust) * errors[1] / measured[1]
        after[:, 1] *= scale
    swings = np.vstack([estimate.swings, np.sqrt(trust) * errors[0] * trips_swing, cost_swing])
    tilts = np.concatenate([estimate.tilts, np.zeros_like(estimate.tilts[:2])])
    for stage, values in (("model", before), ("anchored", after)):
        table = table.assign(**{f"{stage}_{n}": values[:, i] for i, n in enumerate(_MEASURES)})
    conflicts = [
        f"the trial measured {shown(found, 3)} ± {shown(error, 2)} in {name.replace('_', ' ')} for "
        f"one traveler, and the model alone gave {shown(alone, 3)}. The trial wins, and forecasts "
        "are moved to agree with it."
        for name, found, error, alone in zip(
            _MEASURES, measured, errors, weights @ before, strict=True
        )
        if abs(found - alone) > _CONFLICT * error
    ]
    anchored = replace(estimate, point=point, swings=swings, tilts=tilts)
    return Anchored(anchored, table, [*(f"in the trial, {w}" for w in trial.warnings), *conflicts])


def _trust(model: float, measured: float, error: float) -> float:
    """The trial's weight against the model's: James and Stein's, and 1 where they conflict."""
    z = abs(measured - model) / max(error, 1e-300)
    return 1.0 if z > _CONFLICT else 1 - 1 / max(z, 1) ** 2


def _match_trips(
    replica: _Replica, weights: Floats, before: Floats, target: float
) -> tuple[Floats, Floats, Floats]:
    """The point that adds these trips, its change for each one more, and its contrasts."""
    estimate, places = replica.estimate, replica.estimate.structure.places
    direction = np.zeros_like(estimate.point)
    modelled = float(weights @ before[:, 0])
    if modelled > max(target, 0) / 4:
        for name in {"sensitivity", "nudge"} & places.keys():
            direction[places[name]] = estimate.point[places[name]]
    else:
        # Scaling an effect that is about nothing would magnify its noise.
        messages_only = not before[:, 1].any() and "nudge" in places
        step = 0.3 if messages_only else 0.3 / estimate.structure.setting.money
        direction[places["nudge" if messages_only else "sensitivity"]] = step
    at, found, contrasts, slope, step = (
        0.0,
        modelled,
        before,
        np.inf,
        0.25 if target > modelled else -0.25,
    )
    for _ in range(_SECANT_STEPS):
        if abs(found - target) <= 1e-3 * abs(target):
            break
        contrasts = replica.contrasts(estimate.point + (at + step) * direction)
        reached = float(weights @ contrasts[:, 0])
        at, found, slope = at + step, reached, (reached - found) / step or np.inf
        step = float(np.clip((target - found) / slope, -2, 2)) or step
    return estimate.point + at * direction, direction / slope, contrasts.copy()


def _replica(estimate: Estimate, panel: Panel, arms: Arms, days: int, threads: int) -> _Replica:
    structure, setting = estimate.structure, estimate.structure.setting
    known = arms.traveler >= 0
    rows, until = arms.traveler[known], panel.log["until"].copy()
    until[rows] = np.clip(arms.start_day[known] - setting.first_day, 0, setting.days)
    earlier = Tabulated.of(setting, 1, threads, panel.until(until))
    untreated = Population.after(structure, estimate.point, earlier)
    lots = panel.holders.lots
    day = lots["issued"] - until[lots["traveler"].to_numpy()]
    # Coupons that people claim, or earn, follow from their trips and are no part of the offer.
    offered = (day == 0) | ((day > 0) & (day < days) & ~lots["claimed"])
    lots = untouched(lots[offered].drop(columns=LOGGED_ONLY))
    lots["arrives"] = lots["arrives"].mask(day[offered] == 0, lots["issued"])
    treated = replace(untreated, holders=untreated.holders.adding(lots, panel.holders.scopes))
    return _Replica(
        estimate,
        treated.take(rows),
        untreated.take(rows),
        arms.arm[known],
        arms.sizes,
        days,
        threads,
    )
