"""Randomised trials: false alarms, the gain from earlier days, and Starbucks' simulated offers."""

import numpy as np
import pandas as pd

from couponx.logs.stages import sort_whole
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions
from couponx.trials.analysis import analyze, analyze_trial
from couponx.trials.arms import read_arms
from tests.reference.markets import FIRST_DATE, KINDS, World

START = pd.Timestamp(FIRST_DATE) + pd.Timedelta(days=98)
# Plain differences in orders over days 0 to 6, against customers who got nothing on day 0.
STARBUCKS = {
    "discount_2_10_10d": 2.00,
    "discount_3_7_7d": 1.51,
    "bogo_10_10_7d": 1.39,
    "bogo_5_5_5d": 1.25,
    "bogo_10_10_5d": 1.15,
    "bogo_5_5_7d": 0.68,
    "discount_2_10_7d": 0.66,
    "message_3d": 0.50,
    "discount_5_20_10d": 0.32,
    "message_4d": 0.29,
}


def random_arms(size, holdout, rng, stagger=1):
    start = START + pd.to_timedelta(rng.integers(stagger, size=size), unit="D")
    held = rng.random(size) < holdout
    arm, share = np.where(held, "control", "offer"), np.where(held, holdout, 1 - holdout)
    return pd.DataFrame(
        {"traveler_id": range(size), "arm": arm, "start_time": start, "share": share}
    )


def test_trials_of_nothing(figure):
    world, rng, options = World(KINDS["mixed"], 3000, 119), np.random.default_rng(0), LogOptions()
    whole, _ = sort_whole(read_logs(world.orders, world.coupons), options, 1)
    rejected, warned = [], []
    for _ in range(1000):
        arms = read_arms(random_arms(world.size, 0.2, rng, stagger=7), whole.logs, options)
        trial = analyze(whole.logs, whole.screened, arms, days=14, threads=1)
        found = trial.to_frame().loc["offer"]
        names = ("extra_trips", "revenue", "cost")
        rejected.append({n: not found[f"{n}_lower"] < 0 < found[f"{n}_upper"] for n in names})
        warned.append(bool(trial.warnings))
    for name, share in pd.DataFrame(rejected).mean().items():
        figure(f"A/A trials that find {name}", 100 * share, "%", at_least=3, at_most=7)
    figure("A/A trials with a warning", 100 * np.mean(warned), "%", at_most=1)


def test_earlier_days_narrow_the_error(figure):
    world = World(KINDS["churn"], 20_000, 98)
    arms = random_arms(world.size, 0.5, np.random.default_rng(1))
    world.give((arms["arm"] == "offer").to_numpy(), 1, 2)
    world.run(14)
    adjusted, plain = (
        analyze_trial(world.orders, world.coupons, arms, adjust=adjust).to_frame().loc["offer"]
        for adjust in (True, False)
    )
    fall = 1 - adjusted["extra_trips_error"] / plain["extra_trips_error"]
    figure("Fall in the error from 98 earlier days", 100 * fall, "%", at_least=15)


def test_starbucks_offers(public_logs, figure):
    logs = [public_logs / "starbucks" / name for name in ("events.csv.gz", "offers.csv")]
    events = pd.read_csv(logs[0])
    first = events.query("event == 'offer received' and hour == 0").set_index("customer")["offer"]
    arm = first.reindex(events["customer"].unique(), fill_value="control").rename("arm")
    arms = arm.reset_index().assign(start_time="1970-01-01")
    found = analyze_trial(*logs, arms, days=7).to_frame()
    gap = (found["extra_trips"] - pd.Series(STARBUCKS)).abs().max(skipna=False)
    figure("Starbucks: largest gap from the plain differences", gap, " orders", at_most=0.0051)
    figure("Starbucks: largest error", found["extra_trips_error"].max(), " orders", at_most=0.1)
