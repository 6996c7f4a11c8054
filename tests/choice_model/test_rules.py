"""The coupon rules in values, probabilities and the likelihood, against the reference."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.choice_model.likelihood import ShardTerms
from couponx.choice_model.model import form_of
from couponx.choices.prepared import local_shard
from tests import cases
from tests.reference import model as reference

SHARES = {"food": 0.45, "ride": 0.3, "shop": 0.1}
SCOPES = [(), (), ("food",), ("ride",), ("food", "shop"), ("ride", "shop"), ("never",)]
TRAVELER = cx.Traveler(0.3, 3.1, 0.6, category_shares=SHARES)
MODEL = cases.model_for(cx.Spec())
NOON = pd.Timestamp("2024-03-01 12:00")


def random_case(rng, groups=3):
    wallet = cx.Wallet(
        replace(
            coupon,
            value=coupon.value * (rng.random() > 0.08),
            count=min(coupon.count, 2),
            applies_to=SCOPES[rng.integers(len(SCOPES))],
            uses=rng.choice([1, 1, 2, 3, math.inf]),
            auto_apply=rng.random() < 0.08,
        )
        for coupon in cases.random_wallet(rng, groups, days=6)
    )
    return wallet, replace(cases.random_traveler(rng), category_shares=SHARES)


@pytest.mark.parametrize(
    "options",
    [{}, {"daily_discount": 0.9}, {"bound": "upper", "sensitivity": 0.1}],
    ids=["plain", "discounted", "upper"],
)
def test_values_match_the_reference(options, instruction_set):
    rng = np.random.default_rng(0)
    for _ in range(12):
        wallet, traveler = random_case(rng)
        expected = reference.value(wallet, traveler, **options)
        assert cx.value(wallet, traveler, **options) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("spec", [*cases.PAPER_SPECS[::3], *cases.ATTENTION_SPECS], ids=str)
def test_probabilities_match_the_reference(spec):
    rng = np.random.default_rng(len(str(spec)))
    for category in ("food", "ride", "shop", "other"):
        (wallet, traveler), fare = random_case(rng), rng.uniform(5, 60)
        found = cases.model_for(spec).probabilities(wallet, traveler, fare, category=category)
        expected = reference.probabilities(
            wallet, traveler, fare, spec, cases.params_for(spec), category=category
        )
        np.testing.assert_allclose(found, expected, atol=1e-6 if spec.shared_attention else 1e-8)


def test_a_sharp_logit_policy_reaches_the_optimal_value():
    wallet = [cx.Coupon(8, 4, applies_to="food", uses=2), cx.Coupon(3, 5, uses=math.inf)]
    best = cx.value(wallet, TRAVELER)
    assert cx.value(wallet, TRAVELER, precision=200) == pytest.approx(best, rel=1e-3)


def test_more_uses_than_days_are_unlimited():
    many, unlimited = ([cx.Coupon(5, 30, uses=uses)] for uses in (10**6, math.inf))
    daily = TRAVELER.trip_rate * cx.value([cx.Coupon(5, 0)], replace(TRAVELER, trip_rate=1))
    assert cx.value(many, TRAVELER) == cx.value(unlimited, TRAVELER) == pytest.approx(31 * daily)
    assert cx.best_coupon(many, TRAVELER, 20).gain == 5


def test_best_coupon_obeys_the_rules():
    food, anywhere = cx.Coupon(9, 0, applies_to="food"), cx.Coupon(4, 0)
    wallet = [cx.Coupon(0, 3), food, anywhere]
    assert cx.best_coupon(wallet, TRAVELER, 20, category="food").coupon == food
    advice = cx.best_coupon(wallet, TRAVELER, 20, category="ride")
    assert advice.coupon == anywhere
    np.testing.assert_array_equal(advice.to_frame()["gain"], [np.nan, 4, np.nan])
    forced = cx.Coupon(1, 9, auto_apply=True)
    assert cx.best_coupon([*wallet, forced], TRAVELER, 20, category="food").coupon == forced


def test_a_wallet_of_messages_is_worth_nothing():
    assert cx.value([cx.Coupon(0, 5)], TRAVELER) == 0
    assert MODEL.probabilities([cx.Coupon(0, 5)], TRAVELER, 20).tolist() == [1, 0]


def test_rules_are_part_of_a_group_and_pickle():
    typed = [cx.Coupon(5, 3, applies_to=scope) for scope in ("b; a", ["a", "b"], 7, None)]
    wallet = cx.Wallet([*typed, cx.Coupon(5, 3, uses=2)])
    assert [(g.applies_to, g.count) for g in wallet] == [
        ((), 1),
        ((), 1),
        (("7",), 1),
        (("a", "b"), 2),
    ]
    assert pickle.loads(pickle.dumps((wallet, TRAVELER))) == (wallet, TRAVELER)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cx.Coupon(5, 3, uses=0), "uses is 0"),
        (lambda: cx.Coupon(5, 3, uses=1.5), "uses is 1.5"),
        (lambda: cx.Coupon(5, 3, applies_to=[None]), "applies_to"),
        (lambda: cx.Traveler(0.1, 3, 1, category_shares={"a": 0.7, "b": 0.7}), "add up to 1.4"),
        (lambda: cx.value([cx.Coupon(5, 3, applies_to="a")], cx.Traveler(0.1, 3, 1)), "shares"),
        (lambda: MODEL.probabilities([cx.Coupon(5, 3, applies_to="a")], TRAVELER, 9), "category="),
        (
            lambda: cx.value(
                [cx.Coupon(v, 3) for v in range(1, 33)], TRAVELER, exact_subsets=2**40
            ),
            "at most 268,435,456",
        ),
    ],
)
def test_bad_rules_are_refused(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()


@cache
def logs():
    """Each traveler orders on three days, and stacks two coupons now and then."""
    rng = np.random.default_rng(1)
    orders, coupons = [], []
    for traveler in range(25):
        own = [
            {
                "coupon_id": f"{traveler}-{i}",
                "traveler_id": traveler,
                "face_value": rng.choice([3, 5, 10]),
                "min_spend": rng.choice([0, 25]) * (i > 1),
                "applies_to": ";".join(SCOPES[rng.integers(len(SCOPES) - 1)] * (i > 1)),
                "uses": rng.choice([1, 1, 2, 50]),
                "start_time": NOON - pd.Timedelta(hours=1),
                "expire_time": NOON + pd.Timedelta(days=rng.integers(2 * (i < 2), 6), hours=1),
            }
            for i in range(4)
        ]
        last = rng.choice(["", f"{traveler}-0", f"{traveler}-0;{traveler}-1"])
        first = f"{traveler}-1" if own[1]["uses"] > 1 else ""
        coupons += own
        orders += [
            {
                "traveler_id": traveler,
                "end_time": NOON + pd.Timedelta(days=day),
                "fare": rng.uniform(12, 40),
                "category": rng.choice(list(SHARES)),
                "coupon_id": used,
            }
            for day, used in enumerate([first, "", last])
        ]
    public = {**coupons[0], "coupon_id": "ALL", "traveler_id": None, "face_value": 2, "uses": 1}
    coupons = pd.DataFrame([*coupons, public]).astype({"traveler_id": "Int64"})
    return pd.DataFrame(orders), coupons


@cache
def choices():
    return cx.prepare(*logs())


def reference_probabilities(spec, params):
    records = local_shard(choices()).records
    shares = records.category_shares
    for order in records.orders.itertuples():
        rows = records.groups[
            records.group_start[order.Index] : records.group_start[order.Index + 1]
        ]
        wallet = [
            cx.Coupon(
                g.value,
                g.days_left,
                g.count,
                seen=g.seen,
                min_spend=g.min_spend,
                applies_to=records.scopes[g.scope],
                uses=g.uses,
                covariates={"public": g.public},
            )
            for g in rows.itertuples()
        ]
        own = shares[shares["traveler"] == order.traveler].itertuples()
        traveler = cx.Traveler(
            *records.travelers.iloc[order.traveler, 1:4],
            category_shares={records.categories[s.category]: s.share for s in own},
        )
        category = records.categories[order.category]
        yield (
            order,
            reference.probabilities(wallet, traveler, order.fare, spec, params, category=category),
        )


def model_with_rules(spec):
    return cases.model_for(spec, **({"aware_public": -0.7} if spec.covariates else {}))


@pytest.mark.parametrize(
    "spec", [cx.Spec(unaware=False), cx.Spec(covariates=["public"], iid=True)], ids=str
)
def test_likelihood_and_predictions_match_the_reference(spec):
    model = model_with_rules(spec)
    orders, expected = zip(*reference_probabilities(spec, dict(model.params)), strict=True)
    stacked = [order.chosen == -2 for order in orders]
    assert sum(stacked) > 3
    terms = [
        1 - p[0] if o.chosen == -2 else p[o.chosen + 1]
        for o, p in zip(orders, expected, strict=True)
    ]
    assert model.loglik(choices()) == pytest.approx(np.log(terms).mean(), abs=1e-9)
    options = model.predict(choices())
    np.testing.assert_allclose(options["probability"], np.concatenate(expected), atol=1e-8)
    assert {"applies_to", "uses", "public"} <= set(options)
    assert choices().to_frame()["redeemed"][stacked].all()


@pytest.mark.parametrize("exact_subsets", [None, 1])
@pytest.mark.parametrize(
    "spec",
    [cx.Spec(unaware=False), cx.Spec(covariates=["public"]), *cases.ATTENTION_SPECS[-2:]],
    ids=str,
)
def test_gradient_matches_differences(spec, exact_subsets):
    public = {"aware_public": -0.7} if "public" in spec.covariates else {}
    model, prepared = (
        cases.model_for(spec, **public),
        cx.prepare(*logs(), exact_subsets=exact_subsets),
    )
    gradient = model.loglik_and_gradient(prepared)[1]
    for name, value in model.params.items():
        up, down = (
            cx.Model(spec, dict(model.params) | {name: value + h}).loglik(prepared)
            for h in (1e-6, -1e-6)
        )
        assert gradient[name] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-7)


def test_a_stacked_order_that_is_all_but_impossible_keeps_its_likelihood():
    stacked = choices().subset(
        where=local_shard(choices()).records.orders["chosen"].to_numpy() == -2
    )
    model = cx.Model(cx.Spec(unaware=False), {"precision": -600, "future_weight": 0})
    options = model.predict(stacked).query("option > 0 and eligible")
    least = options.groupby("order_id")["discount"].min()
    assert model.loglik(stacked) == pytest.approx(-600 * least.mean(), abs=1)


def test_choices_with_rules_come_back_whole(tmp_path):
    choices().save(tmp_path / "choices.cx")
    for loaded in (cx.load(tmp_path / "choices.cx"), pickle.loads(pickle.dumps(choices()))):
        pd.testing.assert_frame_equal(MODEL.predict(loaded), MODEL.predict(choices()))


def test_automatic_coupons_leave_no_choice_to_fit(tmp_path):
    orders, coupons, _ = cases.one_coupon_logs(np.full(30, 20.0), np.ones(30))
    empty = cx.prepare(orders, coupons.assign(auto_apply=True))
    empty.save(tmp_path / "empty.cx")
    assert cx.load(tmp_path / "empty.cx").to_frame().empty
    for work in (cx.fit, MODEL.loglik):
        with pytest.raises(cx.InputError, match="fit_market"):
            work(empty)


def test_thousands_of_shops():
    shops = np.arange(3000)
    orders, coupons, _ = cases.one_coupon_logs(np.full(len(shops), 20.0), shops % 2)
    prepared = cx.prepare(orders.assign(category=shops), coupons.assign(applies_to=shops))
    shares = local_shard(prepared).records.category_shares
    assert len(prepared) == len(shares) == len(shops)
    first = prepared.to_frame().iloc[0]
    traveler = cx.Traveler(
        *first[["trip_rate", "log_fare_mean", "log_fare_sd"]],
        category_shares={0: shares["share"][0]},
    )
    expected = MODEL.probabilities([cx.Coupon(10, 5, applies_to=0)], traveler, 20, category=0)
    np.testing.assert_allclose(MODEL.predict(prepared)["probability"][:2], expected)


def test_the_chance_of_noticing_matches_the_reference():
    spec = cx.Spec(shared_attention=True, forgetting=True, covariates=["days_left"])
    form, shard = form_of(cases.model_for(spec)), local_shard(choices())
    found = ShardTerms(form.parameters, 1).noticed(form.coefficients, shard)
    for g in shard.records.groups[:30].itertuples():
        coupon = cx.Coupon(5, g.days_left, seen=g.seen, days_since_seen=g.days_since_seen * g.seen)
        expected = reference.awareness([coupon], TRAVELER, spec, cases.params_for(spec))[1,]
        assert found[g.Index] == pytest.approx(expected, abs=1e-6)
