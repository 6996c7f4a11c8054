import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from tests.simulation.cases import MOVING, model_of

PAPER = cx.Model(
    cx.Spec(),
    {"aware_intercept": -0.289, "aware_seen": 2.689, "precision": 0.332, "future_weight": 0.722},
)
TABLES = ("orders", "coupons", "travelers")


def wallets_at_orders(logs):
    """A row for each order and each coupon that is in the wallet then."""
    spent_at = logs.orders.dropna().set_index("coupon_id")["end_time"]
    coupons = logs.coupons.assign(spent_at=logs.coupons["coupon_id"].map(spent_at))
    pairs = logs.orders.merge(coupons, on="traveler_id", suffixes=("_used", ""))
    valid = pairs["end_time"].between(pairs["start_time"], pairs["expire_time"])
    return pairs[valid & ~(pairs["spent_at"] < pairs["end_time"])]


def test_logs_are_shaped_like_the_papers_data():
    logs = cx.synthesize(PAPER, travelers=700)
    held = wallets_at_orders(logs)
    counts = held.groupby(["order_id", "face_value", "expire_time"]).size()
    subsets = (counts + 1).groupby("order_id").prod()
    singles = held[held["order_id"].map(subsets) == 2]
    assert len(singles) / len(subsets) == pytest.approx(0.25, abs=0.04)
    assert (subsets <= 64).mean() == pytest.approx(0.9, abs=0.03)
    assert 0.99 < (subsets <= 1024).mean() < 1
    faces = singles["face_value"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(faces, [0.03, 0.04, 0.65, 0.28], atol=0.03)
    assert logs.orders["coupon_id"].count() / len(subsets) == pytest.approx(0.8, abs=0.04)
    assert (logs.travelers["trip_rate"] < 1 / 7).mean() > 0.8
    log_fare = np.log(logs.orders["fare"])
    np.testing.assert_allclose([log_fare.mean(), log_fare.std()], [3.15, 0.75], atol=0.05)
    validity = (logs.coupons["expire_time"] - logs.coupons["start_time"]).dt.days + 1
    assert (validity.min(), validity.max()) == (3, 90)
    assert len(logs.coupons) / (700 * 365) == pytest.approx(0.28, rel=0.06)


def test_each_redemption_is_of_an_eligible_coupon_in_the_wallet():
    logs = cx.synthesize(PAPER, travelers=100, min_spend_share=0.4, percent_share=0.3)
    held = wallets_at_orders(logs)
    spent = held[held["coupon_id"] == held["coupon_id_used"]]
    assert len(spent) == logs.orders["coupon_id"].count() == logs.orders["coupon_id"].nunique()
    assert (spent["fare"] >= spent["min_spend"]).all()
    assert (logs.coupons["min_spend"] > 0).mean() == pytest.approx(0.4, abs=0.04)
    assert (logs.coupons["percent"] < 100).mean() == pytest.approx(0.3, abs=0.04)
    trip_days = Counter(
        zip(logs.orders["traveler_id"], logs.orders["end_time"].dt.date, strict=True)
    )
    assert max(trip_days.values()) == 1


def test_sensitivity_adds_trips_and_leaves_the_coupons_as_they_were():
    flat, lifted = (cx.synthesize(PAPER, travelers=400, days=90, sensitivity=s) for s in (0, 0.05))
    expected = flat.travelers["trip_rate"].sum() * 90
    assert len(flat.orders) == pytest.approx(expected, abs=4 * expected**0.5)
    assert len(lifted.orders) > 1.15 * expected
    pd.testing.assert_frame_equal(flat.coupons, lifted.coupons)


@pytest.mark.parametrize(
    "spec",
    [
        cx.Spec(),
        cx.Spec(unaware=False, extra=True),
        cx.Spec(clip=True, iid=True, group_awareness=True),
        cx.Spec(shared_attention=True, forgetting=True, covariates=[*MOVING, "notified"]),
    ],
    ids=repr,
)
def test_a_fit_recovers_the_model(spec):
    model = model_of(spec, **({"aware_past_redemptions": 0.01} if spec.covariates else {}))
    logs = cx.synthesize(model, travelers=1500, days=180, min_spend_share=0.2)
    columns = ["notified"] if spec.covariates else []
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, logs.travelers, covariates=columns), spec)
    assert ((fit.params - model.params).abs() < 4 * fit.std_errors).all()


