"""The quick tables of large wallets whose coupons compete little, against the exact solver."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import couponx as cx
from bench.delivery import delivery_logs
from couponx.choices.prepared import local_shard
from tests import cases

MODEL = cases.model_for(cx.Spec())
SPECS = [*cases.PAPER_SPECS[::5], cx.Spec(iid=True), *cases.ATTENTION_SPECS]
EXACT = 2**22
SHOPS = ["a", "b", "c", "a;b", "", ""]


@cache
def logs(rules):
    orders, coupons = delivery_logs(500, seed=1)
    if rules:
        rng = np.random.default_rng(0)
        spare = ~coupons["coupon_id"].isin(orders["coupon_id"])
        orders = orders.assign(category=rng.choice(["a", "b", "c"], len(orders)))
        coupons = coupons.assign(
            applies_to=np.where(spare, rng.choice(SHOPS, len(coupons)), ""),
            uses=np.where(spare, rng.choice([1, 2, 999], len(coupons), p=[0.9, 0.05, 0.05]), 1),
        )
    return orders, coupons


@cache
def both(rules=False):
    """The records that get a mean-field table, with it and solved exactly."""
    quick, exact = (
        cx.prepare(*logs(rules), max_subsets=2**14, exact_subsets=limit) for limit in (2**10, EXACT)
    )
    mean_field = local_shard(quick).tables.samples == -1
    assert mean_field.sum() > 50
    return quick.subset(where=mean_field), exact.subset(where=mean_field)


def errors(model, choices):
    estimate, truth = map(model.predict, choices)
    return (estimate["probability"] - truth["probability"]).abs().groupby(truth["order_id"]).max()


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_probabilities_are_close_for_every_spec(spec):
    found = errors(cases.model_for(spec), both())
    assert found.mean() < 0.002
    assert found.quantile(0.99) < 0.01


def test_probabilities_are_close_with_the_coupon_rules():
    assert errors(MODEL, both(rules=True)).quantile(0.99) < 0.01


@pytest.mark.parametrize("intercept", [-8, -2.5, 4, 50])
def test_one_table_serves_any_awareness(intercept):
    assert errors(cases.model_for(cx.Spec(), aware_intercept=intercept), both()).mean() < 0.003


@pytest.mark.parametrize(
    "spec",
    [cx.Spec(clip=True), cx.Spec(iid=True), cx.Spec(iid=True, group_awareness=True)],
    ids=str,
)
def test_without_costs_only_the_quadrature_errs(spec, instruction_set):
    assert errors(cases.model_for(spec, future_weight=0), both()).max() < 1e-5


@pytest.mark.parametrize(
    "spec", [cx.Spec(extra=True), cx.Spec(iid=True), *cases.ATTENTION_SPECS[-2:]], ids=str
)
def test_gradient_matches_differences(spec):
    model, choices = cases.model_for(spec), both()[0]
    gradient = model.loglik_and_gradient(choices)[1]
    for name, value in model.params.items():
        up, down = (
            cases.model_for(spec, **{name: value + h}).loglik(choices) for h in (1e-6, -1e-6)
        )
        assert gradient[name] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [{"aware_intercept": -900}, {"aware_intercept": 900}, {"precision": 80}, {"precision": -80}],
)
@pytest.mark.parametrize("clip", [False, True])
def test_extreme_parameters_give_finite_results(changes, clip):
    loglik, gradient = cases.model_for(cx.Spec(clip=clip), **changes).loglik_and_gradient(both()[0])
    assert np.isfinite([loglik, *gradient]).all()


def test_tables_do_not_depend_on_threads_or_on_other_travelers():
    orders, coupons = delivery_logs(1500, seed=2)
    profiles = local_shard(one := cx.prepare(orders, coupons, threads=1)).records.travelers
    assert MODEL.predict(one).equals(MODEL.predict(cx.prepare(orders, coupons, threads=3)))
    late = (table[table["traveler_id"] >= 60] for table in (orders, coupons, profiles))
    part = MODEL.predict(cx.prepare(*late))
    whole = MODEL.predict(one).query("traveler_id >= 60")
    np.testing.assert_allclose(part["probability"], whole["probability"], atol=1e-9)


def wallet_with_rules(rng, coupons):
    return [
        cx.Coupon(
            rng.choice([3, 5, 10, 20]),
            rng.integers(25),
            applies_to=rng.choice(SHOPS),
            uses=rng.choice([1, 2, math.inf], p=[0.75, 0.15, 0.1]),
            seen=rng.random() < 0.5,
        )
        for _ in range(coupons)
    ]


def test_lone_wallets_with_rules_are_approximated_well():
    rng = np.random.default_rng(0)
    shares = {"a": 0.4, "b": 0.3, "c": 0.2}
    for rate in (0.05, 0.2, 0.6):
        wallet, traveler = (
            wallet_with_rules(rng, 15),
            cx.Traveler(rate, 3.15, 0.75, category_shares=shares),
        )
        estimate, truth = (
            MODEL.probabilities(wallet, traveler, 15, category="a", exact_subsets=limit)
            for limit in (1, EXACT)
        )
        np.testing.assert_allclose(estimate, truth, atol=0.01)
        estimate, truth = (cx.value(wallet, traveler, exact_subsets=limit) for limit in (1, EXACT))
        assert estimate == pytest.approx(truth, rel=0.01)


def test_coupons_for_different_shops_add_up():
    shares = dict.fromkeys(map(str, range(200)), 1 / 200)
    traveler = cx.Traveler(0.5, 3.15, 0.75, category_shares=shares)
    wallet = [cx.Coupon(5 + int(shop) % 7, 30, applies_to=shop) for shop in shares]
    alone = replace(traveler, trip_rate=0.5 / 200)
    expected = sum(cx.value([replace(coupon, applies_to=())], alone) for coupon in wallet)
    assert cx.value(wallet, traveler) == pytest.approx(expected, rel=0.002)


def test_a_vast_stock_of_uses_leaves_only_the_best_coupon_worth_anything():
    wallet = [cx.Coupon(value, 3000, 200, uses=2000) for value in (3, 4, 5)]
    traveler = cx.Traveler(0.3, 3.15, 0.75)
    assert cx.best_coupon(wallet, traveler, 20).gain == pytest.approx(5, abs=1e-3)
    expected = cx.value([cx.Coupon(5, 3000, uses=math.inf)], traveler)
    assert cx.value(wallet, traveler) == pytest.approx(expected, rel=0.05)
