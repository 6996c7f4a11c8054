from collections import defaultdict

import pytest
from matplotlib.figure import Figure

import couponx as cx
from tests.cases import model_for


@pytest.fixture(scope="session")
def logs():
    return cx.synthesize(model_for(cx.Spec()), travelers=120, days=150, coupon_rate=0.15, seed=3)


@pytest.fixture(scope="session")
def choices(logs):
    return cx.prepare(logs.orders, logs.coupons, logs.travelers)


@pytest.fixture(scope="session")
def fit(choices):
    return cx.fit(choices)


@pytest.fixture(scope="session")
def files(logs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    logs.save(folder)
    return [str(folder / "orders.csv"), str(folder / "coupons.csv")]


@pytest.fixture
def quick_pictures(monkeypatch):
    """Drawing takes most of the time, and other tests cover it."""
    blank = Figure().add_subplot().figure
    monkeypatch.setattr(
        "couponx.reporting.attention._pictures", lambda *_: defaultdict(lambda: blank)
    )
    monkeypatch.setattr("couponx.support.figure.as_png", lambda figure: b"")
