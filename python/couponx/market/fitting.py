"""From logs, in one part or many, to a fitted market."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from couponx.choices.value_tables import check_exact_subsets
from couponx.domain.spec import Spec
from couponx.estimation.scoring import Peak, robust_covariance
from couponx.logs.building import replay_parts
from couponx.logs.stages import sort_parts
from couponx.logs.tables import Logs
from couponx.market import diagnostics
from couponx.market.anchoring import anchor
from couponx.market.attribution import Ledger, swings_that_matter
from couponx.market.estimate import Estimate, estimate_with_tilts
from couponx.market.issuing import Propensity, targeting_score
from couponx.market.outlook import Outlook
from couponx.market.panel import Panel, Tabulated
from couponx.market.population import Population
from couponx.market.result import Market
from couponx.market.selection import MOST_CLASSES, Candidate, select
from couponx.market.state import Facts, MarketState
from couponx.market.structure import Structure
from couponx.market.survey import survey
from couponx.market.views import fit_views, view_places
from couponx.reading.options import LogOptions
from couponx.reading.sources import Source
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.parts import Parts, Whole
from couponx.support.progress import progress
from couponx.trials.arms import read_arms

EXACT_SUBSETS = 512
# How results move with each parameter is found on about this many travelers.
_SAMPLE = 200
# A squared distance from the optimum, in standard errors over all parameters.
_CONVERGED = 2.0


@dataclass(frozen=True, kw_only=True)
class MarketOptions:
    """The options of `fit_market` that are not about reading, checked before any log is read."""

    spec: Spec | None = None
    classes: int | None = None
    trial: Source | None = None
    trial_days: int = 14
    control: str = "control"
    exact_subsets: int = EXACT_SUBSETS

    def __post_init__(self) -> None:
        if self.spec is not None:
            checks.instance("spec", self.spec, Spec)
        if self.classes is not None:
            self.__dict__["classes"] = checks.whole("classes", self.classes, 1, MOST_CLASSES)
        self.__dict__["trial_days"] = checks.whole(
            "trial_days", self.trial_days, 1, limits.MAX_DAYS
        )
        checks.whole("exact_subsets", check_exact_subsets(self.exact_subsets), 1, 2**20)

    def reading(self, options: LogOptions) -> LogOptions:
        """With the spec's covariates among those to be read."""
        named = self.spec.covariates if self.spec else ()
        return replace(options, covariates=(*options.covariates, *named))

    def spec_for(self, options: LogOptions) -> Spec:
        """Covariates that were asked for as a reading option enter a spec that names none."""
        spec = self.spec or Spec()
        return (
            spec
            if spec.covariates or not spec.unaware
            else replace(spec, covariates=options.covariates)
        )


def fit_logs(
    logs: Parts[Logs], reading: LogOptions, options: MarketOptions, threads: int
) -> Market:
    """The logs were read with `options.reading(...)`, and with their labels."""
    if options.trial is not None and not isinstance(logs, Whole):
        raise InputError("trial= needs the logs on one machine; leave out client=.")
    parts, shared = sort_parts(logs, reading, threads)
    report = replay_parts(parts, shared, reading, threads)[1]
    arms = None
    if options.trial is not None:
        arms = read_arms(
            options.trial, parts.gather(lambda part: part)[0].logs, reading, options.control
        )
    setting, census = survey(parts, shared, options.spec_for(reading), options.exact_subsets)
    report.warn()
    travelers = int(census.by_odds[0].sum())
    panels = parts.map(partial(Panel.of, setting, shared, reading.shrink, threads))
    views = fit_views(panels, Structure(setting), travelers) if setting.views_logged else None
    if views is not None:
        setting = replace(setting, views=tuple(views.point.round(3).tolist()))
    with progress("Fitting the market") as done:
        weights = census.level_weights(setting.level_odds)
        best = select(panels, setting, weights, travelers, options.classes, threads, done)
        sample = panels.map(
            partial(Tabulated.of, best.structure.setting, _SAMPLE / travelers, threads)
        )
        estimate = _estimate(best, views, sample)
        done(0.95)
        population = best.parts.map(partial(Population.after, estimate.structure, estimate.point))
        table, about_trial = None, []
        if arms is not None:
            anchored = anchor(
                estimate, panels.gather(lambda p: p)[0], arms, options.trial_days, threads
            )
            estimate, table, about_trial = anchored.estimate, anchored.table, anchored.warnings
        ledgers = best.parts.map(partial(Ledger.of, estimate, swings_that_matter(estimate, sample)))
    facts = _facts(best, estimate, census.by_day, anchored=arms is not None)
    facts = replace(facts, warnings=(*facts.warnings, *about_trial, *report.warnings))
    return Market(
        MarketState(Outlook(estimate, population, threads), ledgers, facts, report, table)
    )


def _estimate(best: Candidate, views: Peak | None, sample: Parts[Tabulated]) -> Estimate:
    structure, point = best.structure, best.peak.point.copy()
    places = structure.unpack(np.arange(len(point)))
    focus = [
        places[n]
        for n in (*structure.setting.parameters.names, "sensitivity", "nudge")
        if n in places
    ]
    covariance = robust_covariance(best.likelihood, best.peak, np.concatenate(focus))
    if views is not None:
        at = view_places(structure)
        point[at], covariance[np.ix_(at, at)] = views.point, np.linalg.inv(views.information)
    return estimate_with_tilts(structure, point, covariance, sample)


def _about_issuing(best: Candidate, estimate: Estimate) -> Iterator[str]:
    yield from diagnostics.about_targeting(
        estimate, targeting_score(best.likelihood, best.peak.point)
    )
    yield from diagnostics.about_settled_issuing(best.structure, Propensity(best.parts))


def _facts(best: Candidate, estimate: Estimate, orders_by_day: Floats, *, anchored: bool) -> Facts:
    peak, setting, travelers = best.peak, best.structure.setting, best.likelihood.records
    converged = peak.distance <= _CONVERGED
    reason = "at an optimum, checked by the gradient"
    if not converged:
        reason = f"stalled {np.sqrt(peak.distance):.2g} standard errors from the optimum"
    loose = diagnostics.unidentified(estimate)
    doubts = (
        *([] if converged else [f"the fit did not converge: {reason}. Try fewer classes."]),
        *diagnostics.about_ending(setting, orders_by_day),
        *diagnostics.about_timing(setting, anchored=anchored),
        *(() if anchored else _about_issuing(best, estimate)),
        *diagnostics.about_sensitivity(estimate),
        *diagnostics.about_size(setting, travelers),
    )
    return Facts(
        loglik=peak.loglik / travelers,
        converged=converged,
        stop_reason=reason,
        iterations=peak.iterations,
        warnings=(*doubts, *diagnostics.about_identification(loose)),
        doubts=doubts,
        unidentified=loose,
    )
