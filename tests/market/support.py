"""Small markets, and ways to reach the likelihood without fitting it."""

from dataclasses import replace
from functools import cache

import numpy as np

import couponx as cx
from couponx.logs.stages import sort_parts
from couponx.logs.tables import read_logs
from couponx.market.likelihood import Likelihood
from couponx.market.panel import Panel, Tabulated
from couponx.market.structure import Structure
from couponx.market.survey import survey
from couponx.reading.options import LogOptions
from couponx.support.parts import Whole
from tests.reference.markets import KINDS, World

PACK = cx.Wallet([cx.Coupon(10, 13, 2)])


@cache
def world(name="churn", travelers=1500, days=70):
    return World(KINDS[name], travelers, days)


@cache
def market():
    return cx.fit_market(world().orders, world().coupons, classes=1)


def likelihood(orders, coupons, spec=None, travelers=None, **parts):
    spec = spec or cx.Spec()
    options = LogOptions(covariates=spec.covariates)
    logs, shared = sort_parts(Whole(read_logs(orders, coupons, travelers, options)), options, 1)
    setting = survey(logs, shared, spec, 512)[0]
    views = (-1.0,) * (6 + len(setting.columns)) * setting.views_logged
    setting = replace(setting, proposal=(0.3,) * setting.parameters.coefficient_count, views=views)
    panel = Panel.of(setting, shared, True, 1, logs.value)
    return Likelihood(Whole(Tabulated.of(setting, 1, 1, panel)), Structure(setting, **parts))


def random_point(structure, seed=0):
    sd = np.minimum(np.diag(structure.prior_precision) ** -0.5 / 2, 0.5)
    return structure.prior_mean + np.random.default_rng(seed).normal(size=len(sd)) * sd
