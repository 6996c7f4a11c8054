"""Specs, parameters, wallets and logs that many tests share."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

import couponx as cx
from couponx.choices.prepared import local_shard

EXPECTED = json.loads((Path(__file__).parent / "expected.json").read_text())

PAPER_SWITCHES = ("unaware", "clip", "extra", "scaled", "iid")
PAPER_SPECS = [
    cx.Spec(**dict(zip(PAPER_SWITCHES, on, strict=True)))
    for on in itertools.product([False, True], repeat=5)
]
ATTENTION_SPECS = [
    cx.Spec(group_awareness=True),
    cx.Spec(shared_attention=True),
    cx.Spec(forgetting=True),
    cx.Spec(covariates=["days_left", "face_value"]),
    cx.Spec(shared_attention=True, group_awareness=True, scaled=True),
    cx.Spec(
        shared_attention=True,
        forgetting=True,
        covariates=["days_left"],
        clip=True,
        extra=True,
        iid=True,
    ),
]


def params_for(spec):
    params = {"precision": 4.0 if spec.scaled else 0.33, "future_weight": 0.72}
    for present, values in (
        (spec.unaware, {"aware_intercept": -0.3, "aware_seen": 2.0}),
        (spec.extra, {"face_weight": 0.15}),
        (spec.shared_attention, {"aware_spread": 1.5}),
        (spec.forgetting, {"aware_decay": 0.06}),
        ("days_left" in spec.covariates, {"aware_days_left": -0.015}),
        ("face_value" in spec.covariates, {"aware_face_value": 0.03}),
    ):
        params |= values if present else {}
    return params


def model_for(spec, **changes):
    return cx.Model(spec, params_for(spec) | changes)


def wallet_of(case):
    return [cx.Coupon(**group) for group in case["wallet"]]


def random_wallet(rng, groups=3, days=12):
    plain = rng.random() < 0.4

    def coupon():
        seen = rng.random() < 0.5
        return cx.Coupon(
            rng.choice([2.5, 5, 10, 20, 30]),
            rng.integers(days),
            rng.integers(1, 4),
            seen=seen,
            days_since_seen=rng.integers(20) * seen,
            min_spend=0 if plain else rng.choice([0, 0, 15, 40]),
            percent=100 if plain else rng.choice([100, 100, 50, 20]),
        )

    return cx.Wallet(coupon() for _ in range(rng.integers(1, groups + 1)))


def random_traveler(rng):
    rate = rng.choice([0, 0.02, 0.1, 0.4, 0.8, 1], p=[0.05, 0.2, 0.25, 0.25, 0.15, 0.1])
    return cx.Traveler(rate, rng.uniform(2, 3.8), rng.choice([0, 0.05, 0.4, 0.75, 0.75, 1.5]))


def prepared(model, *, travelers=300, seed=0, synthesis=None, **options):
    """Synthetic logs from the model, prepared with the true profiles."""
    logs = cx.synthesize(model, travelers=travelers, seed=seed, **(synthesis or {}))
    return cx.prepare(logs.orders, logs.coupons, logs.travelers, **options)


def one_coupon_logs(fare, used, face_value=10.0, days_left=5):
    """A traveler for each fare, with one order and one coupon."""
    ids = np.arange(len(fare))
    day = pd.Timestamp("2024-03-01 12:00")
    orders = pd.DataFrame(
        {
            "order_id": ids,
            "traveler_id": ids,
            "end_time": day,
            "fare": fare,
            "coupon_id": pd.Series(ids, dtype="Int64").where(np.asarray(used, dtype=bool)),
        }
    )
    coupons = pd.DataFrame(
        {
            "coupon_id": ids,
            "traveler_id": ids,
            "face_value": face_value,
            "start_time": day - pd.Timedelta(days=1),
            "expire_time": day + pd.to_timedelta(days_left + 0 * ids, unit="D"),
        }
    )
    travelers = pd.DataFrame(
        {"traveler_id": ids, "trip_rate": 0.1, "log_fare_mean": 2.5, "log_fare_sd": 0.7}
    )
    return orders, coupons, travelers


def records_of(choices):
    """Each record as (wallet, traveler, fare, option taken), from the public tables."""
    options = model_for(cx.Spec(unaware=False)).predict(choices)
    options["days_since_seen"] = 0.0
    since = (
        local_shard(choices)
        .records.groups["days_since_seen"]
        .where(local_shard(choices).records.groups["seen"], 0)
    )
    options.loc[options["option"] > 0, "days_since_seen"] = since.to_numpy(float)
    terms = ["value", "days_left", "count", "seen", "min_spend", "percent", "days_since_seen"]
    by_record = options.groupby((options["option"] == 0).cumsum())
    for record, (_, rows) in zip(choices.to_frame().itertuples(), by_record, strict=True):
        wallet = cx.Wallet(cx.Coupon(**group) for group in rows[terms].to_dict("records")[1:])
        traveler = cx.Traveler(record.trip_rate, record.log_fare_mean, record.log_fare_sd)
        yield wallet, traveler, record.fare, int(rows["chosen"].to_numpy().argmax())
