"""How the estimator behaves over many synthetic data sets."""

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from bench.workload import MODEL
from couponx.reporting.findings import findings_of
from tests.cases import prepared

SHARED = cx.Spec(shared_attention=True)


def test_intervals_cover_the_truth(figure):
    covered = []
    for seed in range(400):
        bounds = cx.fit(prepared(MODEL, travelers=400, seed=seed)).conf_int()
        covered.append((bounds["lower"] < MODEL.params) & (MODEL.params < bounds["upper"]))
    for name, share in pd.DataFrame(covered).mean().items():
        figure(f"95% intervals that cover {name}", 100 * share, "%", at_least=92, at_most=98)


def test_shared_attention_explains_why_one_coupon_and_many_disagree(figure):
    truth = cx.Model(SHARED, dict(MODEL.params) | {"aware_spread": 2})
    choices = prepared(truth, travelers=8000)
    single = choices.to_frame()["coupons"] == 1
    spread = cx.fit(choices, SHARED).params[["aware_spread"]]
    for name, spec, fixed, limits in (
        ("paper's model", cx.Spec(), None, {"at_least": 3}),
        ("shared attention", SHARED, spread, {"at_most": 3}),
    ):
        one, many = (
            cx.fit(choices.subset(where=part), spec, fixed=fixed) for part in (single, ~single)
        )
        gap = (
            ((one.params - many.params) / np.hypot(one.std_errors, many.std_errors))[:2].abs().max()
        )
        detail = " against ".join(str(fit.params[:2].round(2).tolist()) for fit in (one, many))
        figure(f"Awareness, one coupon against many, {name}", gap, " SE", detail=detail, **limits)
    paper, shared = cx.compare(choices, [cx.Spec(), SHARED], folds=5).to_frame()["cv_loglik"]
    detail = f"{shared:.4f} against {paper:.4f}; spread {spread.item():.2f}"
    figure(
        "Held-out log-likelihood gained by shared attention",
        shared - paper,
        at_least=0,
        detail=detail,
    )


def test_no_spread_is_found_in_the_papers_model(figure):
    fits = []
    for seed in range(60):
        choices = prepared(MODEL, travelers=400, seed=seed)
        wide = cx.fit(choices, SHARED)
        fits.append((wide.lr_test(cx.fit(choices)).p_value < 0.05, bool(wide.at_bound)))
    rejected, at_zero = 100 * np.mean(fits, axis=0)
    detail = f"{at_zero:.0f}% of estimates are zero"
    figure(
        "5% tests that find a spread where there is none", rejected, "%", at_most=12, detail=detail
    )


@pytest.mark.parametrize("days", [90, 365])
def test_estimated_profiles_pull_the_future_weight_down(days, figure):
    logs = cx.synthesize(MODEL, travelers=1_000_000 // days, days=days)
    true, estimated = (
        cx.fit(cx.prepare(logs.orders, logs.coupons, profiles, max_subsets=64))
        for profiles in (logs.travelers, None)
    )
    fall = (true.params - estimated.params)["future_weight"]
    detail = f"{true.records:,} records; error {true.std_errors['future_weight']:.4f}"
    figure(f"Fall in future_weight with profiles from {days} days", fall, detail=detail)


@pytest.mark.parametrize("coupon_rate", [0.03, 0.28])
def test_the_reports_lost_value_is_near_what_attention_would_redeem(coupon_rate, figure):
    attentive = cx.Model(cx.Spec(unaware=False), MODEL.params[["precision", "future_weight"]])
    logs, other = (
        cx.synthesize(model, travelers=2000, days=180, coupon_rate=coupon_rate, exact_subsets=256)
        for model in (MODEL, attentive)
    )

    def redeemed(logs):
        coupons, orders = logs.coupons, logs.orders
        ended = coupons["expire_time"] < orders["end_time"].max().normalize()
        return coupons["face_value"][ended & coupons["coupon_id"].isin(orders["coupon_id"])].sum()

    choices = cx.prepare(logs.orders, logs.coupons, logs.travelers, exact_subsets=256)
    lost = findings_of(choices, cx.fit(choices)).overlooked.value
    ratio = lost / (redeemed(other) - redeemed(logs))
    figure(f"Face value lost over the truth, coupon_rate {coupon_rate}", ratio, "×")
