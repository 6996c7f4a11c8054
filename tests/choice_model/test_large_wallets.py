"""The approximation for large wallets, against the exact solver."""

import math
import pickle

import numpy as np
import pytest

import couponx as cx
from tests.cases import (
    ATTENTION_SPECS,
    PAPER_SPECS,
    model_for,
    prepared,
    random_traveler,
    random_wallet,
)

EXACT = 2**20
MODEL = model_for(cx.Spec())
TRAVELER = cx.Traveler(0.2, 3.15, 0.75)
SPECS = [*PAPER_SPECS[::5], *ATTENTION_SPECS]


def paper_like(rng, coupons, days=30, values=(5, 10, 20, 30)):
    """That many distinct coupons, half of them seen."""
    places = rng.choice(len(values) * days, coupons, replace=False)
    seen = rng.random(coupons) < 0.5
    return [
        cx.Coupon(
            values[place % len(values)], place // len(values), seen=was, days_since_seen=was * 3
        )
        for place, was in zip(places, seen.tolist(), strict=True)
    ]


def error(model, wallet, traveler, fare):
    estimate, truth = (
        model.probabilities(wallet, traveler, fare, exact_subsets=limit) for limit in (1, EXACT)
    )
    return (estimate - truth).abs().max()


@pytest.fixture(scope="module")
def both():
    """The same synthetic records, with approximation forced and without."""
    options = {
        "travelers": 40,
        "synthesis": {"coupon_rate": 0.9, "days": 120},
        "max_subsets": 2**13,
    }
    return [prepared(MODEL, exact_subsets=limit, **options) for limit in (1, EXACT)]


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_probabilities_are_close_for_every_spec(spec):
    rng = np.random.default_rng(1)
    errors = [
        error(model_for(spec), paper_like(rng, 13), cx.Traveler(rate, 3.15, 0.75), fare)
        for rate, fare in ((0.02, 4), (0.1, 30), (0.3, 8), (0.8, 15))
    ]
    assert np.mean(errors) < 0.003


@pytest.mark.parametrize("intercept", [-8, -4, -2, 0, 4])
@pytest.mark.parametrize("seen", [-1, 0, 4])
def test_one_table_serves_any_awareness(intercept, seen):
    model = model_for(cx.Spec(), aware_intercept=intercept, aware_seen=seen)
    assert error(model, paper_like(np.random.default_rng(2), 14), TRAVELER, 9) < 0.01


def test_a_wallet_that_fits_in_the_sample_is_exact(instruction_set):
    rng = np.random.default_rng(3)
    for spec in SPECS * 3:
        assert error(model_for(spec), random_wallet(rng), random_traveler(rng), 22) < 1e-8


def test_any_terms_rates_and_fares():
    rng = np.random.default_rng(4)
    errors = []
    while len(errors) < 25:
        wallet = random_wallet(rng, groups=12, days=20)
        if 2**10 <= math.prod(group.count + 1 for group in wallet) <= 2**17:
            errors.append(error(MODEL, wallet, random_traveler(rng), rng.uniform(5, 50)))
    assert np.mean(errors) < 0.003
    assert max(errors) < 0.02


@pytest.mark.parametrize("rate", [0, 0.05, 0.4, 1])
@pytest.mark.parametrize("log_fare_sd", [0, 0.75])
def test_value_of_many_face_values(rate, log_fare_sd):
    wallet = paper_like(np.random.default_rng(5), 19, values=range(2, 31))
    wallet = [cx.Coupon(group.value, 10 + group.days_left % 6) for group in wallet]
    traveler = cx.Traveler(rate, 3.15, log_fare_sd)
    truth = cx.value(wallet, traveler, exact_subsets=EXACT)
    assert cx.value(wallet, traveler, exact_subsets=1) == pytest.approx(truth, rel=0.005)


def test_daily_trips_at_a_fixed_fare_spend_the_largest_coupons():
    wallet = [cx.Coupon(value, 29) for value in range(1, 61)]
    worth = cx.value(wallet, cx.Traveler(1, math.log(100), 0))
    assert worth == pytest.approx(sum(range(31, 61)), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    groups = paper_like(np.random.default_rng(6), 13)
    wallet = [cx.Coupon(group.value * unit, group.days_left) for group in groups]
    traveler = cx.Traveler(0.2, 3.15 + math.log(unit), 0.75)
    assert error(model_for(cx.Spec(scaled=True)), wallet, traveler, 12 * unit) < 0.003


def test_coupons_without_a_cap_keep_their_costs():
    logs = cx.synthesize(MODEL, travelers=10, days=60, percent_share=0.5, seed=1)
    coupons = logs.coupons.assign(
        face_value=logs.coupons["face_value"].where(logs.coupons["percent"] == 100)
    )
    orders = logs.orders.drop(columns="payment", errors="ignore")
    estimate, truth = (
        MODEL.predict(cx.prepare(orders, coupons, max_subsets=200, exact_subsets=limit))
        for limit in (1, EXACT)
    )
    assert truth.loc[truth["percent"] < 100, "opportunity_cost"].max() > 1
    for column in ("opportunity_cost", "probability"):
        np.testing.assert_allclose(estimate[column], truth[column], atol=1e-8)


@pytest.mark.parametrize(("coupons", "days"), [(200, 90), (1000, 250)])
def test_huge_wallets_get_probabilities(coupons, days):
    wallet = paper_like(np.random.default_rng(7), coupons, days)
    chances = MODEL.probabilities(wallet, TRAVELER, 35)
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1)
    assert chances.iloc[0] < 1e-3
    assert "Coupon(30" in chances.idxmax()


