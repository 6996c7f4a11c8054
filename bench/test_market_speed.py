"""The time and memory of `fit_market` with default options, each in a fresh process."""

import pytest

from bench.delivery import delivery_logs
from bench.workload import in_fresh_process
from tests.reference.markets import KINDS, World

SCRIPT = """
import time, couponx as cx
started = time.perf_counter()
market = cx.fit_market({orders!r}, {coupons!r})
fitted = time.perf_counter()
market.forecast(cx.Coupon(10, 13, 2), days=14)
found = dict(fit=fitted - started, forecast=time.perf_counter() - fitted)
found["classes"] = len(market.classes)
assert market.converged
"""


@pytest.fixture
def timed(tmp_path):
    def run(orders, coupons):
        paths = {name: str(tmp_path / f"{name}.parquet") for name in ("orders", "coupons")}
        orders.to_parquet(paths["orders"])
        coupons.to_parquet(paths["coupons"])
        found = in_fresh_process(SCRIPT.format(**paths))
        detail = "{classes} classes, {peak:.2f} GB, forecast {forecast:.1f} s".format(**found)
        return found | {"detail": detail}

    return run


@pytest.mark.parametrize("name", ["reward", "mixed"])
def test_twenty_thousand(name, timed, figure):
    world = World(KINDS[name], 20_000)
    found = timed(world.orders, world.coupons)
    figure(f"20,000 travelers, {name}", found["fit"], " s", at_most=60, detail=found["detail"])
    figure(f"20,000 travelers, {name}: memory", found["peak"], " GB", at_most=2)
    if name == "reward":
        world = World(KINDS[name], 200_000)
        larger = timed(world.orders, world.coupons)
        ratio = larger["fit"] / found["fit"]
        figure("Ten times the travelers", ratio, "×", at_most=12, detail=larger["detail"])


def test_delivery(timed, figure):
    found = timed(*delivery_logs(100_000))
    figure("100,000 delivery orders", found["fit"], " s", at_most=300, detail=found["detail"])
