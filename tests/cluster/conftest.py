import logging

import dask
import pytest
from distributed import Client, LocalCluster

import couponx as cx
from tests.cases import model_for


@pytest.fixture(scope="package")
def client():
    """A scheduler and two worker processes on loopback."""
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=120) as client,
    ):
        yield client


@pytest.fixture(scope="package")
def logs():
    """Synthetic logs of half a year, in which each order has a city."""
    spec = cx.Spec(shared_attention=True, forgetting=True)
    drawn = cx.synthesize(model_for(spec), travelers=150, days=180, coupon_rate=0.15, seed=1)
    drawn.orders["city"] = [("Lyon", "Oslo", "Pune")[n % 3] for n in range(len(drawn.orders))]
    return drawn
