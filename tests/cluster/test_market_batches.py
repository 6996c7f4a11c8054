"""Market fits and backtests as jobs of a batch."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.backtesting.running import backtest
from couponx.cli import main
from couponx.cluster import run_batch
from couponx.cluster.batch import study
from couponx.cluster.batch.market_jobs import MarketWork
from couponx.cluster.batch.plan import read_plan
from couponx.cluster.workers import Workers
from tests.cluster.support import assert_same_market, settings
from tests.reference.markets import KINDS, World

SAMPLE = Path(__file__).parents[1] / "samples" / "batch-v2"


@cache
def world():
    return World(KINDS["friday"], 300, 28, 0)


@pytest.fixture(autouse=True)
def in_two_shards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "SHARD_ORDERS", len(world().orders) // 2 + 1)
    world().orders.to_csv("orders.csv", index=False)
    world().coupons.to_csv("coupons.csv", index=False)


def test_a_segment_is_the_market_of_its_travelers(client, capsys):
    ids = np.union1d(world().orders["traveler_id"], world().coupons["traveler_id"])
    pd.DataFrame({"traveler_id": ids, "tier": ids % 2}).to_csv("tiers.csv", index=False)
    Path("jobs.toml").write_text(
        '[logs]\norders = "orders.csv"\ncoupons = "coupons.csv"\ntravelers = "tiers.csv"\n'
        '[segments]\nby = "tier"\n[market]\nclasses = 1\n[backtest]\ndays = 7'
    )
    assert main(["batch", "jobs.toml", "--scheduler", client.scheduler.address]) == 0
    assert "backtests.csv" in capsys.readouterr().out
    batch = run_batch("jobs.toml", "results")
    assert (batch.ran, list(batch.jobs["spec"])) == (0, ["market", "backtest"] * 2)

    odd = [table[table["traveler_id"] % 2 == 1] for table in (world().orders, world().coupons)]
    market, job = cx.fit_market(*odd, classes=1, threads=1), batch.jobs.iloc[2]
    assert_same_market(batch.markets[job["job"]], market)
    assert_same_market(cx.load(Path("results", job["file"])), market)
    estimates = batch.estimates.query("tier == '1'")
    assert list(estimates["estimate"]) == pytest.approx(list(market.params), abs=1e-6)
    expected = backtest(*odd, days=7, classes=1, threads=1).to_frame()
    written = pd.read_csv("results/backtests.csv").query("tier == 1").set_index("measure")
    pd.testing.assert_frame_equal(written[expected.columns], expected, check_dtype=False)


@pytest.mark.usefixtures("inline")
def test_a_lone_market_is_fitted_across_the_workers_within_its_period(client, monkeypatch):
    monkeypatch.setattr(MarketWork, "prepare", None)
    first, last = (str(world().orders["end_time"].quantile(q).date()) for q in (0.1, 0.9))
    jobs = settings(segments={"periods": {"late": [first, ""]}}, market={"classes": 1})
    jobs["logs"]["period"] = [None, last]
    [market] = run_batch(jobs, "out", client=client).markets.values()
    expected = cx.fit_market("orders.csv", "coupons.csv", classes=1, period=(first, last))
    assert_same_market(market, expected)
    assert market.report.left_out == expected.report.left_out


@pytest.mark.usefixtures("inline")
def test_each_traveler_goes_where_most_of_their_orders_are(client):
    orders, coupons = world().orders, world().coupons
    home = np.where(orders["traveler_id"] % 4, "Oslo", "Pune")
    third = orders.groupby("traveler_id").cumcount() == 2
    orders.assign(city=np.where(third, "Oslo", home)).to_csv("orders.csv", index=False)
    plan = read_plan(settings(market={}))
    with pytest.warns(cx.DataWarning, match="with coupons and no order"):
        found = study.study_of(Workers(client), plan, study.data_digest(plan.paths))
    oslo, pune = (
        [MarketWork(plan).cut(segment, part) for part in found.histories.gather(lambda p: p)]
        for segment in found.segments
    )
    in_pune = pd.concat([part.orders.frame for part in pune])
    assert sorted(in_pune["row"]) == list(np.flatnonzero(home == "Pune"))
    holders = [pd.concat([p.coupons.frame["traveler_id"] for p in city]) for city in (oslo, pune)]
    assert sum(map(len, holders)) == len(coupons)
    idle = [set(ids) - set(orders["traveler_id"]) for ids in holders]
    assert not idle[0] & idle[1]
    assert len(idle[0]) > len(idle[1]) > 0


def test_results_of_format_2_are_taken_up():
    shutil.copytree(SAMPLE, "sample")
    batch = run_batch("sample/jobs.toml", "sample/results")
    assert (batch.ran, len(batch.markets)) == (0, 1)
    for name in ("estimates", "backtests"):
        expected = pd.read_csv(SAMPLE / "results" / f"{name}.csv")
        pd.testing.assert_frame_equal(getattr(batch, name), expected)
