"""The paper's two examples and its simulation, which need no logs."""

from dataclasses import replace
from importlib import resources

import pandas as pd

from couponx.choice_model.model import Model
from couponx.choice_model.valuation import value
from couponx.domain.spec import Spec
from couponx.domain.wallet import Coupon, Traveler, Wallet
from couponx.reporting.value_curve import aged, value_bounds
from couponx.simulation.running import expect, simulate

TRAVELER = Traveler(0.05, 3.15, 0.75)
DAYS = 30
RUNS = 250_000
# Example 2's 0.01 as β, and as the slope of the trip probability, which is β · λ · (1 − λ).
SENSITIVITIES = (0.01, 0.01 / (TRAVELER.trip_rate * (1 - TRAVELER.trip_rate)))

_PAIR = Coupon(10, DAYS, 2, seen=True)
_OTHERS = [Coupon(10, 15, seen=True), Coupon(5, 20, seen=True), Coupon(20, 5, seen=True)]
_CHOICE = {"precision": 0.5, "future_weight": 1.0}
_AWARENESS = {"aware_intercept": -0.5, "aware_seen": 1.5}
_CASE = ("trip_rate", "sensitivity", "unaware")
_FIGURES = ("trips", "trips_sd", "redeemed_value", "redeemed_value_sd", "promotional_effect")


def example_1() -> pd.DataFrame:
    """Each wallet that the example names, with T read as days left and as the example counts it."""
    wallets = [[(5, 1)], [(10, 1)], [(5, 2)], [(5, 2), (10, 1)], [(5, 3), (10, 2)]]
    rows = []
    for groups in wallets:
        wallet = [Coupon(*group) for group in groups]
        name = " ".join(f"⟨{face},{days},1⟩" for face, days in groups)
        rows.append((name, value(wallet, TRAVELER), value(aged(wallet, 1), TRAVELER)))
    return pd.DataFrame(rows, columns=["wallet", "value", "value_one_day_fewer"])


def example_2(sensitivity: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By days left: the wallet's value, and how much of it one of the ⟨10,30,2⟩ accounts for."""

    def through_time(wallet: list[Coupon]) -> pd.DataFrame:
        wallets = {DAYS - passed: aged(wallet, passed) for passed in range(DAYS + 1)}
        return value_bounds(wallets, TRAVELER, sensitivity)

    values = through_time([_PAIR, *_OTHERS])
    return values, values - through_time([replace(_PAIR, count=1), *_OTHERS])


def simulation(seed: int, threads: int | None) -> pd.DataFrame:
    """For each of the eight cases, a row each of published, exact and simulated figures."""
    with resources.files("couponx.reporting").joinpath("published_simulation.csv").open() as file:
        published = pd.read_csv(file)
    wallet = Wallet([_PAIR, *_OTHERS])
    rows = []
    for printed in published.to_dict("records"):
        case = {name: printed[name] for name in _CASE}
        unaware, beta = bool(case["unaware"]), case["sensitivity"]
        model = Model(Spec(unaware=unaware), _CHOICE | (_AWARENESS if unaware else {}))
        setting = model, wallet, replace(TRAVELER, trip_rate=case["trip_rate"])
        outcomes = {
            "exact": expect(*setting, sensitivity=beta, days=DAYS, threads=threads),
            "simulated": simulate(
                *setting, sensitivity=beta, days=DAYS, runs=RUNS, seed=seed, threads=threads
            ),
        }
        rows.append({**case, "figures": "published"} | {name: printed[name] for name in _FIGURES})
        for kind, outcome in outcomes.items():
            figures = {name: getattr(outcome, name) for name in _FIGURES}
            rows.append({**case, "figures": kind, **figures})
    return pd.DataFrame(rows)
