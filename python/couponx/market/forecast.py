"""What one wallet for everyone adds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from couponx.domain.wallet import Coupon, as_wallet
from couponx.market.outlook import Outlook
from couponx.market.population import Handout
from couponx.simulation.cohort import Wallets, wallets_by_id
from couponx.support.printing import aligned, counted, shown, summary, warning_lines


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecast:
    """The result of `Market.forecast`. Trips and cost are expectations of what the wallet adds.

    Attributes:
        cost: The money taken off fares, less what coupons already held would have taken.
        extra_trips_interval: At `level`, from the uncertainty in every parameter.
        baseline_trips: The trips expected without the wallet.
        by_traveler: `extra_trips` and `cost`, indexed by traveler_id.
    """

    extra_trips: float
    extra_trips_interval: tuple[float, float]
    cost: float
    cost_interval: tuple[float, float]
    baseline_trips: float
    days: int
    level: float
    warnings: tuple[str, ...]
    by_traveler: pd.DataFrame = field(compare=False)

    def __repr__(self) -> str:
        level = f"{100 * self.level:g}%"
        cells = [
            ["", "expected", f"{level} lower", f"{level} upper"],
            ["extra trips", *map(shown, (self.extra_trips, *self.extra_trips_interval))],
            ["cost", *map(shown, (self.cost, *self.cost_interval))],
            ["trips without it", shown(self.baseline_trips), "", ""],
        ]
        who = counted(len(self.by_traveler), "traveler")
        title = f"Forecast for {who} over {counted(self.days, 'day')}"
        return summary([title], aligned(cells), warning_lines(self.warnings))


def forecast_of(
    outlook: Outlook,
    given: Handout,
    held: Handout | None,
    days: int,
    level: float,
    warnings: Iterable[str],
) -> Forecast:
    without = outlook.expected(held, None, days)
    added = outlook.expected(held, given, days) - without
    swings = outlook.swings_of_totals(held, given, days, added, np.arange(len(added)))
    reach = NormalDist().inv_cdf((1 + level) / 2) * np.linalg.norm(swings, axis=0)
    totals = added.sum(axis=0)
    trips, cost = zip((totals - reach).tolist(), (totals + reach).tolist(), strict=True)
    return Forecast(
        extra_trips=float(totals[0]),
        extra_trips_interval=trips,
        cost=float(totals[1]),
        cost_interval=cost,
        baseline_trips=float(without[:, 0].sum()),
        days=days,
        level=level,
        warnings=(*warnings, *outlasting([c for wallet in given.wallets for c in wallet], days)),
        by_traveler=pd.DataFrame(added, outlook.index, ["extra_trips", "cost"]),
    )


def handout_of(given: "Wallets | Coupon", outlook: Outlook) -> Handout:
    """One wallet for all, or wallets by traveler_id, with none for anyone who is not listed."""
    if not isinstance(given, Mapping | pd.Series):
        return Handout([as_wallet([given] if isinstance(given, Coupon) else given)])
    wallets, wallet_of = wallets_by_id(given, outlook.index.to_series())
    return Handout(wallets, outlook.ids, wallet_of)


def outlasting(coupons: list[Coupon], days: int) -> list[str]:
    if all(coupon.days_left < days for coupon in coupons):
        return []
    return [f"some coupons outlast the {counted(days, 'day')}, and their later use is not counted."]
