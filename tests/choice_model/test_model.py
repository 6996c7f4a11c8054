import math
import pickle
from functools import cache

import mpmath
import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx._core import machine
from couponx.choice_model.model import form_of
from couponx.choices.prepared import local_shard
from tests import cases
from tests.cases import ATTENTION_SPECS, PAPER_SPECS, model_for, params_for
from tests.reference import model as reference

ALL_SPECS = PAPER_SPECS + ATTENTION_SPECS
TRAVELER = cx.Traveler(0.05, 3.15, 0.75)
MIXED_TERMS = {"min_spend_share": 0.2, "percent_share": 0.2}


@cache
def choices_for(clip_alone=False):
    """`clip` without `unaware` needs logs in which no full-value coupon goes unused."""
    spec = cx.Spec(unaware=False, clip=True) if clip_alone else cx.Spec()
    return cases.prepared(model_for(spec), travelers=400, synthesis=MIXED_TERMS)


def choices_of(spec):
    return choices_for(spec.clip and not spec.unaware)


def few_records(choices, count=12):
    small = np.flatnonzero(choices.to_frame()["subsets"] <= 12)
    picked = np.random.default_rng(0).choice(small, count, replace=False)
    return choices.subset(where=np.isin(np.arange(len(choices)), picked))


def test_published_probabilities(instruction_set):
    for case in cases.EXPECTED["probabilities"]:
        typed = cases.wallet_of(case)
        wallet = cx.Wallet(typed)
        model = cx.Model(cx.Spec(**case["spec"]), case["params"])
        found = model.probabilities(wallet, cx.Traveler(**case["traveler"]), fare=case["fare"])
        as_typed = found.iloc[[0] + [1 + wallet.index(group) for group in typed]]
        np.testing.assert_allclose(as_typed, case["expected"], rtol=0, atol=1e-11)


@pytest.mark.parametrize("spec", ALL_SPECS, ids=repr)
def test_probabilities_match_the_reference(spec):
    rng = np.random.default_rng(ALL_SPECS.index(spec))
    for _ in range(6):
        wallet, traveler = cases.random_wallet(rng), cases.random_traveler(rng)
        fare = rng.uniform(1, 50)
        expected = reference.probabilities(wallet, traveler, fare, spec, params_for(spec))
        found = model_for(spec).probabilities(wallet, traveler, fare)
        tolerance = 1e-7 if spec.shared_attention else 1e-11
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("count", range(1, 12))
@pytest.mark.parametrize("spec", [cx.Spec(), cx.Spec(iid=True, clip=True)], ids=repr)
def test_every_size_of_the_largest_group(spec, count):
    wallet = cx.Wallet([cx.Coupon(10, 4, count), cx.Coupon(20, 2, min(count, 2), seen=True)])
    expected = reference.probabilities(wallet, TRAVELER, 15, spec, params_for(spec))
    found = model_for(spec).probabilities(wallet, TRAVELER, 15)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


def test_the_spread_has_a_limit():
    with pytest.raises(cx.InputError, match=r"aware_spread is 21.*20"):
        model_for(cx.Spec(shared_attention=True), aware_spread=21)


@pytest.mark.parametrize("spread", [0, 1e-5, 0.3, 1, 2, 3])
def test_shared_attention_is_integrated_accurately(spread):
    wallet = cx.Wallet([cx.Coupon(10, 6, 9), cx.Coupon(20, 3, 3, seen=True)])
    spec = cx.Spec(shared_attention=True)
    params = params_for(spec) | {"aware_spread": spread, "aware_intercept": -2}
    expected = reference.probabilities(wallet, TRAVELER, 15, spec, params)
    found = cx.Model(spec, params).probabilities(wallet, TRAVELER, 15)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


def test_tables_shared_between_records_equal_those_of_lone_wallets():
    choices = choices_for().subset(travelers=range(40))
    model = model_for(cx.Spec(iid=True))
    alone = [model.probabilities(w, t, fare) for w, t, fare, _ in cases.records_of(choices)]
    found = model.predict(choices)["probability"]
    np.testing.assert_allclose(found, np.concatenate(alone), rtol=0, atol=1e-12)


