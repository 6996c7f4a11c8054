"""A fit never looks better than it is."""

from functools import cache

import numpy as np
import pytest
from scipy import special

import couponx as cx
from tests import cases
from tests.cases import model_for


@cache
def logs():
    return cx.synthesize(model_for(cx.Spec()), travelers=300, seed=4)


@cache
def choices():
    return cx.prepare(logs().orders, logs().coupons, logs().travelers)


def single_coupons(chance, low=2, high=25, count=3000):
    """One order for each traveler, so no coupon is ever seen. All have the face value 10."""
    rng = np.random.default_rng(0)
    fare, days = rng.uniform(low, high, count), rng.integers(0, 30, count)
    used = rng.random(count) < chance(np.minimum(fare, 10), days)
    return cx.prepare(*cases.one_coupon_logs(fare, used, days_left=days))


def attentive(discount, days):
    return 0.7 * special.expit(discount - 0.2 * days - 3)


def assert_names_only(fit, *names):
    assert fit.unidentified == names
    assert np.isinf(fit.std_errors[list(names)]).all()
    assert fit.p_values[list(names)].isna().all()
    assert fit.std_errors.drop(list(names)).between(1e-6, 10).all()
    assert str(fit).count("not identified") > len(names)
    for name in fit.params.index:
        named = any(
            name in warning.split(":")[0] and "not identified" in warning
            for warning in fit.warnings
        )
        assert named == (name in names)


@pytest.mark.parametrize("iterations", [0, 1, 2])
def test_a_few_iterations_are_not_convergence(iterations):
    fit = cx.fit(choices(), max_iterations=iterations)
    assert not fit.converged
    assert f"limit of {iterations} iterations" in fit.stop_reason
    assert "NOT CONVERGED" in str(fit)


def test_a_short_adam_run_is_not_convergence():
    fit = cx.fit(choices(), method="adam", epochs=1)
    assert not fit.converged
    assert "default method" in fit.warnings[0]


def test_a_converged_fit_has_no_slope_left():
    fit = cx.fit(choices(), cx.Spec(extra=True, iid=True))
    loglik, gradient = fit.model.loglik_and_gradient(choices())
    assert fit.converged
    assert loglik == pytest.approx(fit.loglik, rel=1e-14)
    assert gradient.abs().max() < 1e-9


@pytest.mark.parametrize(
    "start",
    [
        {"aware_intercept": 50},
        {"aware_intercept": -50},
        {"precision": 40},
        {"precision": -40},
        {"precision": 0},
        {"aware_seen": 50, "future_weight": -30},
    ],
    ids=str,
)
def test_a_start_on_a_plateau_is_not_taken_for_the_optimum(start):
    fit = cx.fit(choices(), start=start)
    assert fit.converged
    np.testing.assert_allclose(fit.params, cx.fit(choices()).params, atol=1e-6)


def test_no_seen_coupons():
    fit = cx.fit(single_coupons(attentive))
    assert_names_only(fit, "aware_seen")
    held = cx.fit(single_coupons(attentive), fixed={"aware_seen": 0})
    np.testing.assert_allclose(
        fit.std_errors.drop("aware_seen"), held.std_errors.drop("aware_seen"), rtol=1e-5
    )


def test_one_face_value_with_every_fare_above_it():
    fit = cx.fit(single_coupons(attentive, low=11), cx.Spec(extra=True), fixed={"aware_seen": 0})
    assert set(fit.unidentified) == {"precision", "future_weight", "face_weight"}
    assert 0 < fit.std_errors["aware_intercept"] < 1
    assert any("every fare is above" in warning for warning in fit.warnings)


def test_an_estimate_on_its_way_to_infinity():
    records = choices().to_frame()
    seen_and_unused = (records["seen_coupons"] == records["coupons"]) & ~records["redeemed"]
    two = seen_and_unused & (seen_and_unused.cumsum() <= 2)
    fit = cx.fit(choices().subset(where=two | (records["seen_coupons"] == 0)))
    assert fit.params["aware_seen"] < -8
    assert_names_only(fit, "aware_seen")


