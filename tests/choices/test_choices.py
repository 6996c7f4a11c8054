import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.choices.prepared import local_shard
from tests import cases

MODEL = cases.model_for(cx.Spec())


@cache
def logs():
    made = cx.synthesize(MODEL, travelers=200, seed=8)
    return made.orders, made.coupons


@cache
def choices():
    return cx.prepare(*logs())


def assert_accounts_for_every_order(selected):
    report = selected.report
    assert report.records == len(selected)
    assert report.records + sum(report.left_out.values()) == report.orders == len(logs()[0])


def test_max_subsets_leaves_out_larger_wallets_and_counts_them():
    limited = cx.prepare(*logs(), max_subsets=64)
    larger = (choices().to_frame()["subsets"] > 64).sum()
    assert limited.report.left_out["too_many_subsets"] == larger > 0
    assert_accounts_for_every_order(limited)
    assert MODEL.loglik(limited) == pytest.approx(
        MODEL.loglik(choices().subset(max_subsets=64)), rel=1e-12
    )


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        ({"single_coupon": True}, "coupons == 1"),
        ({"max_subsets": 16}, "subsets <= 16"),
        ({"period": ("2024-03-01", "2024-03-31")}, "time.dt.month == 3"),
        ({"period": (None, "2024-01-31"), "max_subsets": 4}, "time.dt.month == 1 and subsets <= 4"),
        ({"travelers": [3, "7", 10**6]}, "traveler_id in (3, 7)"),
    ],
)
def test_a_subset_has_the_same_rows_and_solves_nothing(conditions, query):
    subset = choices().subset(**conditions)
    expected = choices().to_frame().query(query).reset_index(drop=True)
    pd.testing.assert_frame_equal(subset.to_frame(), expected)
    options = MODEL.predict(choices())
    kept = options[options["order_id"].isin(expected["order_id"])]
    np.testing.assert_allclose(
        MODEL.predict(subset)["probability"], kept["probability"], atol=1e-14
    )
    assert local_shard(subset).tables.values is local_shard(choices()).tables.values
    assert_accounts_for_every_order(subset)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"period": ("1999-01-01", "1999-12-31")}, "none of the"),
        ({"travelers": ["nobody"]}, "'nobody'"),
        ({"travelers": "12"}, "list of ids"),
        ({"where": [True]}, "1 entries"),
        ({"where": [0, 1]}, "True or False"),
        ({"max_subsets": 0}, "max_subsets is 0"),
    ],
)
def test_bad_conditions_are_named(conditions, message):
    with pytest.raises(cx.InputError, match=message):
        choices().subset(**conditions)


def test_equal_wallets_of_equal_travelers_share_one_table():
    alike = cx.prepare(*cases.one_coupon_logs(np.linspace(5, 20, 50), np.arange(50) % 2))
    assert len(set(local_shard(alike).tables.start)) == 1


def test_a_tight_budget_approximates_more_and_then_refuses():
    crowded = cx.synthesize(MODEL, travelers=20, days=60, coupon_rate=0.9, seed=1)
    tables = crowded.orders, crowded.coupons

    def approximated(memory):
        return cx.prepare(*tables, memory=memory, threads=1).report.notes.get("approximated", 0)

    assert approximated("1.5MB") > approximated("1GiB")
    with pytest.raises(cx.InputError, match=r"budget is 1 kB; raise memory="):
        approximated(1000)
    with pytest.raises(cx.InputError, match="lower exact_subsets="):
        cx.prepare(*tables, memory="1.5MB", exact_subsets=2**20)
    with pytest.raises(cx.InputError, match="such as '4GB'"):
        approximated("plenty")


@pytest.mark.parametrize("exact_subsets", [None, 1])
def test_a_coupon_with_no_cap_is_valued_like_one_whose_cap_is_out_of_reach(exact_subsets):
    def predicted(face_value):
        orders, coupons, travelers = cases.one_coupon_logs([8.0, 30.0], [0, 1], face_value)
        prepared = cx.prepare(
            orders, coupons.assign(percent=20), travelers, exact_subsets=exact_subsets
        )
        return MODEL.predict(prepared).query("option == 1")

    uncapped, capped = predicted(np.nan), predicted(1e4)
    np.testing.assert_allclose(uncapped["value"], 0.2 * np.exp(2.5))
    np.testing.assert_allclose(uncapped["probability"], capped["probability"], atol=1e-6)


def test_logs_without_a_record_are_refused():
    orders, coupons, _ = cases.one_coupon_logs([5.0], [0])
    with pytest.raises(cx.InputError, match="no usable record"):
        cx.prepare(orders, coupons.assign(min_spend=50))


def test_choices_pickle_after_use():
    loglik = MODEL.loglik(choices())
    assert MODEL.loglik(pickle.loads(pickle.dumps(choices()))) == loglik


@cache
def shuffled_logs():
    """Every order is a record, and the table is not in the order of the records."""
    rng = np.random.default_rng(0)
    orders, coupons, _ = cases.one_coupon_logs(rng.uniform(5, 30, 60), rng.random(60) < 0.6)
    orders = orders.assign(w=rng.uniform(0.1, 3, 60)).sort_values("fare")
    orders["order_id"] = rng.permutation(60)
    return orders, cx.prepare(orders, coupons, covariates=["w"])


def test_a_series_is_aligned_by_its_index():
    orders, prepared = shuffled_logs()
    model, frame = cases.model_for(cx.Spec()), prepared.to_frame()
    by_id = orders.set_index("order_id")
    frame["w"] = by_id["w"][frame["order_id"]].to_numpy()
    expected = model.loglik(prepared, weights="w")
    for weights in (by_id["w"], frame["w"], frame.sort_values("w")["w"]):
        assert model.loglik(prepared, weights=weights) == expected
    for where in (by_id["fare"] > 15, frame["fare"] > 15, frame.sort_values("w")["fare"] > 15):
        kept = prepared.subset(where=where).to_frame()["order_id"]
        assert set(kept) == set(by_id.index[by_id["fare"] > 15])


@pytest.mark.parametrize("renumbered", [False, True])
def test_row_labels_of_the_order_table_are_refused(renumbered):
    orders, prepared = shuffled_logs()
    orders = orders.reset_index(drop=True) if renumbered else orders
    with pytest.raises(cx.InputError, match="index it by order_id"):
        cases.model_for(cx.Spec()).loglik(prepared, weights=orders["w"])
    with pytest.raises(cx.InputError, match="index it by order_id"):
        prepared.subset(where=orders["fare"] > 15)