@pytest.mark.parametrize("spec", ALL_SPECS, ids=repr)
def test_loglik_is_the_mean_log_probability_of_what_was_chosen(spec):
    model, choices = model_for(spec), choices_of(spec)
    options = model.predict(choices)
    chosen = options["probability"][options["chosen"]]
    assert model.loglik(choices) == pytest.approx(np.log(chosen).mean(), rel=1e-12)
    np.testing.assert_allclose(options.groupby("order_id")["probability"].sum(), 1, atol=1e-12)


def differenced(model, choices, step=1e-5, **options):
    def at(name, change):
        moved = dict(model.params) | {name: model.params[name] + change}
        return cx.Model(model.spec, moved).loglik(choices, **options)

    return [
        (8 * (at(n, step) - at(n, -step)) - at(n, 2 * step) + at(n, -2 * step)) / (12 * step)
        for n in model.params.index
    ]


@pytest.mark.parametrize("exact_subsets", [None, 4], ids=["exact", "approximated"])
@pytest.mark.parametrize("spec", ALL_SPECS, ids=repr)
def test_gradient_equals_finite_differences(spec, exact_subsets):
    choices = choices_of(spec)
    if exact_subsets:
        choices = approximated(spec.clip and not spec.unaware)
    weights = np.random.default_rng(0).uniform(0, 2, len(choices))
    _, gradient = model_for(spec).loglik_and_gradient(choices, weights=weights)
    expected = differenced(model_for(spec), choices, weights=weights)
    np.testing.assert_allclose(gradient, expected, rtol=1e-6, atol=1e-8)


@cache
def approximated(clip_alone):
    spec = cx.Spec(unaware=not clip_alone, clip=clip_alone)
    return cases.prepared(model_for(spec), travelers=30, synthesis=MIXED_TERMS, exact_subsets=4)


