"""Estimate how people value, overlook and spend e-coupons, and what a campaign gains and costs."""

from couponx import _instructions
from couponx._core import __version__
from couponx.campaigns.synthetic import synthesize
from couponx.errors import DataWarning, InputError
from couponx.model import Model
from couponx.spec import Spec
from couponx.wallet import Coupon, Traveler, Wallet

__all__ = [
    "Coupon",
    "DataWarning",
    "InputError",
    "Model",
    "Spec",
    "Traveler",
    "Wallet",
    "__version__",
    "synthesize",
]

_instructions.apply_setting()
