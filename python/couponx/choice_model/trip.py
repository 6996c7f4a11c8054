"""One order with a wallet, as users describe it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from couponx._core.tables import WalletLog
from couponx.choices.value_tables import Tables, solve_wallet
from couponx.domain.categories import check_label
from couponx.domain.wallet import Coupon, Traveler, Wallet, as_wallet, columns_of, without_messages
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError


@dataclass(frozen=True)
class Trip:
    """`coupons` is the wallet without its messages."""

    wallet: Wallet
    coupons: Wallet
    traveler: Traveler
    fare: float
    category: str | None

    @classmethod
    def of(
        cls, wallet: Iterable[Coupon], traveler: Traveler, fare: float, category: object
    ) -> "Trip":
        wallet = as_wallet(wallet)
        checks.instance("traveler", traveler, Traveler)
        fare = checks.number("fare", fare, 0, limits.MAX_AMOUNT)
        coupons = without_messages(wallet)
        if category is None and len(scopes := columns_of(coupons).scopes) > 1:
            raise InputError(
                f"a coupon applies only to {scopes[1][0]!r}, so the order's category matters; give "
                "category=. A label that no coupon names stands for any other order."
            )
        label = None if category is None else check_label("category", category)
        return cls(wallet, coupons, traveler, fare, label)

    def solve(
        self, exact_subsets: int | None, *, by_group: bool = False
    ) -> tuple[WalletLog, Tables]:
        return solve_wallet(
            self.coupons, self.traveler, exact_subsets, category=self.category, by_group=by_group
        )

    def with_messages(self, by_coupon: Floats, for_messages: float) -> Floats:
        """An entry for each group of the wallet."""
        messages = len(self.wallet) - len(self.coupons)
        return np.append([for_messages] * messages, by_coupon) if messages else by_coupon
