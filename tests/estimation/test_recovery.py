"""Known parameters come back from synthetic logs."""

from functools import cache

import numpy as np
import pytest

import couponx as cx
from tests import cases
from tests.cases import model_for


def assert_recovers(fit, model, errors=3.5):
    distance = (fit.params - model.params) / fit.std_errors
    assert np.isfinite(fit.std_errors).all()
    assert distance.abs().max() < errors, distance


@pytest.mark.parametrize(
    "spec",
    [
        cx.Spec(),
        cx.Spec(unaware=False, extra=True),
        cx.Spec(clip=True, extra=True, scaled=True, iid=True),
        *cases.ATTENTION_SPECS,
    ],
    ids=repr,
)
def test_default_method(spec):
    model = model_for(spec)
    fit = cx.fit(cases.prepared(model, travelers=1000, seed=1), spec)
    assert fit.converged
    assert not fit.warnings
    assert_recovers(fit, model)


@cache
def paper_like():
    return cases.prepared(model_for(cx.Spec()), travelers=1200, seed=2, max_subsets=64)


def test_adam_with_the_papers_defaults():
    fit = cx.fit(paper_like(), method="adam")
    assert_recovers(fit, model_for(cx.Spec()))
    assert fit.loglik == pytest.approx(cx.fit(paper_like()).loglik, abs=2e-4)
    assert fit.iterations == 50 * -(-len(paper_like()) // 256)


def test_adam_is_seeded():
    first, again, other = (cx.fit(paper_like(), method="adam", epochs=1, seed=s) for s in (1, 1, 2))
    assert first == again != other


def test_first_adam_step_is_the_learning_rate_along_the_gradients_sign():
    start = model_for(cx.Spec(), precision=0.1, aware_seen=0.5)
    _, gradient = start.loglik_and_gradient(paper_like())
    fit = cx.fit(paper_like(), method="adam", start=start.params, epochs=1, batch_size=10**6)
    np.testing.assert_allclose(fit.params - start.params, 0.001 * np.sign(gradient), rtol=1e-4)


def test_numeric_and_categorical_covariates():
    spec = cx.Spec(covariates=["notified", "channel", "days_since_issue", "past_redemptions"])
    effects = {
        "aware_notified": 0.8,
        "aware_channel[push]": 0.5,
        "aware_channel[sms]": -0.6,
        "aware_days_since_issue": -0.02,
        "aware_past_redemptions": 0.01,
    }
    model = cx.Model(spec, cases.params_for(spec) | effects, reference_levels={"channel": "email"})
    fit = cx.fit(cases.prepared(model, travelers=1000, covariates=spec.covariates), spec)
    assert fit.model.reference_levels == {"channel": "email"}
    assert_recovers(fit, model)


def test_estimates_do_not_depend_on_the_currency():
    logs = cx.synthesize(model_for(cx.Spec()), travelers=200)
    fits = [
        cx.fit(
            cx.prepare(
                logs.orders[["traveler_id", "end_time", "coupon_id"]].assign(
                    fare=logs.orders["fare"] * unit
                ),
                logs.coupons.assign(face_value=logs.coupons["face_value"] * unit),
                max_subsets=64,
            )
        )
        for unit in (1, 25_000)
    ]
    np.testing.assert_allclose(fits[0].params, fits[1].params * [1, 1, 25_000, 1], rtol=1e-6)
    np.testing.assert_allclose(fits[0].z_values, fits[1].z_values, rtol=1e-5)


def test_shared_attention_reconciles_single_and_multiple_coupons():
    shared = cx.Spec(shared_attention=True)
    choices = cases.prepared(model_for(shared, aware_spread=2.5), travelers=1500, max_subsets=64)
    single = choices.to_frame()["coupons"] == 1
    parts = choices.subset(where=single), choices.subset(where=~single)

    def disagreement(spec, **options):
        first, second = (cx.fit(part, spec, **options) for part in parts)
        gaps = (first.params - second.params) / np.hypot(first.std_errors, second.std_errors)
        return gaps[["aware_intercept", "aware_seen"]].abs().max()

    assert disagreement(cx.Spec()) > 4
    # One coupon cannot show how coupons go together, so both parts take the whole's spread.
    spread = cx.fit(choices, shared).params[["aware_spread"]]
    assert disagreement(shared, fixed=spread) < 3
    scores = cx.compare(choices, [cx.Spec(), shared], folds=2).to_frame()["cv_loglik"]
    assert scores["unaware+shared_attention"] > scores["unaware"]


@pytest.mark.parametrize("seed", range(4))
def test_no_spread_or_decay_is_found_where_there_is_none(seed):
    choices = cases.prepared(model_for(cx.Spec()), travelers=400, seed=seed, max_subsets=64)
    fit = cx.fit(choices, cx.Spec(shared_attention=True, forgetting=True))
    assert fit.converged
    assert fit.lr_test(cx.fit(choices)).p_value > 0.01
    for name in fit.at_bound:
        assert fit.params[name] == 0
        assert np.isnan(fit.std_errors[name])
        assert any(warning.startswith(f"{name} is at its bound") for warning in fit.warnings)
