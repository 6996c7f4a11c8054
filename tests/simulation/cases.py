"""Models, wallets, travelers and checks that the campaign tests share."""

import itertools
import math

import numpy as np
import pytest

import couponx as cx
from tests.reference.outcome import outcome

PAPER_WALLET = cx.Wallet(
    cx.Coupon(*group, seen=True) for group in [(10, 30, 2), (10, 15, 1), (5, 20, 1), (20, 5, 1)]
)
TRAVELER = cx.Traveler(0.2, 3.15, 0.75)
MOVING = ("days_since_issue", "days_left", "face_value", "past_redemptions")
MEANS = ("trips", "redeemed_value", "discount", "promotional_effect")
_PARAMS = {
    "aware_intercept": -0.5,
    "aware_seen": 1.5,
    "precision": 0.5,
    "future_weight": 0.9,
    "face_weight": 0.15,
    "aware_spread": 1.5,
    "aware_decay": 0.3,
    "aware_days_since_issue": -0.06,
    "aware_days_left": 0.03,
    "aware_face_value": 0.04,
    "aware_past_redemptions": 0.3,
    "aware_notified": 1.2,
}

PAPER_SPECS = [
    cx.Spec(**dict(zip(("unaware", "clip", "extra", "scaled", "iid"), switches, strict=True)))
    for switches in itertools.product([True, False], repeat=5)
]
ATTENTION_SPECS = [
    cx.Spec(group_awareness=True),
    cx.Spec(shared_attention=True),
    cx.Spec(forgetting=True),
    *(cx.Spec(covariates=[name]) for name in (*MOVING, "notified")),
    cx.Spec(iid=True, shared_attention=True, forgetting=True, covariates=[*MOVING, "notified"]),
]
SPECS = PAPER_SPECS + ATTENTION_SPECS


def model_of(spec=None, **changes):
    spec = spec or cx.Spec()
    absent = {
        "aware_intercept": not spec.unaware,
        "aware_seen": not spec.unaware,
        "face_weight": not spec.extra,
        "aware_spread": not spec.shared_attention,
        "aware_decay": not spec.forgetting,
        **{f"aware_{name}": name not in spec.covariates for name in (*MOVING, "notified")},
    }
    return cx.Model(spec, {n: v for n, v in _PARAMS.items() if not absent.get(n)} | changes)


def random_case(seed, counts, longest):
    """A wallet with these counts and mixed terms, and a traveler."""
    rng = np.random.default_rng(seed)
    coupons = []
    for count in counts:
        seen = rng.random() < 0.5
        coupons.append(
            cx.Coupon(
                rng.choice([5, 10, 20, 30]),
                rng.integers(0, longest + 1),
                count,
                seen=seen,
                days_since_seen=seen * rng.integers(0, 4),
                min_spend=rng.choice([0, 0, 12, 25]),
                percent=rng.choice([100, 100, 50, 30]),
                covariates={"notified": rng.integers(0, 2), "days_since_issue": rng.integers(0, 9)},
            )
        )
    profile = rng.uniform([0.1, 2.5, 0.3], [0.7, 3.5, 1])
    return cx.Wallet(coupons), cx.Traveler(*profile, covariates={"past_redemptions": 2})


def assert_matches_reference(model, wallet, traveler, sensitivity, days, rel=1e-5):
    found = cx.expect(model, wallet, traveler, sensitivity=sensitivity, days=days)
    means, spreads = outcome(wallet, traveler, model.spec, dict(model.params), sensitivity, days)
    for name in ("trips", "redeemed_value", "discount"):
        assert getattr(found, name) == pytest.approx(means[name], rel=rel)
        assert getattr(found, f"{name}_sd") == pytest.approx(spreads[name], rel=rel, abs=1e-4)
    assert found.redemptions == pytest.approx(means["redemptions"], rel=rel)
    coupons = sum(g.count * g.uses for g in wallet if g.value and g.uses < math.inf)
    assert found.expired_share == pytest.approx(means["expired"] / coupons, abs=rel)


def assert_agree(drawn, exact):
    for name in MEANS:
        error = getattr(drawn, f"{name}_error")
        assert getattr(drawn, name) == pytest.approx(getattr(exact, name), abs=4.5 * error + 1e-9)