def test_a_ridge():
    def only_at_full_value(discount, days):
        return 0.4 * (discount == 10) * (days < 20)

    fit = cx.fit(single_coupons(only_at_full_value), cx.Spec(extra=True), fixed={"aware_seen": 0})
    assert {"precision", "face_weight"} <= set(fit.unidentified)
    assert special.expit(fit.params["aware_intercept"]) == pytest.approx(0.4, abs=0.04)
    assert 0 < fit.std_errors["aware_intercept"] < 0.1


@pytest.mark.parametrize(
    "spec", [cx.Spec(), cx.Spec(unaware=False), cx.Spec(clip=True, extra=True)], ids=repr
)
@pytest.mark.parametrize(("chance", "words"), [(0, "Nobody redeems"), (1, "Everybody redeems")])
@pytest.mark.filterwarnings("ignore:.*automatic_likely")
def test_all_or_nothing_is_explained(spec, chance, words):
    fit = cx.fit(single_coupons(lambda *_: chance, count=300), spec)
    assert fit.warnings[0].startswith(words)
    assert any("auto_apply" in text for text in fit.warnings) == (chance == 1)
    assert not fit.converged
    assert not np.isfinite(fit.std_errors).any()


def test_negative_precision_is_explained():
    fit = cx.fit(
        single_coupons(lambda discount, _: special.expit(-0.3 * discount)), cx.Spec(unaware=False)
    )
    assert fit.params["precision"] < 0
    assert any("precision is negative" in warning for warning in fit.warnings)


def test_starts_that_agree_raise_no_warning():
    assert cx.fit(choices(), starts=3).params.to_numpy() == pytest.approx(cx.fit(choices()).params)


def test_starts_that_disagree_are_reported():
    def hump(discount, _):
        return np.where((discount < 4) | (discount == 10), 0.1, 0.9)

    bumpy, spec = single_coupons(hump, count=1000), cx.Spec(extra=True)
    fixed = {"aware_seen": 0, "future_weight": 0}
    fit = cx.fit(bumpy, spec, fixed=fixed, starts=8)
    assert any("starts disagree" in warning for warning in fit.warnings)
    assert fit.loglik > cx.fit(bumpy, spec, fixed=fixed).loglik + 0.1


def test_constant_and_collinear_covariates_are_named():
    noise = np.random.default_rng(0).normal(size=(2, len(logs().orders)))
    orders = logs().orders.assign(
        flat=3.0, a=noise[0], b=2 * noise[0] + 1e3, year=2024 + (noise[1] > 0)
    )
    prepared = cx.prepare(orders, logs().coupons, covariates=["flat", "a", "b", "year"])
    for covariates, expected in (
        (["flat", "a"], ("aware_intercept", "aware_flat")),
        (["a", "b"], ("aware_intercept", "aware_a", "aware_b")),
    ):
        assert_names_only(cx.fit(prepared, cx.Spec(covariates=covariates)), *expected)
    far_from_zero = cx.fit(prepared, cx.Spec(covariates=["year"]))
    assert far_from_zero.converged
    assert not far_from_zero.unidentified


def test_a_category_with_one_level_is_named():
    prepared = cx.prepare(logs().orders.assign(city="Oslo"), logs().coupons, covariates=["city"])
    fit = cx.fit(prepared, cx.Spec(covariates=["city"]))
    assert any("'city' is constant" in warning for warning in fit.warnings)


def test_one_record_gives_no_usable_error():
    fit = cx.fit(choices().subset(where=np.arange(len(choices())) == 0))
    assert not fit.converged
    assert not np.isfinite(fit.std_errors).any()


def test_one_traveler_gives_no_clustered_error():
    busiest = choices().to_frame()["traveler_id"].mode()[0]
    fit = cx.fit(choices().subset(travelers=[busiest]), cx.Spec(unaware=False))
    assert fit.covariance_type == "robust"
    assert (fit.std_errors > 1e-3).all()
    assert any("too few" in warning for warning in fit.warnings)
