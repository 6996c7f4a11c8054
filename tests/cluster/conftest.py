import pytest

import couponx as cx
from couponx.cluster.batch.launching import on_this_machine
from couponx.cluster.sharding import reading
from tests.cases import model_for
from tests.cluster.inline import install


@pytest.fixture(scope="package")
def client():
    """A scheduler and two worker processes on loopback."""
    with on_this_machine(2) as client:
        yield client


@pytest.fixture(scope="package", autouse=True)
def small_panel():
    """Otherwise the panel would hold all of a test's travelers, and shards could not differ."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "PANEL_ORDERS", 30)
        yield


@pytest.fixture
def inline(client, monkeypatch):
    install(monkeypatch, client)


@pytest.fixture
def folder(logs, tmp_path, monkeypatch):
    """The working folder, with the logs in it."""
    logs.save(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="package")
def logs():
    """Synthetic logs of half a year, in which each order has a city."""
    spec = cx.Spec(shared_attention=True, forgetting=True)
    drawn = cx.synthesize(model_for(spec), travelers=150, days=180, coupon_rate=0.15, seed=1)
    drawn.orders["city"] = [("Lyon", "Oslo", "Pune")[n % 3] for n in range(len(drawn.orders))]
    return drawn
