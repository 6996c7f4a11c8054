"""The constant-rate baseline, travelers of undue influence, and signs of undeclared rules."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import couponx as cx
from couponx.choices.prepared import local_shard
from couponx.choices.shard import Source
from tests import cases

MODEL = cases.model_for(cx.Spec())
SAMPLES = Path(__file__).parents[1] / "samples"


@cache
def logs():
    return cx.synthesize(MODEL, travelers=300, seed=11)


@cache
def choices():
    return cx.prepare(logs().orders, logs().coupons, max_subsets=64)


def about(fit, words):
    return [text for text in fit.warnings if words in text]


def test_coupons_used_at_random_do_not_beat_the_baseline():
    rng = np.random.default_rng(0)
    used = rng.random(2000) < 0.3
    random = cx.prepare(*cases.one_coupon_logs(rng.lognormal(2.5, 0.7, 2000), used))
    fit = cx.fit(random)
    assert fit.baseline_loglik == pytest.approx(
        sm.Logit(used, np.ones(2000)).fit(disp=0).llf / 2000
    )
    assert about(fit, "does not beat the constant-rate baseline")
    assert f"baseline {fit.baseline_loglik:.6f}" in str(fit)
    comparison = cx.compare(random, ["unaware", "baseline"])
    assert "baseline is not beaten, in BIC, by any spec" in str(comparison)
    assert "unaware (?)" in str(comparison)


def test_the_baseline_spreads_a_redemption_over_the_usable_groups():
    weights = np.random.default_rng(1).integers(3, size=len(choices()))
    options = MODEL.predict(choices())
    record = (options["option"] == 0).cumsum()
    usable = ((options["option"] > 0) & (options["probability"] > 0)).groupby(record).sum()
    redeemed = choices().to_frame()["redeemed"].to_numpy()
    share = np.average(redeemed, weights=weights)
    expected = np.average(np.log(np.where(redeemed, share / usable, 1 - share)), weights=weights)
    fit = cx.fit(choices(), weights=weights)
    assert fit.baseline_loglik == pytest.approx(expected)
    assert fit.beats_baseline
    assert fit.warnings == ()


def test_a_leading_spec_that_is_not_identified_is_called_out():
    flat = cx.prepare(logs().orders.assign(flat=1.0), logs().coupons, covariates=["flat"])
    comparison = cx.compare(flat, ["baseline", "unaware+covariate:flat"])
    assert "unaware+covariate:flat scores best, but" in comparison.warnings[0]
    assert cx.compare(choices(), ["baseline", "unaware"]).warnings == ()


def test_saved_fits_open_with_the_baseline_that_they_had():
    old, new = (cx.load(SAMPLES / f"fit-v{version}.json") for version in (1, 2))
    assert (old.baseline_loglik, old.beats_baseline) == (None, None)
    assert "baseline" not in str(old)
    stored = json.loads((SAMPLES / "fit-v2.json").read_text())
    assert new.baseline_loglik == stored["baseline_loglik"] < new.loglik


def with_bots(*names, orders=600):
    """Each is given a coupon before every order, and uses it on any fare."""
    times = logs().orders["end_time"].min() + pd.to_timedelta(np.arange(orders), unit="h")
    fares = np.random.default_rng(2).lognormal(2, 0.7, orders)
    more_orders, more_coupons = [logs().orders], [logs().coupons]
    for name in names:
        ids = {"traveler_id": name, "coupon_id": name * 1000 + np.arange(orders)}
        more_orders.append(pd.DataFrame({**ids, "end_time": times, "fare": fares}))
        terms = {"face_value": 10.0, "start_time": times, "expire_time": times + pd.Timedelta("9D")}
        more_coupons.append(pd.DataFrame({**ids, **terms}))
    tables = (pd.concat(parts, join="inner") for parts in (more_orders, more_coupons))
    return cx.prepare(*tables, max_subsets=64)


@pytest.mark.parametrize("names", [(90_001,), (90_001, 90_002)])
def test_bots_are_named_even_if_one_hides_another(names):
    found = about(cx.fit(with_bots(*names)), "alone moves")
    assert sorted(text.split(",")[0] for text in found) == [f"Traveler {name}" for name in names]
    assert all("600 records" in text and "aware_intercept" in text for text in found)


def test_a_negative_effect_of_seeing_points_to_an_undeclared_rule():
    model = cases.model_for(cx.Spec(), aware_intercept=1, aware_seen=-3)
    assert about(cx.fit(cases.prepared(model, max_subsets=64)), "rule that the logs do not declare")


def test_automatic_coupons_are_sent_to_the_market_model():
    orders, coupons, _ = cases.one_coupon_logs(np.full(50, 20.0), np.ones(50))
    automatic = cx.prepare(orders, coupons.assign(auto_apply=True))
    for function in (cx.fit, cx.compare, cx.bootstrap):
        with pytest.raises(cx.InputError, match="fit_market"):
            function(automatic)


@dataclass(frozen=True)
class Shards(Source):
    shards: list

    def gather(self, function):
        return [function(shard) for shard in self.shards]

    def map(self, function):
        return Shards(self.gather(function))

    def whole_report(self):
        return choices().report


def test_the_bootstrap_draws_alike_however_the_choices_are_sharded():
    part = choices().to_frame()["traveler_id"].to_numpy() % 3
    shards = Shards([local_shard(choices().subset(where=part == i)) for i in (2, 0, 1)])
    whole, sharded = (cx.bootstrap(source, draws=3, seed=4) for source in (choices(), shards))
    pd.testing.assert_frame_equal(sharded.draws, whole.draws, atol=1e-6, rtol=0)
