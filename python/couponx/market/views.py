"""The chance that a coupon is viewed, by its age and covariates: a discrete-time hazard model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from couponx._core import market as core
from couponx.estimation.scoring import Peak, Sums, climb
from couponx.market.holders import covariate_matrix
from couponx.market.panel import Panel
from couponx.market.structure import Structure
from couponx.support.arrays import Floats, Ints
from couponx.support.parts import Parts

_CLOSE = 1e-4


@dataclass(frozen=True, eq=False)
class ViewLikelihood:
    """Its point has the structure's parameters at `view_places`."""

    panels: Parts[Panel]
    structure: Structure
    records: int

    @property
    def prior(self) -> tuple[Floats, Floats]:
        places = view_places(self.structure)
        precision = self.structure.prior_precision[np.ix_(places, places)]
        return self.structure.prior_mean[places], precision

    def sums(self, point: Floats, *, products: bool) -> Sums:
        return Sums.total(self.panels.gather(partial(_sums, self.structure.setting.days, point)))


def fit_views(panels: Parts[Panel], structure: Structure, travelers: int) -> Peak:
    likelihood = ViewLikelihood(panels, structure, travelers)
    return climb(likelihood, likelihood.prior[0], _CLOSE)


def view_places(structure: Structure) -> Ints:
    every = structure.unpack(np.arange(len(structure.prior_mean)))
    return np.concatenate([every[n] for n in ("view_age", "view_covariate") if n in every])


def _sums(days: int, point: Floats, panel: Panel) -> Sums:
    lots, bands = panel.holders.lots, np.array(core.VIEW_BANDS)
    arrives, viewed_day = lots["arrives"].to_numpy(), lots["viewed_day"].to_numpy()
    last = np.minimum(np.minimum(lots["last_day"].to_numpy(), days - 1), viewed_day)
    ages = np.maximum(last - arrives + 1, 0) * (arrives >= 0)
    at_risk = np.clip(ages[:, None] - bands, 0, np.diff(bands, append=days + 1))
    band = np.searchsorted(bands, ages - 1, side="right") - 1
    views = (band[:, None] == np.arange(len(bands))) & (viewed_day == last)[:, None]
    covariates = covariate_matrix(lots)
    logits = point[: len(bands)] + (covariates @ point[len(bands) :])[:, None]
    normaliser = np.logaddexp(0, logits)
    residuals = views - at_risk * np.exp(logits - normaliser)
    by_lot = np.hstack([residuals, residuals.sum(axis=1, keepdims=True) * covariates])
    scores = np.zeros((len(panel.holders), len(point)))
    np.add.at(scores, lots["traveler"].to_numpy(), by_lot)
    return Sums.of_scores(views * logits - at_risk * normaliser, scores)