@pytest.mark.parametrize(
    "changes",
    [
        {"precision": 40},
        {"precision": -40},
        {"precision": 40, "future_weight": 5},
        {"aware_intercept": 50},
        {"aware_intercept": -50},
        {"aware_intercept": 800, "precision": 40},
        {"aware_intercept": -800, "precision": -40},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "spec",
    [cx.Spec(), cx.Spec(unaware=False, iid=True), cx.Spec(clip=True, extra=True, scaled=True)],
    ids=repr,
)
def test_extreme_utilities_and_logits_are_exact(spec, changes):
    params = {name: changes.get(name, value) for name, value in params_for(spec).items()}
    params["precision"] *= 20 if spec.scaled and "precision" in changes else 1
    model, choices = cx.Model(spec, params), few_records(choices_for())
    expected = [
        mpmath.log(reference.probabilities(w, t, fare, spec, params, mpmath.exp)[option])
        for w, t, fare, option in cases.records_of(choices)
    ]
    loglik, gradient = model.loglik_and_gradient(choices)
    assert loglik == pytest.approx(float(sum(expected) / len(expected)), rel=1e-10)
    np.testing.assert_allclose(gradient, differenced(model, choices), rtol=1e-5, atol=1e-6)


def test_each_attention_option_contains_the_papers_model():
    spec = cx.Spec(shared_attention=True, forgetting=True, covariates=["days_left"])
    off = model_for(spec, aware_spread=0, aware_decay=0, aware_days_left=0)
    expected = model_for(cx.Spec()).loglik(choices_for())
    assert off.loglik(choices_for()) == pytest.approx(expected, rel=1e-13)


def test_results_are_identical_at_any_thread_count():
    found = []
    for threads in (1, 2, 7):
        choices = cases.prepared(model_for(cx.Spec()), travelers=500, threads=threads)
        loglik, gradient = model_for(ATTENTION_SPECS[-1]).loglik_and_gradient(choices)
        found.append((loglik, *gradient, local_shard(choices).tables.values.tobytes()))
    assert found[0] == found[1] == found[2]


def test_instruction_sets_agree(instruction_set):
    def results():
        choices = cases.prepared(model_for(cx.Spec()), travelers=200, synthesis=MIXED_TERMS)
        specs = [spec for spec in ALL_SPECS if spec.unaware or not spec.clip]
        pairs = [model_for(spec).loglik_and_gradient(choices) for spec in specs]
        return np.concatenate([[loglik, *gradient] for loglik, gradient in pairs])

    found = results()
    machine.use_instruction_set("baseline")
    np.testing.assert_allclose(found, results(), rtol=0, atol=1e-12)


def test_mini_batches_add_up_to_the_whole():
    choices, model = choices_for(), model_for(cx.Spec(extra=True))
    kernel = local_shard(choices).kernel((), by_group=False, threads=1)
    rng = np.random.default_rng(0)
    given = model.spec, form_of(model).coefficients, rng.random(len(choices)), 1
    batches = np.array_split(rng.permutation(len(choices)), 17)
    parts = sum(kernel.sum(*given, batch) for batch in batches)
    np.testing.assert_allclose(parts, kernel.sum(*given), rtol=1e-12)


def test_a_wallet_with_nothing_eligible_gives_no_coupon():
    for spec in ALL_SPECS:
        model = model_for(spec)
        assert model.probabilities([], TRAVELER, 10).tolist() == pytest.approx([1])
        found = model.probabilities([cx.Coupon(5, 3, min_spend=20)], TRAVELER, 10)
        assert found.tolist() == pytest.approx([1, 0])


def test_clip_alone_refuses_an_unused_full_value_coupon():
    with pytest.raises(cx.InputError, match=r"unused full-value coupon.*order \d+"):
        model_for(cx.Spec(unaware=False, clip=True)).loglik(choices_for())


def test_covariates_of_a_lone_wallet():
    spec = cx.Spec(covariates=["notified", "city"])
    params = params_for(spec) | {"aware_notified": 1.2, "aware_city[Oslo]": -0.7}
    model = cx.Model(spec, params, reference_levels={"city": "Bern"})
    wallet = cx.Wallet([cx.Coupon(10, 4, covariates={"notified": flag}) for flag in (True, False)])
    assert wallet[0].covariates == {"notified": 0.5}
    for city in ("Oslo", "Bern"):
        traveler = cx.Traveler(0.1, 3, 0.5, covariates={"city": city})
        expected = reference.probabilities(wallet, traveler, 12, spec, params)
        np.testing.assert_allclose(model.probabilities(wallet, traveler, 12), expected)
    from_bern = [cx.Coupon(10, 4, covariates={"notified": 1, "city": "Bern"})]
    in_oslo = cx.Traveler(0.05, 3.15, 0.75, covariates={"city": "Oslo"})
    assert model.probabilities(from_bern, in_oslo, 12).equals(
        model.probabilities(from_bern, TRAVELER, 12)
    )
    with pytest.raises(cx.InputError, match="needs the covariate 'city'"):
        model.probabilities(wallet, TRAVELER, 12)
    with pytest.raises(cx.InputError, match=r"city\[Rome\]"):
        model.probabilities(wallet, cx.Traveler(0.1, 3, 0.5, covariates={"city": "Rome"}), 12)
    with pytest.raises(cx.InputError, match=r"covariates=\['notified'\]"):
        model.loglik(choices_for())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"precision": 1}, "lacks future_weight"),
        ({"precison": 1, "future_weight": 1}, "Did you mean 'precision'"),
        ({"precision": 1, "future_weight": 1, "aware_seen": 0}, "'aware_seen', which is not"),
        ({"precision": math.nan, "future_weight": 1}, "precision is nan"),
        ({"precision": "1", "future_weight": 1}, "precision is '1'"),
        ([1, 1], "give a dict"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(cx.InputError, match=message):
        cx.Model(cx.Spec(unaware=False), params)


def test_a_model_is_an_immutable_value():
    model = model_for(cx.Spec(extra=True))
    copy = pickle.loads(pickle.dumps(model))
    params = model.params
    params["precision"] = 9
    assert copy == model == cx.Model(model.spec, pd.Series(params_for(model.spec))[::-1])
    assert hash(copy) == hash(model)
    with pytest.raises(AttributeError):
        model.spec = cx.Spec()