def test_a_fit_overstates_awareness_when_noticing_a_coupon_causes_trips():
    logs = cx.synthesize(PAPER, travelers=500, days=180, sensitivity=0.05)
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, logs.travelers), PAPER.spec)
    excess = (fit.params - PAPER.params) / fit.std_errors
    assert excess["aware_intercept"] > 4


def test_a_category_gets_the_models_levels():
    params = {**PAPER.params, "aware_city[Lyon]": 30, "aware_intercept": -15, "aware_seen": 0}
    model = cx.Model(cx.Spec(covariates=["city"]), params, reference_levels={"city": "Metz"})
    logs = cx.synthesize(model, travelers=100, coupon_rate=0.05)
    assert set(logs.coupons["city"]) == {"Lyon", "Metz"}
    held = wallets_at_orders(logs)
    has_lyon = (held["city"] == "Lyon").groupby(held["order_id"]).any()
    redeems = held.groupby("order_id")["coupon_id_used"].count() > 0
    assert redeems[has_lyon].mean() > 0.8
    assert not redeems[~has_lyon].any()


def test_a_fit_takes_the_unnamed_level_as_its_reference():
    params = {**PAPER.params, "aware_channel[app]": 1, "aware_channel[sms]": -1}
    model = cx.Model(cx.Spec(covariates=["channel"]), params)
    logs = cx.synthesize(model, travelers=300, coupon_rate=0.1)
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, covariates=["channel"]), model.spec)
    assert list(fit.params.index) == list(model.params.index)
    assert ((fit.params - model.params).abs() < 4 * fit.std_errors).all()


def test_exact_subsets_is_honoured_or_refused_with_the_memory_that_it_needs():
    options = {"travelers": 10, "days": 20, "exact_subsets": 10**12, "threads": 1}
    assert len(cx.synthesize(PAPER, **options).orders) > 0
    with pytest.raises(cx.InputError, match=r"tables need .* lower exact_subsets"):
        cx.synthesize(PAPER, coupon_rate=5, memory="200kB", **options)


def test_one_seed_gives_the_same_logs_at_any_thread_count():
    one, many = (cx.synthesize(PAPER, travelers=300, days=60, threads=n) for n in (1, 7))
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(one, name), getattr(pickle.loads(pickle.dumps(many)), name)
        )
    assert not cx.synthesize(PAPER, travelers=300, days=60, seed=1).orders.equals(one.orders)


def test_wallets_may_be_absent_or_huge():
    empty = cx.synthesize(PAPER, travelers=20, coupon_rate=0)
    assert (len(empty.coupons), empty.orders["coupon_id"].count()) == (0, 0)
    assert (empty.orders["fare"] > 0).all()
    huge = cx.synthesize(PAPER, travelers=10, days=40, coupon_rate=5, exact_subsets=256)
    assert wallets_at_orders(huge).groupby("order_id").size().max() > 50


def test_saved_logs_give_the_same_records(tmp_path):
    logs = cx.synthesize(PAPER, travelers=40)
    logs.save(tmp_path / "new")
    saved = cx.prepare(*(tmp_path / "new" / f"{name}.csv" for name in TABLES))
    assert PAPER.loglik(saved) == pytest.approx(
        PAPER.loglik(cx.prepare(logs.orders, logs.coupons, logs.travelers)), rel=1e-12
    )
    with pytest.raises(cx.InputError, match="cannot make the folder"):
        logs.save(tmp_path / "new" / "orders.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"travelers": 0}, "travelers is 0"),
        ({"travelers": 10**12}, "lower travelers"),
        ({"days": -1}, "days is -1"),
        ({"coupon_rate": -1}, "coupon_rate is -1"),
        ({"percent_share": 2}, "percent_share is 2"),
        ({"uses_share": -1}, "uses_share is -1"),
        ({"categories": 0}, "categories is 0"),
        ({"public_codes": 0.5}, "public_codes is 0.5"),
        ({"sensitivity": float("nan")}, "sensitivity is nan"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.synthesize(PAPER, **options)


def test_saving_replaces_only_synthetic_logs(tmp_path):
    logs = cx.synthesize(model_of(), travelers=5)
    logs.save(tmp_path / "ours")
    logs.save(tmp_path / "ours")
    (tmp_path / "coupons.csv").write_text("real")
    with pytest.raises(cx.InputError, match="may hold real logs"):
        logs.save(tmp_path)
    assert (tmp_path / "coupons.csv").read_text() == "real"
    assert not (tmp_path / "orders.csv").exists()
