"""The market model against the truth, on markets that it did not generate."""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import couponx as cx
from bench.test_trials import STARBUCKS
from tests.reference.markets import DAY, FACES, FIRST_DATE, KINDS, TRUTH, VALID_DAYS, Kind, World

TRAVELERS = int(os.environ.get("COUPONX_BENCH_TRAVELERS", "30000"))
REPLICATES = int(os.environ.get("COUPONX_BENCH_REPLICATES", "40"))
PACK = cx.Wallet([cx.Coupon(10, VALID_DAYS - 1, 2)])
NOTHING = cx.Wallet()


def forecast_and_truth(world, **options):
    market = cx.fit_market(world.orders, world.coupons, **options)
    forecast = market.forecast(PACK, days=14, wallets=NOTHING)
    return market, forecast, world.effect().loc[forecast.by_traveler.index].sum()


def report_errors(figure, name, forecast, truth, detail=""):
    for measure, most in (("extra_trips", 20), ("cost", 10)):
        error = 100 * (getattr(forecast, measure) / truth[measure] - 1)
        shown = f"{getattr(forecast, measure):,.0f} for {truth[measure]:,.0f}{detail}"
        figure(f"{name}: {measure}", error, "%", at_least=-most, at_most=most, detail=shown)


@pytest.mark.parametrize("name", KINDS)
def test_effect(name, figure):
    market, forecast, truth = forecast_and_truth(World(KINDS[name], TRAVELERS, seed=1))
    found = f", {len(market.classes)} classes, {len(market.warnings)} warnings"
    report_errors(figure, name, forecast, truth, found)


@pytest.mark.parametrize("name", [name for name in KINDS if name != "message"])
def test_no_effect(name, figure):
    market, forecast, _ = forecast_and_truth(World(KINDS[name].inert(), TRAVELERS, seed=2))
    each, detail = (
        forecast.extra_trips / len(forecast.by_traveler),
        f"{len(market.warnings)} warnings",
    )
    figure(f"{name}, inert: trips each", each, at_least=-0.028, at_most=0.028, detail=detail)


def test_coverage(figure):
    truth, covered, errors = pd.Series(TRUTH | {"sensitivity": 0.05}), [], []
    for seed in range(REPLICATES):
        market, forecast, true = forecast_and_truth(
            World(KINDS["steady"], 2500, seed=seed), classes=1
        )
        table = market.to_frame().loc[truth.index]
        inside = truth.between(table["lower"], table["upper"]).to_dict()
        for name in true.index:
            low, high = getattr(forecast, f"{name}_interval")
            inside[name] = low <= true[name] <= high
        covered.append(inside)
        errors.append(table["estimate"] - truth)
    errors = pd.DataFrame(errors)
    for name, share in pd.DataFrame(covered).mean().items():
        bias = (
            f"bias {errors[name].mean():.4f} ± {errors[name].sem():.4f}" if name in errors else ""
        )
        figure(f"95% intervals that cover {name}", 100 * share, "%", at_least=90, detail=bias)


def test_plan(figure):
    world = World(KINDS["mixed"], TRAVELERS, seed=3)
    orders, coupons, budget = world.orders, world.coupons, TRAVELERS / 2
    terms = {f"{n} x {value:g}": (face, n) for face, value in enumerate(FACES) for n in (1, 2)}
    offers = {name: cx.Coupon(FACES[face], VALID_DAYS - 1, n) for name, (face, n) in terms.items()}
    effects = {name: world.effect(*its) for name, its in terms.items()}

    def truly(plan):
        given = plan.assignment
        return sum(effects[name].loc[given.index[given == name]].sum() for name in offers)

    ours = truly(
        cx.fit_market(orders, coupons).design(offers, budget=budget, days=14, wallets=NOTHING)
    )
    fit = cx.fit(cx.prepare(orders, coupons))
    found = cx.fit_sensitivity(orders, coupons, fit)
    figure("A plan's true bill over its budget", ours["cost"] / budget, at_least=0.9, at_most=1.1)
    # The steady estimate can leave no plan at all, so its plan is also given the true mean.
    for label, sensitivity in (("estimated", found), ("true", world.sensitivity.mean())):
        steady = truly(
            cx.design_campaign(
                fit, found.travelers, offers, budget=budget, sensitivity=sensitivity, days=14
            )
        )
        figure(
            f"Its true trips over the steady plan's, at the {label} sensitivity",
            ours["extra_trips"] / max(steady["extra_trips"], 1),
            "×",
            at_least=1.3,
            detail=f"{ours['extra_trips']:,.0f} against {steady['extra_trips']:,.0f}",
        )


def test_trial(figure):
    world = World(Kind("claims"), TRAVELERS, days=112, seed=4)
    offered = np.random.default_rng(0).random(TRAVELERS) < 0.5
    world.give(offered, 1, 2)
    world.run(14)
    arms = pd.DataFrame({"traveler_id": range(TRAVELERS), "start_time": FIRST_DATE + 112 * DAY})
    arms["arm"] = np.where(offered, "pack", "control")
    market = cx.fit_market(world.orders, world.coupons, trial=arms)
    forecast = market.forecast(PACK, days=14, wallets=NOTHING)
    truth = world.effect(ongoing=True).loc[forecast.by_traveler.index].sum()
    print(market.trial.T)
    report_errors(figure, "claimed coupons, with a trial", forecast, truth)


def test_unlogged_targeting_beside_winback(figure):
    """Keener travelers get more coupons, and so do the idle. The market can only warn."""
    world = World(Kind("targeted and winback"), TRAVELERS // 3, seed=5)
    market, forecast, truth = forecast_and_truth(world)
    warned = any("aimed by something" in warning for warning in market.warnings)
    error = 100 * (forecast.extra_trips / truth["extra_trips"] - 1)
    figure("Targeted and win-back: the market's extra trips", error, "%")
    figure("Targeted and win-back: it warns", warned, at_least=1)
    fit = cx.fit(cx.prepare(world.orders, world.coupons))
    found = cx.fit_sensitivity(world.orders, world.coupons, fit)
    steady = cx.expect(fit, PACK, found.travelers, sensitivity=found.sensitivity, days=14)
    error = 100 * (steady.extra_trips / truth["extra_trips"] - 1)
    figure("Targeted and win-back: fit_sensitivity's extra trips", error, "%")


def test_starbucks(figure, public_logs):
    folder, channels = public_logs / "starbucks", ["web", "mobile", "social"]
    with warnings.catch_warnings(action="ignore", category=cx.DataWarning):
        market = cx.fit_market(folder / "events.csv.gz", folder / "offers.csv", covariates=channels)
    found = {}
    for name, offer in pd.read_csv(folder / "offers.csv", index_col="offer").iterrows():
        terms = {"min_spend": offer["min_spend"], "covariates": offer[channels].to_dict()}
        coupon = cx.Coupon(offer["reward"], offer["valid_days"] - 1, auto_apply=True, **terms)
        found[name] = (
            market.forecast(coupon, days=7, wallets=NOTHING).by_traveler["extra_trips"].mean()
        )
    table = pd.DataFrame({"model": found, "randomised": STARBUCKS})
    print(table.round(2))
    figure(
        "Starbucks: mean error in orders", table.diff(axis=1).iloc[:, 1].abs().mean(), at_most=0.2
    )
    figure("Starbucks: rank correlation", spearmanr(table).statistic, at_least=0.85)
