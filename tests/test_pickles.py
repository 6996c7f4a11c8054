"""Each folder of samples was pickled by one release, and is never written again."""

import json
import pickle
from pathlib import Path

import pytest

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES

SAMPLES = Path(__file__).parent / "samples" / "pickles-v1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
SECOND = json.loads((SAMPLES.with_name("pickles-v2") / "printed.json").read_text())


def numbers(text):
    return {word.strip(",.()") for word in text.split() if any(map(str.isdigit, word))}


def opened(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", EXPECTED["printed"])
def test_every_number_that_was_printed_is_still_there(name):
    restored = opened(name)
    assert getattr(cx, type(restored).__name__) is type(restored)
    assert numbers(EXPECTED["printed"][name]) <= numbers(repr(restored))
    assert repr(pickle.loads(pickle.dumps(restored))) == repr(restored)


@pytest.mark.parametrize("name", SECOND)
def test_the_results_of_the_second_release_open(name):
    restored = pickle.loads((SAMPLES.with_name("pickles-v2") / f"{name}.pickle").read_bytes())
    assert numbers(SECOND[name]) <= numbers(repr(restored))


def test_values_equal_new_ones_and_compute_alike():
    wallet, traveler = opened("wallet"), opened("traveler")
    lyon = {"city": "Lyon"}
    capped = cx.Coupon(20, 5, seen=True, min_spend=25, percent=50, covariates=lyon)
    assert {wallet} == {cx.Wallet([capped, cx.Coupon(10, 30, 2)])}
    assert {traveler} == {cx.Traveler(0.05, 3.15, 0.75, covariates=lyon)}
    assert opened("spec") == cx.Spec(forgetting=True, covariates=["city"])
    assert cx.value(wallet, traveler) == pytest.approx(EXPECTED["value"], rel=1e-9)
    found = opened("model").probabilities(wallet, traveler, 30)
    assert list(found) == pytest.approx(EXPECTED["probabilities"], rel=1e-9)


def test_results_keep_working(tmp_path):
    model, fit = cx.Model(cx.Spec(), PAPER_ESTIMATES), opened("fit")
    assert model.loglik(opened("choices")) == pytest.approx(EXPECTED["loglik"], rel=1e-9)
    fit.save(tmp_path / "fit.json")
    assert cx.load(tmp_path / "fit.json") == fit
    plan = opened("plan")
    assert plan.to_frame()["cost"].sum() == pytest.approx(plan.cost)
    assert opened("sensitivity").conf_int()[0] < opened("sensitivity").sensitivity
