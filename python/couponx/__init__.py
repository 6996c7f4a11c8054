"""Estimate how people value, overlook and spend e-coupons, and what a campaign gains and costs."""

from couponx import _instructions
from couponx._core import __version__
from couponx.approximation import approximation_error
from couponx.campaigns.design.offers import offer_grid
from couponx.campaigns.design.planner import design_campaign
from couponx.campaigns.outcome import Outcome
from couponx.campaigns.reminders import value_reminder
from couponx.campaigns.sensitivity.estimator import fit_sensitivity
from couponx.campaigns.simulation import expect, simulate
from couponx.campaigns.synthetic import synthesize
from couponx.data.choices import Choices
from couponx.data.preparation import prepare
from couponx.errors import DataWarning, InputError
from couponx.estimation.comparison import compare
from couponx.estimation.estimator import fit
from couponx.estimation.resampling import bootstrap
from couponx.estimation.result import Fit
from couponx.model import Model
from couponx.spec import Spec
from couponx.storage import load
from couponx.valuation import best_coupon, value
from couponx.wallet import Coupon, Traveler, Wallet

__all__ = [
    "Choices",
    "Coupon",
    "DataWarning",
    "Fit",
    "InputError",
    "Model",
    "Outcome",
    "Spec",
    "Traveler",
    "Wallet",
    "__version__",
    "approximation_error",
    "best_coupon",
    "bootstrap",
    "compare",
    "design_campaign",
    "expect",
    "fit",
    "fit_sensitivity",
    "load",
    "offer_grid",
    "prepare",
    "simulate",
    "synthesize",
    "value",
    "value_reminder",
]

_instructions.apply_setting()
