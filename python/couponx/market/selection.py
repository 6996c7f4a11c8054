"""Builds up the market model part by part, keeping each only if the logs call for it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from couponx.estimation.scoring import Peak, climb
from couponx.market.issuing import AIMED, Propensity, targeting_score, usual_pace
from couponx.market.likelihood import Likelihood
from couponx.market.mapping import class_shares, core_models
from couponx.market.panel import Panel, Tabulated
from couponx.market.setting import Setting
from couponx.market.structure import Structure
from couponx.support.arrays import Floats
from couponx.support.parts import Parts
from couponx.support.progress import Reporter

MOST_CLASSES = 3
# With fewer, the tests for further parts would too often find one by chance.
FEW_TRAVELERS = 200
# A pilot on this many travelers finds starting values, and this many choose the parts.
_PILOT = 2_500
_CHOOSING = 32_000
# Squared distances from the optimum, in standard errors over all parameters.
_ROUGH = 3.0
CLOSE = 0.1
# A date stands out at this score statistic. Only those near the largest are taken in each round,
# since a holiday bends the trend and so makes its neighbours stand out too.
_ODD_DATE = 4.0
_DATE_ROUNDS = 5
# Shorter logs cannot tell a habit from a spell of activity.
_DAYS_FOR_HABIT = 21
_RESAMPLED_FROM = 0.05
# A nudge is refuted at this surprise score.
_REFUTED = 2.0


@dataclass(frozen=True, eq=False)
class Candidate:
    parts: Parts[Tabulated]
    structure: Structure
    peak: Peak

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.parts, self.structure)

    @property
    def blocks(self) -> dict[str, Floats]:
        return self.structure.unpack(self.peak.point)

    def fitted(
        self, structure: Structure, start: dict[str, Floats], tolerance: float = _ROUGH
    ) -> "Candidate":
        point = structure.pack(self.blocks | start)
        return Candidate(
            self.parts, structure, climb(Likelihood(self.parts, structure), point, tolerance)
        )


def select(
    panels: Parts[Panel],
    setting: Setting,
    level_weights: Floats,
    travelers: int,
    classes: int | None,
    threads: int,
    report: Reporter,
) -> Candidate:
    """The model fitted to all travelers. Classes and other parts are chosen by BIC."""

    def on_sample(size: int, structure: Structure, point: Floats, tolerance: float) -> Candidate:
        structure = replace(structure, setting=_sampling_at(structure, point))
        parts = panels.map(partial(Tabulated.of, structure.setting, size / travelers, threads))
        return Candidate(parts, structure, climb(Likelihood(parts, structure), point, tolerance))

    simplest = Structure(setting, nudge=setting.views_logged or setting.has_messages)
    start = simplest.pack(
        {"levels": np.log(level_weights) - np.log(level_weights).mean(), "nudge": 0.1}
    )
    thin = travelers < FEW_TRAVELERS
    most = classes or (1 if thin else MOST_CLASSES)
    long_enough = setting.days >= _DAYS_FOR_HABIT and not thin
    best = on_sample(_PILOT, simplest, start, _ROUGH)
    if travelers > _PILOT:
        # Left out, a marked part would distort the others, which takes long to undo.
        if long_enough:
            best = _with_pace_if_aimed(_with_part_if_wanted(best, "habit"))
        if most > 1:
            best = _with_another_class(best, needed=classes is not None) or best
    report(0.15)
    best = _with_dates(on_sample(_CHOOSING, best.structure, best.peak.point, _ROUGH))
    report(0.35)
    if long_enough:
        best = _with_pace_if_aimed(
            _with_part_if_wanted(_with_part_if_wanted(best, "habit"), "lapse")
        )
    while best.structure.classes < most:
        if (split := _with_another_class(best, needed=classes is not None)) is None:
            break
        best = split
        report(0.3 + 0.15 * best.structure.classes)
    if not best.structure.nudge and not thin:
        best = _with_nudge_if_shown(best)
    report(0.85)
    best = _in_order(best)
    resample = best.structure.classes > 1 and _often_sampled(best.parts)
    if travelers > _CHOOSING or resample:
        structure, point = best.structure, best.peak.point
        del best
        return on_sample(travelers, structure, point, CLOSE)
    return best.fitted(best.structure, {}, CLOSE)


def _sampling_at(structure: Structure, point: Floats) -> Setting:
    """Large wallets are sampled around these awareness logits, widely enough for every class."""
    setting = structure.setting
    models = core_models(structure, point[None], setting.days)[0]
    coefficients = models[:, : setting.parameters.coefficient_count]
    mean = class_shares(structure, point) @ coefficients
    at = structure.unpack(point)
    swings = [0.6, np.ptp(at.get("aware_intercept", 0)) / 2, *np.exp(at.get("aware_spread", []))]
    # Rounded, so that the samples do not depend on how the logs are split.
    proposal = tuple(float(f"{number:.2g}") for number in mean)
    return replace(setting, proposal=proposal, proposal_spread=round(float(min(max(swings), 3)), 1))


def _often_sampled(parts: Parts[Tabulated]) -> bool:
    sampled, wallets = np.sum(parts.gather(_count_sampled), axis=0)
    return bool(sampled > _RESAMPLED_FROM * wallets)


def _count_sampled(part: Tabulated) -> tuple[int, int]:
    return part.histories.count_sampled()


def _with_dates(best: Candidate) -> Candidate:
    """Adds the dates that stand out, and then drops those that no longer do."""

    def with_only(days: set[int]) -> Candidate:
        known = dict(zip(best.structure.dates, best.blocks.get("dates", ()), strict=True))
        dates = tuple(sorted(days))
        start = np.array([known.get(day, 0.0) for day in dates])
        return best.fitted(replace(best.structure, dates=dates), {"dates": start})

    for _ in range(_DATE_ROUNDS):
        scores = np.abs(best.likelihood.date_scores(best.peak.point))
        odd = set(np.flatnonzero(scores > max(_ODD_DATE, scores.max() / 2)).tolist())
        if odd <= set(best.structure.dates):
            break
        best = with_only(odd | set(best.structure.dates))
    if not best.structure.dates:
        return best
    errors = np.sqrt(np.diag(np.linalg.inv(best.peak.information)))
    kept = np.abs(best.peak.point / errors)[best.structure.places["dates"]] > _ODD_DATE - 1
    return best if kept.all() else with_only(set(np.compress(kept, best.structure.dates).tolist()))


def _penalty(best: Candidate, parameters: int) -> float:
    """BIC's, on twice the log-likelihood."""
    return float(parameters * np.log(max(best.likelihood.records, 100)))