def test_a_wallet_past_the_limit_is_refused():
    with pytest.raises(cx.InputError, match="1,000"):
        MODEL.probabilities([cx.Coupon(5, day) for day in range(1001)], TRAVELER, 10)


@pytest.mark.parametrize("spec", [cx.Spec(clip=True, extra=True), *ATTENTION_SPECS[-2:]], ids=str)
def test_gradient_matches_differences(both, spec):
    model, choices = model_for(spec), both[0]
    gradient = model.loglik_and_gradient(choices)[1]
    for name, value in model.params.items():
        up, down = (model_for(spec, **{name: value + h}).loglik(choices) for h in (1e-6, -1e-6))
        assert gradient[name] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-7)


def test_estimates_lie_within_half_a_standard_error(both):
    forced, exact = map(cx.fit, both)
    assert (forced.approximated, exact.approximated) == (len(both[0]), 0)
    assert ((forced.params - exact.params).abs() < exact.std_errors / 2).all()


def test_tables_do_not_depend_on_threads():
    options = {"travelers": 10, "synthesis": {"coupon_rate": 1.5, "days": 60}, "exact_subsets": 1}
    one, three = (MODEL.predict(prepared(MODEL, threads=n, **options)) for n in (1, 3))
    assert one.equals(three)


def test_a_tight_budget_approximates_more_and_then_refuses():
    options = {"travelers": 20, "synthesis": {"coupon_rate": 0.9, "days": 120}}
    roomy, tight = (prepared(MODEL, memory=size, threads=1, **options) for size in ("1GB", "1.5MB"))
    assert len(tight) == len(roomy)
    assert tight.to_frame()["approximated"].sum() > roomy.to_frame()["approximated"].sum()
    assert MODEL.loglik(tight) == pytest.approx(MODEL.loglik(roomy), abs=0.01)
    with pytest.raises(cx.InputError, match="memory="):
        prepared(MODEL, memory="1kB", **options)


def test_simulation_with_approximate_costs():
    wallet = paper_like(np.random.default_rng(8), 14, days=20)
    options = {"sensitivity": 0.05, "days": 20, "runs": 2000}
    estimate, truth = (
        cx.simulate(MODEL, wallet, TRAVELER, exact_subsets=limit, **options) for limit in (1, EXACT)
    )
    assert estimate.trips == pytest.approx(truth.trips, rel=0.01)
    assert estimate.redeemed_value == pytest.approx(truth.redeemed_value, rel=0.02)


def test_measured_error_is_the_gap_between_predictions(both):
    estimate, truth = map(MODEL.predict, both)
    gaps = (estimate["probability"] - truth["probability"]).abs().groupby(truth["order_id"]).max()
    measured = cx.approximation_error(both[0], MODEL, records=len(gaps))
    by_order = measured.to_frame().set_index("order_id")["error"]
    np.testing.assert_allclose(by_order, gaps[by_order.index], atol=1e-12)
    assert (measured.records, measured.too_large) == (len(gaps), 0)
    assert measured.mean == pytest.approx(gaps.mean())
    assert measured.p99 == pytest.approx(gaps.quantile(0.99))
    assert measured.largest == pytest.approx(gaps.max())
    assert measured.largest > 1e-6
    assert repr(pickle.loads(pickle.dumps(measured))) == repr(measured)


def test_measured_error_samples_by_seed_and_size(both):
    def sample(seed):
        return cx.approximation_error(both[0], MODEL, records=5, up_to=100, seed=seed)

    assert sample(0).to_frame().equals(sample(0).to_frame())
    assert not sample(0).to_frame().equals(sample(1).to_frame())
    assert sample(0).to_frame()["subsets"].max() <= 100
    assert sample(0).too_large == (both[0].to_frame()["subsets"] > 100).sum()


def test_exact_choices_have_no_error(both):
    measured = cx.approximation_error(both[1], MODEL)
    assert (measured.records, measured.largest) == (0, 0)
    assert repr(measured) == "No record is approximated."


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"records": 0}, "records"),
        ({"up_to": 1}, "raise up_to="),
        ({"seed": -1}, "seed"),
        ({"model": "fit.json"}, "model"),
        ({"choices": None}, "prepare"),
    ],
)
def test_measured_error_refuses_bad_input(both, options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.approximation_error(**{"choices": both[0], "model": MODEL} | options)
