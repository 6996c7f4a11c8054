"""From logs that use the coupon rules back to the parameters that drew them."""

import pytest

import couponx as cx
from tests.reference.ruled_logs import RULES, draw_logs
from tests.simulation.cases import MOVING, model_of

pytestmark = pytest.mark.filterwarnings("ignore::couponx.DataWarning")

PUBLIC = cx.Model(cx.Spec(covariates=["public"]), {**model_of().params, "aware_public": -1.2})
OPTIONS = {
    "applies_to_share": 0.35,
    "uses_share": 0.3,
    "first_order_only_share": 0.3,
    "auto_apply_share": 0.2,
    "viewed_share": 0.4,
    "message_share": 0.2,
    "public_codes": 8,
    "stacked_share": 0.15,
    "unknown_code_share": 0.04,
}


def misses(model, orders, coupons, travelers):
    """The largest distance of an estimate from the truth, in standard errors."""
    fit = cx.fit(cx.prepare(orders, coupons, travelers), model.spec)
    assert fit.std_errors["aware_intercept"] < 0.2
    return ((fit.params - model.params) / fit.std_errors).abs().max()


@pytest.mark.parametrize("rules", [*zip(RULES), pytest.param(RULES, id="all")], ids="+".join)
def test_a_fit_recovers_the_model_from_a_literal_generators_logs(rules):
    model = PUBLIC if "public" in rules else model_of()
    orders, coupons, travelers = draw_logs(model, rules, 130)
    assert misses(model, orders, coupons, travelers) < 3.5
    if declared := [rule for rule in rules if rule in coupons]:
        assert misses(model, orders, coupons.drop(columns=declared), travelers) > 3.5


@pytest.mark.parametrize("names", [*zip(OPTIONS), pytest.param(OPTIONS, id="all")], ids="+".join)
def test_a_fit_recovers_the_model_from_synthetic_logs(names):
    model = PUBLIC if "public_codes" in names else model_of()
    options = {name: OPTIONS[name] for name in names}
    logs = cx.synthesize(model, travelers=700, days=120, coupon_rate=0.15, **options)
    assert misses(model, logs.orders, logs.coupons, logs.travelers) < 3.5


def test_the_rules_combine_with_every_model_of_attention():
    spec = cx.Spec(iid=True, forgetting=True, covariates=MOVING)
    model = model_of(spec, aware_past_redemptions=0.02)
    logs = cx.synthesize(model, travelers=2500, days=120, coupon_rate=0.15, **OPTIONS)
    assert misses(model, logs.orders, logs.coupons, logs.travelers) < 3.5


def test_the_sensitivity_is_recovered_under_every_rule():
    options = {"travelers": 800, "days": 90, "coupon_rate": 0.15, **OPTIONS}
    logs = cx.synthesize(PUBLIC, sensitivity=0.08, **options)
    found = cx.fit_sensitivity(logs.orders, logs.coupons, PUBLIC)
    assert abs(found.sensitivity - 0.08) < 3 * found.std_error < 0.02
    both = found.travelers.merge(logs.travelers, on="traveler_id")
    assert both["category_shares[shop 1]_x"].corr(both["category_shares[shop 1]_y"]) > 0.5


def test_saved_logs_keep_every_rule(tmp_path):
    logs = cx.synthesize(PUBLIC, travelers=60, days=90, categories=2000, **OPTIONS)
    logs.save(tmp_path)
    saved = cx.prepare(tmp_path / "orders.csv", tmp_path / "coupons.csv")
    in_memory = cx.prepare(logs.orders, logs.coupons)
    assert PUBLIC.loglik(saved) == pytest.approx(PUBLIC.loglik(in_memory), rel=1e-12)
