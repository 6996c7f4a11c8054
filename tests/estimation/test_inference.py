"""Errors, tests and weights, against statsmodels, xlogit and repeated rows."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xlogit
from scipy import stats

import couponx as cx
from tests import cases
from tests.cases import model_for

LOGIT = cx.Spec(unaware=False, extra=True)
COVARIANCES = ("cluster", "robust", "hessian")


@cache
def choices():
    return cases.prepared(model_for(cx.Spec()), travelers=400, seed=3, max_subsets=64)


def attributes(options):
    return np.column_stack([options["discount"], -options["opportunity_cost"], -options["value"]])


def in_linear_coefficients(fit):
    precision, future, face = fit.params
    jacobian = np.array([[1, 0, 0], [future, precision, 0], [face, 0, precision]])
    covariance = jacobian @ fit.covariance.to_numpy() @ jacobian.T
    return precision * np.array([1, future, face]), np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_single_coupon_logit_equals_statsmodels(covariance):
    single = choices().subset(single_coupon=True)
    fit = cx.fit(single, LOGIT, covariance=covariance)
    coupons = fit.model.predict(single).query("option == 1")
    groups = {"groups": coupons["traveler_id"].to_numpy(), "use_correction": False}
    options = {
        "cluster": {"cov_type": "cluster", "cov_kwds": groups},
        "robust": {"cov_type": "HC0"},
        "hessian": {},
    }[covariance]
    theirs = sm.Logit(coupons["chosen"].to_numpy(float), attributes(coupons)).fit(disp=0, **options)
    estimates, errors = in_linear_coefficients(fit)
    np.testing.assert_allclose(estimates, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(errors, theirs.bse, rtol=1e-6)
    assert (fit.aic, fit.bic) == pytest.approx((theirs.aic, theirs.bic))
    assert fit.accuracy == pytest.approx(np.trace(theirs.pred_table()) / len(single))
    assert fit.redemption_share == pytest.approx(theirs.predict().mean())
    assert fit.p_values["precision"] == pytest.approx(theirs.pvalues[0], rel=1e-3, abs=0)
    np.testing.assert_allclose(fit.conf_int(0.9).iloc[0], theirs.conf_int(0.1)[0], rtol=1e-6)


@pytest.mark.parametrize("covariance", ["robust", "hessian"])
def test_logit_over_several_coupons_equals_xlogit(covariance):
    fit = cx.fit(choices(), LOGIT, covariance=covariance)
    options = fit.model.predict(choices()).set_index(["order_id", "option"])
    every = pd.MultiIndex.from_product(options.index.levels)
    padded = options[["discount", "opportunity_cost", "value", "chosen", "eligible"]]
    padded = padded.astype(float).reindex(every, fill_value=0).reset_index()
    theirs = xlogit.MultinomialLogit()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs.fit(
            attributes(padded),
            padded["chosen"],
            varnames=["discount", "cost", "face"],
            ids=padded["order_id"],
            alts=padded["option"],
            avail=padded["eligible"],
            robust=covariance == "robust",
            num_hess=True,
            verbose=0,
        )
    records = len(choices())
    small_sample = np.sqrt(records / (records - 1)) if covariance == "robust" else 1
    estimates, errors = in_linear_coefficients(fit)
    np.testing.assert_allclose(estimates, theirs.coeff_, rtol=1e-4)
    np.testing.assert_allclose(errors * small_sample, theirs.stderr, rtol=1e-4)


@cache
def repeated_and_weighted():
    rng = np.random.default_rng(0)
    fare, repeats = rng.uniform(2, 25, 400), rng.integers(0, 4, 400)
    days = rng.integers(0, 30, 400)
    used = rng.random(400) < 0.8 / (1 + np.exp(-(np.minimum(fare, 10) - 0.2 * days - 2)))
    once = cx.prepare(*cases.one_coupon_logs(fare, used, days_left=days))
    rows = np.repeat(np.arange(400), repeats)
    return (
        once,
        repeats,
        cx.prepare(*cases.one_coupon_logs(fare[rows], used[rows], days_left=days[rows])),
    )


@pytest.mark.parametrize("covariance", ["robust", "hessian"])
def test_whole_number_weights_equal_repeated_rows(covariance):
    once, repeats, repeated = repeated_and_weighted()
    options = {"covariance": covariance, "fixed": {"aware_seen": 0}}
    weighted, plain = cx.fit(once, weights=repeats, **options), cx.fit(repeated, **options)
    assert weighted.weight_type == "frequency"
    pd.testing.assert_frame_equal(weighted.to_frame(), plain.to_frame(), rtol=1e-6)
    for measure in ("loglik", "accuracy", "redemption_share", "observed_share", "aic", "bic"):
        assert getattr(weighted, measure) == pytest.approx(getattr(plain, measure))


@pytest.mark.parametrize("covariance", ["cluster", "robust"])
def test_rebalancing_has_the_sandwich_errors_of_sampling_weights(covariance):
    single = choices().subset(single_coupon=True)
    fit = cx.fit(single, LOGIT, weights="rebalance", covariance=covariance)
    coupons = fit.model.predict(single).query("option == 1")
    weights = 1 / coupons.groupby("value")["value"].transform("size").to_numpy()
    x, p = attributes(coupons), coupons["probability"].to_numpy()
    scores = x * (weights * (coupons["chosen"].to_numpy() - p))[:, None]
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-8)
    if covariance == "cluster":
        scores = pd.DataFrame(scores).groupby(coupons["traveler_id"].to_numpy()).sum().to_numpy()
    bread = np.linalg.inv(x.T * (weights * p * (1 - p)) @ x)
    expected = np.sqrt(np.diag(bread @ scores.T @ scores @ bread))
    np.testing.assert_allclose(in_linear_coefficients(fit)[1], expected, rtol=1e-6)


def test_sampling_weights_have_no_scale_and_no_hessian_errors():
    plain = cx.fit(choices(), covariance="robust")
    sevens = np.full(len(choices()), 7)
    weighted = cx.fit(choices(), weights=sevens, weight_type="sampling", covariance="hessian")
    np.testing.assert_allclose(weighted.std_errors, plain.std_errors, rtol=1e-6)
    assert weighted.covariance_type == "robust"
    assert "sampling weights" in weighted.warnings[0]


def test_weights_by_position_by_order_id_and_by_column_agree():
    logs = cx.synthesize(model_for(cx.Spec()), travelers=50)
    orders = logs.orders.assign(w=np.random.default_rng(0).random(len(logs.orders)))
    prepared = cx.prepare(orders, logs.coupons, covariates=["w"])
    by_id = orders.set_index("order_id")["w"].sample(frac=1, random_state=0)
    forms = "w", by_id, by_id[prepared.to_frame()["order_id"]].tolist()
    found = {model_for(cx.Spec()).loglik(prepared, weights=form) for form in forms}
    assert len(found) == 1
    assert found != {model_for(cx.Spec()).loglik(prepared)}


def test_fixing_a_parameter_at_its_estimate_changes_no_other():
    free = cx.fit(choices(), cx.Spec(extra=True))
    for name in free.params.index:
        held = cx.fit(choices(), free.spec, fixed={name: free.params[name]})
        np.testing.assert_allclose(held.params, free.params, atol=1e-7)
        assert held.std_errors[name] == 0
        assert held.aic == pytest.approx(free.aic - 2)
    assert cx.fit(choices(), free.spec, fixed=free.params).loglik == pytest.approx(free.loglik)


def test_likelihood_ratio_test():
    narrow, wide = cx.fit(choices()), cx.fit(choices(), cx.Spec(extra=True))
    test = wide.lr_test(narrow)
    assert test == narrow.lr_test(wide)
    assert test.statistic == pytest.approx(2 * len(choices()) * (wide.loglik - narrow.loglik))
    assert (test.df, test.p_value) == (1, pytest.approx(stats.chi2.sf(test.statistic, 1)))
    assert narrow.lr_test(cx.fit(choices(), fixed={"future_weight": 1})).p_value < 1e-6


def test_a_test_of_zero_spread_halves_the_tail():
    shared = cx.Spec(shared_attention=True)
    some = cases.prepared(model_for(shared, aware_spread=0.7), travelers=300, max_subsets=64)
    test = cx.fit(some, shared).lr_test(cx.fit(some))
    assert test.statistic > 0
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0)


def test_likelihood_ratio_test_refuses_what_it_cannot_judge():
    fit = cx.fit(choices())
    with pytest.raises(cx.InputError, match="special case"):
        fit.lr_test(cx.fit(choices(), cx.Spec(extra=True, scaled=True)))
    with pytest.raises(cx.InputError, match="different data"):
        fit.lr_test(cx.fit(choices().subset(max_subsets=8), cx.Spec(extra=True)))
    with pytest.raises(cx.InputError, match="edge"):
        fit.lr_test(cx.fit(choices(), cx.Spec(unaware=False)))


def test_bootstrap_agrees_with_clustered_errors_and_is_seeded():
    drawn = cx.bootstrap(choices(), draws=100, seed=5)
    np.testing.assert_allclose(drawn.std_errors, drawn.fit.std_errors, rtol=0.25)
    bounds = drawn.conf_int()
    assert (bounds["lower"] < drawn.fit.params).all()
    assert (drawn.fit.params < bounds["upper"]).all()
    pd.testing.assert_frame_equal(cx.bootstrap(choices(), draws=3, seed=5).draws, drawn.draws[:3])
    assert not cx.bootstrap(choices(), draws=3, seed=6).draws.equals(drawn.draws[:3])
    assert "100 bootstrap draws" in str(drawn)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bfgs"}, "method is 'bfgs'"),
        ({"covariance": "sandwich"}, "covariance is 'sandwich'"),
        ({"weights": [1, 2]}, r"shape \(2,\)"),
        ({"weights": "rebalance"}, "single_coupon=True"),
        ({"weights": "size"}, "weights is 'size'"),
        ({"weights": pd.Series([1.0], pd.Index([-5], name="order_id"))}, "lacks order"),
        ({"weight_type": "sampling"}, "no weights"),
        ({"fixed": {"face_weight": 0}}, "'face_weight', which is not"),
        ({"start": {"precision": np.inf}}, "precision is inf"),
        ({"starts": 0}, "starts is 0"),
        ({"threads": 0}, "threads is 0"),
        ({"epochs": -1}, "epochs is -1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.fit(choices(), **options)


@pytest.mark.parametrize(
    ("weight", "message"), [(-1, "is -1"), (np.nan, "is nan"), (0, "all zero")]
)
def test_bad_weights_are_named(weight, message):
    with pytest.raises(cx.InputError, match=message):
        cx.fit(choices(), weights=np.full(len(choices()), weight))
