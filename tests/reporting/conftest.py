import pytest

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
