"""Estimate how people value, overlook and spend e-coupons, and what a campaign gains and costs."""

import importlib as _importlib
from typing import TYPE_CHECKING

from couponx._core import __version__
from couponx.choice_model.approximation import MeasuredError, approximation_error
from couponx.choice_model.model import Model
from couponx.choice_model.valuation import Advice, best_coupon, value
from couponx.choices.preparation import prepare
from couponx.choices.prepared import Choices
from couponx.domain.spec import Spec
from couponx.domain.wallet import Coupon, Traveler, Wallet
from couponx.estimation.comparison import Comparison, compare
from couponx.estimation.estimator import fit
from couponx.estimation.likelihood_ratio import LikelihoodRatio
from couponx.estimation.resampling import Bootstrap, bootstrap
from couponx.estimation.result import Fit
from couponx.logs.report import Report
from couponx.simulation.outcome import Outcome
from couponx.simulation.running import expect, simulate
from couponx.simulation.synthetic import SyntheticLogs, synthesize
from couponx.storage import load
from couponx.support.errors import DataWarning, InputError
from couponx.support.instructions import apply_setting as _apply_setting
from couponx.support.moved import forward_moved_modules as _forward_moved_modules

if TYPE_CHECKING:
    from couponx.backtesting.result import Backtest
    from couponx.backtesting.running import backtest
    from couponx.market.forecast import Forecast
    from couponx.market.result import Market
    from couponx.markets import fit_market
    from couponx.planning.offers import offer_grid
    from couponx.planning.planner import design_campaign
    from couponx.planning.reminders import ReminderValue, value_reminder
    from couponx.planning.result import Plan
    from couponx.sensitivity.estimator import fit_sensitivity
    from couponx.sensitivity.result import Sensitivity
    from couponx.trials.analysis import analyze_trial
    from couponx.trials.holdout import Power
    from couponx.trials.result import Trial

__all__ = [
    "Advice",
    "Backtest",
    "Bootstrap",
    "Choices",
    "Comparison",
    "Coupon",
    "DataWarning",
    "Fit",
    "Forecast",
    "InputError",
    "LikelihoodRatio",
    "Market",
    "MeasuredError",
    "Model",
    "Outcome",
    "Plan",
    "Power",
    "ReminderValue",
    "Report",
    "Sensitivity",
    "Spec",
    "SyntheticLogs",
    "Traveler",
    "Trial",
    "Wallet",
    "__version__",
    "analyze_trial",
    "approximation_error",
    "backtest",
    "best_coupon",
    "bootstrap",
    "compare",
    "design_campaign",
    "expect",
    "fit",
    "fit_market",
    "fit_sensitivity",
    "load",
    "offer_grid",
    "prepare",
    "simulate",
    "synthesize",
    "value",
    "value_reminder",
]

_apply_setting()
_forward_moved_modules()

# Loaded on first use, which takes a third off the time to import.
_LAZY = {
    "backtest": "backtesting.running",
    "Backtest": "backtesting.result",
    "Market": "market.result",
    "Forecast": "market.forecast",
    "fit_market": "markets",
    "analyze_trial": "trials.analysis",
    "Trial": "trials.result",
    "Power": "trials.holdout",
    "Plan": "planning.result",
    "ReminderValue": "planning.reminders",
    "Sensitivity": "sensitivity.result",
    "design_campaign": "planning.planner",
    "fit_sensitivity": "sensitivity.estimator",
    "offer_grid": "planning.offers",
    "value_reminder": "planning.reminders",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'couponx' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"couponx.{_LAZY[name]}"), name)
