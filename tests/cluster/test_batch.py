import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import warnings
from collections import Counter
from contextlib import suppress
from functools import wraps
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import get_task_stream

import couponx as cx
from couponx.cli import main
from couponx.cluster import run_batch
from couponx.cluster.batch import study
from couponx.cluster.batch.choice_jobs import ChoiceWork
from couponx.cluster.batch.scheduling import Dispatcher
from couponx.cluster.batch.store import Store
from couponx.domain.spec import parse_spec
from tests.cluster.support import assert_same_fit, settings, wait_until

LOGS = '[logs]\norders = "orders.csv"\ncoupons = "coupons.csv"\n'
SAMPLE = Path(__file__).parents[1] / "samples" / "batch-v1"

pytestmark = pytest.mark.usefixtures("folder")


def saved(folder):
    """Each finished job's file, with what shows whether it was written again."""
    files = Path(folder).glob("[fd]*s/[!.]*.json")
    return {file.name: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def in_city(choices, logs, city):
    orders = logs.orders["order_id"][logs.orders["city"] == city]
    return choices.subset(where=choices.to_frame()["order_id"].isin(orders))


def test_a_segment_is_a_subset_of_the_whole_logs(client, logs):
    periods = {"early": ["", "2024-03-31"], "late": ["2024-04-01", ""]}
    specs = ["baseline", "unaware+shared_attention+forgetting+covariate:days_left"]
    jobs = settings(specs=specs, segments={"by": "city", "periods": periods})
    jobs["logs"]["max_subsets"] = 32
    with get_task_stream(client) as stream:
        batch = run_batch(jobs, "out", client=client)
    done = Counter(task["key"].partition("-")[0] for task in stream.data)
    assert (done["load"], done["prepare"], done["estimate"]) == (2, 6, 12)
    whole = cx.prepare("orders.csv", "coupons.csv", max_subsets=32)
    assert len(batch.fits) == 12
    assert batch.report.left_out == whole.report.left_out
    for job in batch.jobs.query("city == 'Oslo'").itertuples():
        dates = [date or None for date in periods[job.period]]
        expected = cx.fit(in_city(whole, logs, "Oslo").subset(period=dates), parse_spec(job.spec))
        assert cx.load(Path("out", job.file)) == batch.fits[job.job]
        assert_same_fit(batch.fits[job.job], expected)
        rows = batch.estimates.query("job == @job.job")
        assert list(rows["estimate"]) == list(batch.fits[job.job].params)
    assert batch.estimates.drop_duplicates("job")["records"].sum() == 2 * len(whole)
    written = pd.read_csv("out/estimates.csv")
    pd.testing.assert_frame_equal(written, pickle.loads(pickle.dumps(batch)).estimates)


@pytest.mark.parametrize("fits_on_a_worker", [True, False])
@pytest.mark.usefixtures("inline")
def test_logs_in_shards_give_the_same_batch(client, monkeypatch, fits_on_a_worker):
    jobs = settings(specs="extra", draws=2)
    jobs["logs"] |= {"max_subsets": 32, "memory": "1GB"}
    whole = run_batch(jobs, "whole", client=client)
    monkeypatch.setattr(study, "SHARD_ORDERS", whole.report.orders // 2 + 1)
    if not fits_on_a_worker:
        monkeypatch.setattr(Dispatcher, "_too_large", lambda self, segment: True)
    way = "prepare" if fits_on_a_worker else "spread"
    taken, counts = getattr(ChoiceWork, way), []

    @wraps(taken)
    def counting(self, first, *pieces):
        counts.append(len(pieces or first.held))
        return taken(self, first, *pieces)

    monkeypatch.setattr(ChoiceWork, way, counting)
    sharded = run_batch(jobs, "sharded", client=client)
    assert counts == [2] * 3
    assert sharded.report == whole.report
    assert not sharded.failures
    pd.testing.assert_frame_equal(sharded.estimates, whole.estimates, rtol=1e-6)


@pytest.mark.usefixtures("inline")
def test_calendar_periods_and_a_column_of_the_travelers(client, logs, monkeypatch):
    monkeypatch.setattr(study, "SHARD_ORDERS", len(logs.orders) // 2 + 1)
    logs.travelers.assign(tier=logs.travelers["traveler_id"] % 2).to_csv("tiers.csv", index=False)
    jobs = settings(
        specs="unaware+covariate:city",
        segments={"by": ["tier"], "periods": "quarter", "single_coupon": True},
    )
    jobs["logs"]["travelers"] = "tiers.csv"
    fits = run_batch(jobs, "out", client=client).estimates.drop_duplicates("job")
    records = cx.prepare("orders.csv", "coupons.csv", "tiers.csv").to_frame().query("coupons == 1")
    counts = records.groupby([records["traveler_id"] % 2, records["time"].dt.quarter]).size()
    assert fits.set_index(["tier", "period"])["records"].to_dict() == {
        (str(tier), f"2024Q{quarter}"): count for (tier, quarter), count in counts.items()
    }


@pytest.mark.usefixtures("inline")
def test_draws_are_those_of_the_bootstrap_with_the_jobs_seed(client, logs):
    run_batch(settings(specs="baseline", draws=12), "out", client=client)
    batch = run_batch(settings(specs="baseline", draws=15), "out", client=client)
    assert batch.ran == 3
    assert batch.jobs["seed"].nunique() == 3
    seed = int(batch.jobs.query("city == 'Pune'")["seed"].iloc[0])
    choices = in_city(cx.prepare("orders.csv", "coupons.csv"), logs, "Pune")
    expected = cx.bootstrap(choices, parse_spec("baseline"), draws=15, seed=seed)
    ours = batch.estimates.query("city == 'Pune'")
    assert list(ours["bootstrap_std_error"]) == pytest.approx(list(expected.std_errors))
    drawn = batch.draws.query("city == 'Pune' and parameter == 'precision'")
    assert list(drawn["estimate"]) == pytest.approx(list(expected.draws["precision"]))


@pytest.mark.usefixtures("inline")
def test_only_what_is_missing_or_changed_is_done_again(client, logs):
    def ran(**changes):
        return run_batch(settings(**{"specs": "baseline"} | changes), "out", client=client).ran

    assert ran() == 3
    Path("orders.csv").touch()
    assert ran() == 0
    first, second, _ = Path("out/fits").iterdir()
    first.unlink()
    second.write_text(second.read_text()[:100])
    assert ran() == 2
    assert ran(specs=["baseline", "extra"]) == 3
    assert ran(fit={"covariance": "robust"}) == 3
    orders = pd.read_csv("orders.csv")
    orders.loc[0, "fare"] += 1
    orders.to_csv("orders.csv", index=False)
    assert ran(fit={"covariance": "robust"}) == 3


@pytest.mark.usefixtures("inline")
def test_a_table_of_campaigns_is_beside_the_file_and_part_of_the_data(client, logs, monkeypatch):
    coupons = logs.coupons.assign(campaign_id=1).drop(columns="min_spend", errors="ignore")
    coupons.to_csv("coupons.csv", index=False)
    Path("jobs.toml").write_text(f'specs = "baseline"\n{LOGS}campaigns = "terms.csv"')
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    records = []
    for minimum in (1, 8):
        Path("../terms.csv").write_text(f"campaign_id,min_spend\n1,{minimum}\n")
        with warnings.catch_warnings(action="ignore", category=cx.DataWarning):
            records.append(run_batch("../jobs.toml", "out", client=client).estimates["records"][0])
    assert records[0] > records[1]


def test_a_failure_is_recorded_and_sets_the_exit_status(client, folder, capsys):
    periods = "periods = { all = ['', ''], never = [2030-01-01, 2030-12-31] }"
    Path("jobs.toml").write_text(
        f'specs = ["clip", "baseline"]\ndraws = 2\n{LOGS}[segments]\n{periods}'
    )
    assert (
        main(["batch", "jobs.toml", "--out", "out", "--scheduler", client.scheduler.address]) == 1
    )
    assert "2 of 8 jobs are done" in (shown := capsys.readouterr()).out
    assert "the segment has no record" in shown.err
    jobs = pd.read_csv("out/jobs.csv")
    assert list(jobs["status"]) == ["failed"] * 2 + ["done"] * 2 + ["failed"] * 4
    failure = json.loads(Path("out/failures", f"{jobs['job'][0]}.json").read_text())
    assert failure["reason"] == jobs["reason"][1]
    assert "clip without unaware" in failure["reason"]
    assert set(pd.read_csv("out/estimates.csv")["spec"]) == {"baseline"}


@pytest.mark.usefixtures("inline")
def test_segment_names_are_only_data(client, logs, folder):
    names = ["../../x", "/x", "a/b", "A/B", "=1+1", "北京", "NA", "x" * 900, None]
    cities = [names[n % len(names)] for n in range(len(logs.orders))]
    logs.orders.assign(spec=cities).to_csv("orders.csv", index=False)
    before = set(folder.iterdir())
    jobs = settings(specs="baseline", segments={"by": "spec"})
    batch = run_batch(jobs, "deep/out", client=client)
    assert set(batch.estimates["segment_spec"]) == {name or "" for name in names}
    assert len(list(Path("deep/out/fits").iterdir())) == len(names)
    assert set(folder.iterdir()) - before == {folder / "deep"}
    assert os.listdir("deep") == ["out"]  # noqa: PTH208
    assert "'=1+1" in Path("deep/out/estimates.csv").read_text()


def test_a_killed_batch_resumes_and_listens_on_loopback_only(client):
    Path("jobs.toml").write_text(
        f'specs = ["unaware", "extra"]\ndraws = 30\n{LOGS}[segments]\nby = "city"'
    )
    # With no __main__ guard, as a script is often written.
    Path("run.py").write_text(
        "import couponx.cluster as c\nc.run_batch('jobs.toml', 'out', workers=1)"
    )
    with subprocess.Popen([sys.executable, "run.py"]) as process:
        try:
            wait_until(lambda: saved("out") or process.poll() is not None)
            process.send_signal(signal.SIGSTOP)
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            sockets = [socket for member in family for socket in member.net_connections()]
            with pytest.raises(cx.InputError, match="another batch is writing"):
                run_batch("jobs.toml", "out", client=client)
        finally:
            process.kill()
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    wait_until(lambda: not any(map(is_alive, family)))

    finished = saved("out")
    assert 0 < len(finished) < 24
    assert run_batch("jobs.toml", "out", client=client).ran == 24 - len(finished)
    assert finished.items() <= saved("out").items()
    run_batch("jobs.toml", "undisturbed", client=client)
    for table in ("estimates.csv", "draws.csv", "jobs.csv"):
        assert Path("out", table).read_text() == Path("undisturbed", table).read_text()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.usefixtures("inline")
def test_results_of_format_1_are_taken_up(client):
    shutil.copytree(SAMPLE, "sample")
    batch = run_batch("sample/jobs.toml", "sample/results")
    assert batch.ran == 0
    for name in ("estimates", "draws"):
        expected = pd.read_csv(SAMPLE / "results" / f"{name}.csv")
        pd.testing.assert_frame_equal(getattr(batch, name)[expected.columns], expected)
    min(Path("sample/results/fits").iterdir()).unlink()
    resumed = run_batch("sample/jobs.toml", "sample/results", client=client)
    assert resumed.ran == 1
    pd.testing.assert_frame_equal(resumed.estimates, batch.estimates, rtol=1e-6)
    header = Path("sample/results/batch.json")
    header.write_text(json.dumps(json.loads(header.read_text()) | {"version": 3}))
    with pytest.raises(cx.InputError, match="upgrade couponx"):
        run_batch("sample/jobs.toml", "sample/results")


def test_files_of_others_are_not_overwritten(folder):
    Path("jobs.csv").write_text("mine")
    with pytest.raises(cx.InputError, match="would be overwritten"), Store(folder).claimed():
        pass


def test_a_fault_in_the_logs_stops_the_batch(client):
    with pytest.raises(cx.InputError, match="Did you mean 'city'"):
        run_batch(settings(segments={"by": "cty"}), "out", client=client)