def _with_part_if_wanted(best: Candidate, part: str) -> Candidate:
    """By a score test, which costs one evaluation."""
    if getattr(best.structure, part):
        return best
    wider = replace(best.structure, **{part: True})  # type: ignore[arg-type]
    barely = {part: np.full(1, 1e-6)}
    peak = Peak.at(Likelihood(best.parts, wider), wider.pack(best.blocks | barely))
    place = wider.places[part]
    covariance = np.linalg.inv(peak.information)
    step = (covariance @ peak.gradient)[place]
    if step @ np.linalg.solve(covariance[place, place], step) < _penalty(best, len(step)):
        return best
    return best.fitted(wider, barely)


def _with_pace_if_aimed(best: Candidate) -> Candidate:
    """Not where idleness brings coupons, since their count would then repeat the trips."""
    if best.structure.usual_pace is not None:
        return best
    if abs(targeting_score(best.likelihood, best.peak.point)) < AIMED:
        return best
    if Propensity(best.parts).follows_trips:
        return best
    return best.fitted(replace(best.structure, usual_pace=usual_pace(best.parts)), {})


def _with_nudge_if_shown(best: Candidate) -> Candidate:
    """Where coupons follow trips or dates, a nudge can stand in for demand that the model misses.

    So it must draw trips, not deter them, and must also hold between people with the same past who
    did and did not get a coupon.
    """
    propensity = Propensity(best.parts)
    if propensity.is_settled:
        return best
    nudged = _with_part_if_wanted(best, "nudge")
    if nudged is best:
        return best
    if class_shares(nudged.structure, nudged.peak.point) @ nudged.blocks["nudge"] <= 0:
        return best
    with_it, without = (
        abs(propensity.surprise_score(its.likelihood, its.peak.point)) for its in (nudged, best)
    )
    return best if with_it > max(without, _REFUTED) else nudged


def _with_another_class(best: Candidate, *, needed: bool) -> Candidate | None:
    """Splits the largest class into a more and a less responsive half."""
    structure, blocks = best.structure, best.blocks
    wider = replace(structure, classes=structure.classes + 1)
    shares = class_shares(structure, best.peak.point)
    parent = int(shares.argmax())
    copies = np.append(np.arange(structure.classes), parent)
    sign = np.zeros(wider.classes)
    sign[[parent, -1]] = -1, 1
    start: dict[str, Floats] = {
        n: blocks[n][copies] * (1 + sign / 2) for n in ("sensitivity", "nudge") if n in blocks
    }
    if "aware_intercept" in blocks:
        start["aware_intercept"] = blocks["aware_intercept"][copies] + sign
    log_shares = np.log(shares[copies] / (1 + np.abs(sign)))
    start["class_share"] = log_shares[1:] - log_shares[0]
    start["class_level"] = np.append(0, blocks.get("class_level", []))[copies][1:]
    bar = best.peak.loglik + _penalty(best, len(wider.prior_mean) - len(best.peak.point)) / 2

    def hopeless(peak: Peak) -> bool:
        return not needed and peak.loglik + peak.distance < (bar + best.peak.loglik) / 2

    peak = climb(
        Likelihood(best.parts, wider), wider.pack(blocks | start), _ROUGH, give_up=hopeless
    )
    return Candidate(best.parts, wider, peak) if needed or peak.loglik > bar else None


def _in_order(best: Candidate) -> Candidate:
    """Classes are numbered from the least attentive, or else from the least sensitive."""
    structure, blocks = best.structure, best.blocks
    if structure.classes == 1:
        return best
    order = np.argsort(blocks.get("aware_intercept", blocks["sensitivity"]))
    for name in {"aware_intercept", "sensitivity", "nudge"} & blocks.keys():
        blocks[name] = blocks[name][order]
    log_odds = np.log(structure.setting.level_odds)
    first_tilt = np.append(0, blocks["class_level"])[order[0]]
    blocks["levels"] = blocks["levels"] + first_tilt * (log_odds - log_odds.mean())
    for name in ("class_share", "class_level"):
        values = np.append(0, blocks[name])[order]
        blocks[name] = values[1:] - values[0]
    return replace(best, peak=replace(best.peak, point=structure.pack(blocks)))
