"""From logs and arms to what each arm added. No model is involved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from couponx.logs.building import replay_parts
from couponx.logs.screening import Screened
from couponx.logs.sorted_logs import SortedLogs
from couponx.logs.stages import sort_whole
from couponx.logs.tables import Source, read_logs
from couponx.reading.options import LogKeywords, LogOptions
from couponx.reading.zones import DAY
from couponx.support import checks, limits
from couponx.support.arrays import Flags, Floats
from couponx.support.errors import InputError
from couponx.support.parts import Whole
from couponx.support.printing import counted
from couponx.support.shares import check_level
from couponx.support.threads import resolve_threads
from couponx.trials.arms import CONTROL, Arms, read_arms
from couponx.trials.difference import Difference, affordable, difference, strata_of
from couponx.trials.outcomes import COST, REDEMPTIONS, REVENUE, TRIPS, Ledger, Outcomes
from couponx.trials.result import Trial

# A sound trial should almost never be doubted, and a broken one fails by far more than this.
_ALARM = 0.001
_FEW_TRAVELERS = 30
_EFFECTS = {"extra_trips": TRIPS, "revenue": REVENUE, "cost": COST, "redemptions": REDEMPTIONS}


def analyze_trial(
    orders: Source,
    coupons: Source,
    arms: Source,
    *,
    days: int = 14,
    control: object = CONTROL,
    level: float = 0.95,
    adjust: bool = True,
    threads: int | None = None,
    **options: Unpack[LogKeywords],
) -> Trial:
    """Compares each arm of a randomised trial with the control.

    Everyone who was assigned counts, whether or not they ordered or noticed the offer.

    Args:
        arms: A table of traveler_id, arm and start_time, such as `Plan.split` gives. With a column
            `share`, the arm's planned share, the sizes of the arms are checked.
        days: The length of each traveler's window, from their start.
        control: The arm that the others are compared with.
        adjust: Whether to use each traveler's earlier orders to narrow the intervals.
        **options: How the logs are read, as in `prepare`.

    Returns:
        Each arm's extra trips, revenue and cost for one traveler, and the cost of an extra trip.
    """
    days = checks.whole("days", days, 1, limits.MAX_DAYS)
    level, adjust = check_level(level), checks.flag("adjust", adjust)
    threads, reading = resolve_threads(threads), LogOptions.from_keywords(options)
    read = read_logs(orders, coupons, None, reading, threads=threads)
    whole, shared = sort_whole(read, reading, threads)
    logs, screened = whole.logs, whole.screened
    assigned = read_arms(arms, logs, reading, control)
    report = replay_parts(Whole(whole), shared, reading, threads)[1]
    trial = analyze(
        logs, screened, assigned, days=days, level=level, adjust=adjust, threads=threads
    )
    report.warn()
    return replace(trial, warnings=(*trial.warnings, *report.warnings))


def analyze(
    logs: SortedLogs,
    screened: Screened,
    arms: Arms,
    *,
    days: int,
    level: float = 0.95,
    adjust: bool = True,
    threads: int,
) -> Trial:
    """As `analyze_trial`, on logs and arms that are already read."""
    ledger = Ledger.of(logs, screened, threads)
    about_windows = list(_about_windows(ledger, arms, days))
    outcomes = Outcomes.of(ledger, arms.traveler, arms.start, days)
    compared = partial(_contrast, ledger, arms, outcomes, days, adjust)
    contrasts = [compared(arms.arm == arm) for arm in range(1, len(arms.names))]
    pooled = contrasts[0] if len(contrasts) == 1 else compared(arms.arm > 0)
    index = pd.Index(arms.names, name="arm")
    means = pd.DataFrame(outcomes.during, columns=["trips", "revenue", "cost", "redemptions"])
    means = means.groupby(arms.arm).mean().set_axis(index)
    means.insert(0, "travelers", arms.sizes)
    effects = pd.DataFrame([_row(contrast.effect, level) for contrast in contrasts], index[1:])
    effects.insert(0, "travelers", arms.sizes[1:])
    warnings = [
        *_about_sizes(arms),
        *_about_contrasts(arms, contrasts),
        *about_windows,
        *_about_orders(outcomes),
    ]
    return Trial(
        control=arms.names[0],
        days=days,
        level=level,
        adjusted=any(contrast.adjusted for contrast in contrasts),
        warnings=tuple(warnings),
        means=means,
        overall=pd.Series({"travelers": arms.sizes[1:].sum(), **_row(pooled.effect, level)}),
        _effects=effects,
    )


@dataclass(frozen=True)
class _Contrast:
    """One arm against the control. `earlier` is the difference in trips before the start."""

    effect: Difference
    earlier: Difference
    adjusted: bool
    concurrent: bool


def _contrast(
    ledger: Ledger, arms: Arms, outcomes: Outcomes, days: int, adjust: bool, members: Flags
) -> _Contrast:
    rows = np.flatnonzero((arms.arm == 0) | members)
    treated, start = members[rows], arms.start[rows]
    during, before = outcomes.during[rows], outcomes.before[rows]
    own, others = start[treated] // DAY, start[~treated] // DAY
    concurrent = bool(own.min() <= others.max() and others.min() <= own.max())
    if not concurrent:
        # The control is followed over this arm's dates, or the calendar would pass for an effect.
        controls = np.flatnonzero(~treated)[np.argsort(arms.traveler[rows][~treated])]
        spread = np.linspace(0, treated.sum(), len(controls), endpoint=False).astype(int)
        start[controls] = np.sort(start[treated])[spread]
        moved = Outcomes.of(ledger, arms.traveler[rows], start, days)
        during, before = moved.during, moved.before
    stratum, none = strata_of(start // DAY, treated), before[:, :0]
    covariates = affordable(before, treated) if adjust else none
    return _Contrast(
        difference(during, covariates, treated, stratum),
        difference(before[:, :1], none, treated, stratum),
        bool(covariates.size),
        concurrent,
    )


def _row(effect: Difference, level: float) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, outcome in _EFFECTS.items():
        estimate, error = effect.estimate[outcome], effect.errors[outcome]
        reach = effect.quantile(level) * error
        row |= {name: estimate, f"{name}_error": error}
        row |= {f"{name}_lower": estimate - reach, f"{name}_upper": estimate + reach}
    names = ("cost_per_trip", "cost_per_trip_lower", "cost_per_trip_upper")
    row |= dict(zip(names, effect.ratio(COST, TRIPS, level), strict=True))
    return row | {"p_value": effect.p_value(TRIPS)}


def _about_sizes(arms: Arms) -> Iterator[str]:
    from scipy.special import chdtrc

    sizes = arms.sizes
    if arms.shares is not None:
        expected: Floats = arms.shares * sizes.sum()
        misfit = (sizes - expected) ** 2 / expected
        if chdtrc(len(sizes) - 1, misfit.sum()) < _ALARM:
            worst = int(misfit.argmax())
            yield (
                f"The sizes of the arms do not fit their planned shares: {arms.names[worst]!r} has "
                f"{counted(sizes[worst], 'traveler')} where {expected[worst]:,.0f} were expected. "
                "This sample ratio mismatch usually means that people were dropped or added after "
                "assignment, which biases the results. List everyone who was assigned."
            )
    if sizes.min() < _FEW_TRAVELERS:
        yield (
            f"The arm {arms.names[sizes.argmin()]!r} has only {sizes.min()} travelers, too few for "
            "the intervals to be trusted."
        )
    if arms.restarted:
        yield (
            f"Left out {counted(arms.restarted, 'row')} that gave a traveler a later start in the "
            "same arm. Each traveler counts once, from their first start."
        )


def _about_contrasts(arms: Arms, contrasts: list[_Contrast]) -> Iterator[str]:
    for name, contrast in zip(arms.names[1:], contrasts, strict=True):
        earlier = contrast.earlier
        if earlier.p_value(0) * len(contrasts) < _ALARM:
            yield (
                f"There is an imbalance before the start: travelers in {name!r} had made "
                f"{abs(earlier.estimate[0]):.3g} {'more' if earlier.estimate[0] > 0 else 'fewer'} "
                f"trips each than the control (standard error {earlier.errors[0]:.2g}). Check that "
                "the assignment was random, and that no offer went out before start_time."
            )
        if not contrast.concurrent:
            yield (
                f"The arm {name!r} started on other dates than the control, so the control was "
                "followed over this arm's dates. That is fair only if both were drawn at once."
            )


def _about_windows(ledger: Ledger, arms: Arms, days: int) -> Iterator[str]:
    first, last = (np.datetime64(int(f(ledger.clock) // DAY), "D") for f in (np.min, np.max))
    begins = arms.start_day.astype("M8[D]")
    ends = ((arms.start - 1) // DAY + days).astype("M8[D]")
    if ((begins > last) | (ends < first)).all():
        raise InputError(
            f"the trial starts on {begins.min()}, and the orders run from {first} to {last}; "
            "export the orders of the trial's days, or correct start_time."
        )
    if cut := int((ends > last).sum()):
        yield (
            f"The window runs past the end of the logs for {counted(cut, 'traveler')}: it lasts "
            f"until {ends.max()}, and the last order is on {last}. The missing days count as "
            "nothing, so the effects are understated. Export later orders, or use fewer days."
        )
    if cut := int((begins < first).sum()):
        yield (
            f"The window opens before the logs for {counted(cut, 'traveler')}: on {begins.min()}, "
            f"and the first order is on {first}. The missing days count as nothing."
        )


def _about_orders(outcomes: Outcomes) -> Iterator[str]:
    if outcomes.void:
        yield (
            f"Left out {counted(outcomes.void, 'order')} in the windows whose fare is missing, "
            "zero or refunded."
        )
    if outcomes.unpriced:
        yield (
            f"The cost leaves out {counted(outcomes.unpriced, 'order')} with a coupon that is not "
            "in the coupon table. Add those coupons, or a payment column to the orders."
        )
