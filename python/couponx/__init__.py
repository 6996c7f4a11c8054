"""Estimate how people value, overlook and spend e-coupons, and what a campaign gains and costs."""

import importlib
from typing import TYPE_CHECKING

from couponx import _instructions
from couponx._core import __version__
from couponx.approximation import approximation_error
from couponx.campaigns.outcome import Outcome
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

if TYPE_CHECKING:
    from couponx.campaigns.design.offers import offer_grid
    from couponx.campaigns.design.planner import design_campaign
    from couponx.campaigns.reminders import value_reminder
    from couponx.campaigns.sensitivity.estimator import fit_sensitivity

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

# Loaded on first use, which takes a third off the time to import.
_PLANNING = {
    "design_campaign": "design.planner",
    "fit_sensitivity": "sensitivity.estimator",
    "offer_grid": "design.offers",
    "value_reminder": "reminders",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _PLANNING:
            raise AttributeError(f"module 'couponx' has no attribute {name!r}")
        return getattr(importlib.import_module(f"couponx.campaigns.{_PLANNING[name]}"), name)
