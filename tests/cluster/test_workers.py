"""Workers that lack couponx, are small, pause, vanish or are killed."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Status

import couponx as cx
from couponx.cluster import run_batch, workers
from couponx.cluster.batch import running
from couponx.cluster.batch.choice_jobs import ChoiceWork
from couponx.cluster.batch.launching import on_this_machine
from couponx.cluster.batch.scheduling import Dispatcher
from couponx.cluster.batch.store import Store
from couponx.cluster.workers import Workers
from couponx.support.memory import installed_memory
from tests.cases import model_for
from tests.cluster.support import settings, wait_until

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.05)


@pytest.fixture
def lone():
    """A cluster to spoil, whose one worker is in this process."""
    with on_this_machine(1, processes=False) as client:
        yield client, client.cluster.workers[0]


@contextmanager
def worker_without_couponx(client):
    script = "import sys; sys.modules['couponx'] = None\n"
    script += "from distributed.cli.dask_worker import main; main()"
    before = set(client.nthreads())
    command = [sys.executable, "-c", script, client.scheduler.address]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--no-nanny", "--nthreads", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: set(client.nthreads()) - before)
            yield (set(client.nthreads()) - before).pop(), process
        finally:
            process.kill()


def test_a_worker_without_couponx_is_named_and_lives(lone):
    client, _ = lone
    checked_earlier = Workers(client)
    with worker_without_couponx(client) as (address, process):
        named = rf"{address} cannot import couponx.*install"
        with pytest.raises(cx.InputError, match=named):
            checked_earlier.results([checked_earlier.submit(cx.Spec, workers=address)])
        with pytest.raises(cx.InputError, match=named):
            cx.cluster.prepare("orders.csv", "coupons.csv", client=client)
        with pytest.raises(cx.InputError, match=named):
            run_batch(settings(), "out", client=client)
        assert process.poll() is None


def test_a_scheduler_of_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(cx, "__version__", "0.0.1")
    with pytest.raises(cx.InputError, match=r"scheduler has couponx 0\.0\.1"):
        run_batch(settings(), "out", client=client)


def test_a_worker_of_another_version_is_refused(client):
    address = min(client.nthreads())
    claim = "import couponx; couponx.__version__ = {!r}".format
    client.run(exec, claim("0.0.1"), workers=[address])
    try:
        with pytest.raises(cx.InputError, match=rf"{address} has couponx 0\.0\.1"):
            cx.cluster.prepare("orders.csv", "coupons.csv", client=client)
    finally:
        client.run(exec, claim(cx.__version__), workers=[address])


def test_tables_are_sized_for_the_workers_limit(lone, folder):
    client, worker = lone
    client.cluster.scheduler.workers[worker.address].memory_limit = 480_000_000
    assert 50e6 < Workers(client).table_budget() < 240e6
    cx.synthesize(model_for(cx.Spec()), travelers=20, days=90, coupon_rate=0.7).save(folder)
    client.cluster.scheduler.workers[worker.address].memory_limit = 2_000_000
    [reason] = run_batch(settings(segments={}), "out", client=client).failures.values()
    assert "the budget is 250 kB" in reason


def test_workers_of_one_machine_share_its_memory(client):
    assert 2 * Workers(client).table_budget() <= installed_memory() / 2
    assert Workers(client).table_budget(8) == Workers(client).table_budget() / 4


@pytest.mark.parametrize("message", ["had no worker", "paused for lack of memory"])
def test_wait_holds_after_some_jobs_are_done(lone, monkeypatch, message):
    client, worker = lone
    save = Store.save

    async def spoil():
        if "paused" in message:
            worker.status = Status.paused
        else:
            await worker.close()

    def save_and_spoil(*arguments):
        client.sync(spoil)
        save(*arguments)

    monkeypatch.setattr(Store, "save", save_and_spoil)
    with pytest.raises(cx.InputError, match=f"{message}.*Finished jobs are saved"):
        run_batch(settings(draws=1000), "out", client=client, wait=0.3)


def test_wait_holds_when_a_finished_result_is_lost(lone):
    client, worker = lone
    impatient = Workers(client, 0.2)
    task = impatient.submit(cx.Spec)
    wait_until(task.done)
    client.sync(worker.close)
    with pytest.raises(cx.InputError, match="had no worker"):
        impatient.results([task])


def test_only_the_job_that_kills_workers_is_blamed(client, monkeypatch, tmp_path):
    alone, retried, died = Dispatcher._alone, [], tmp_path / "died"

    class Deadly(ChoiceWork):
        def estimate(self, job, *inputs):
            if job.spec == "extra" and job.fit is None:
                os._exit(1)
            # Which jobs share the deadly one's worker is up to Dask, so one is sure to die once.
            if job.spec == "iid" and job.fit is None and not died.exists():
                died.touch()
                os._exit(1)
            return ChoiceWork.estimate(self, job, *inputs)

    def noted(self, jobs):
        died.touch()  # It may have been blamed before it ever ran.
        retried.extend(jobs)
        return alone(self, jobs)

    monkeypatch.setattr(running, "ChoiceWork", Deadly)
    monkeypatch.setattr(Dispatcher, "_alone", noted)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    specs = ["extra", "baseline", "iid", "scaled", "unaware"]
    batch = run_batch(settings(segments={}, specs=specs, draws=2), "out", client=client)
    wait_until(lambda: len(client.nthreads()) == 2)
    assert {job.spec for job in retried} >= {"extra", "iid"}
    assert list(batch.jobs["status"]) == ["failed"] * 2 + ["done"] * 8
    assert "even when it ran alone" in batch.jobs["reason"][0]


def test_a_local_cluster_leaves_the_environment_as_it_was(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    before = dict(os.environ)
    with on_this_machine(1):
        assert os.environ["OMP_NUM_THREADS"] == "1"
    assert os.environ == before
