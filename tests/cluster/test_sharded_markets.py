import os
import pickle
import signal

import pandas as pd
import pytest

import couponx as cx
from couponx.cluster.workers import Workers
from tests.cluster.support import assert_same_market, scattered, wait_until, write_parts
from tests.reference.markets import KINDS, World

WALLET = cx.Wallet([cx.Coupon(10, 6)])


@pytest.fixture(scope="module")
def pair(client, tmp_path_factory):
    """The sharded market loses a worker while it is fitted."""
    world, folder = World(KINDS["friday"], 300, 42, 0), tmp_path_factory.mktemp("market")
    paths = (
        write_parts(folder / "orders", scattered(world.orders, 2), ".parquet"),
        write_parts(folder / "coupons", scattered(world.coupons, 2)),
    )
    on_each, rounds, victims = Workers.on_each, [], set()

    def submit_and_kill(self, task, inputs, *options):
        rounds.append(task)
        if len(rounds) == 50:
            victims.add(min(client.nthreads()))
            for process in client.run(os.getpid, workers=list(victims)).values():
                os.kill(process, signal.SIGKILL)
        return on_each(self, task, inputs, *options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workers, "on_each", submit_and_kill)
        sharded = cx.fit_market(*paths, classes=1, client=client)
    assert victims
    wait_until(lambda: len(client.nthreads().keys() - victims) == 2)
    return sharded, cx.fit_market(*paths, classes=1, threads=1)


def test_the_estimates_are_those_of_one_machine(pair):
    assert_same_market(*pair)
    # The search magnifies a difference in the last bit, so larger fits rely on there being none.
    assert list(pair[0].params) == list(pair[1].params)
    assert pair[0].report == pair[1].report
    pd.testing.assert_frame_equal(*(market.travelers for market in pair), atol=1e-6)


def test_forecasts_plans_and_attributions_are_too(pair):
    ours, theirs = (market.forecast(WALLET, days=7) for market in pair)
    pd.testing.assert_frame_equal(ours.by_traveler, theirs.by_traveler, atol=1e-6)
    assert ours.cost_interval == pytest.approx(theirs.cost_interval, rel=1e-5)
    assert ours.extra_trips_interval == pytest.approx(theirs.extra_trips_interval, rel=1e-5)
    ours, theirs = (market.design({"ten": WALLET}, budget=100, days=7) for market in pair)
    pd.testing.assert_series_equal(ours.assignment, theirs.assignment)
    pd.testing.assert_frame_equal(*(m.attribution(by="face_value") for m in pair), rtol=1e-5)


def test_a_pickled_market_needs_no_cluster(pair):
    ours, theirs = (
        m.forecast(WALLET, days=7) for m in (pickle.loads(pickle.dumps(pair[0])), pair[1])
    )
    assert ours.extra_trips == pytest.approx(theirs.extra_trips, rel=1e-6)
