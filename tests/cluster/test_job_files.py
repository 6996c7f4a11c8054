"""Checking a file of jobs, dry runs, and the path through a job queue."""

import datetime
import os
import subprocess
import sys
from pathlib import Path

import dask
import pytest

import couponx as cx
from couponx.cli import main
from couponx.cluster import run_batch
from couponx.cluster.batch.queues import JobQueue

LOGS = '[logs]\norders = "orders.csv"\ncoupons = "coupons.csv"\n'
QUEUE = '[cluster]\nkind = "slurm"\ncores = 1\nmemory = "2GB"\n'

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("specs = [", "not valid TOML"),
        ("", "needs the path of the orders"),
        (f"spec = 'extra'\n{LOGS}", "Did you mean 'specs'"),
        (f"{LOGS}draws = 10", "belongs above the first section"),
        (f"specs = ['extar']\n{LOGS}", "Did you mean 'extra'"),
        (f"specs = []\n{LOGS}", "specs is empty"),
        (f"specs = 'unaware+covariate:cty'\n{LOGS}", "Did you mean 'city'"),
        (f"draws = 2\n{LOGS}[market]", "list specs"),
        (f"{LOGS}[market]\nclasses = 9", "classes"),
        (f"{LOGS}[backtest]\nday = 7", "Did you mean 'days'"),
        (f"draws = 1\n{LOGS}", "at least 2"),
        (f"version = 2\n{LOGS}", "reads version 1"),
        (f"segments = 'city'\n{LOGS}", "give a table"),
        (f"{LOGS}travelers = 'none.csv'", "cannot read"),
        (f"{LOGS}[segments]\nby = 3", "an entry of by"),
        (f"{LOGS}[segments]\nperiods = 'daily'", "'month'"),
        (f"{LOGS}[segments]\nperiods.a = [2024-02-01, 2024-01-01]", "ends before it starts"),
        (f"{LOGS}[fit]\ncovariance = 'sandwich'", "'robust'"),
        (f"{LOGS}[cluster]\nkind = 'torque'", "'slurm'"),
        (f"{LOGS}[cluster]\nkind = 'slurm'\ncores = 2", "memory"),
        (f"{LOGS}{QUEUE}partition = 'short'", "partition"),
    ],
)
def test_mistakes_are_named(text, message):
    Path("jobs.toml").write_text(text)
    with pytest.raises(cx.InputError, match=message):
        run_batch("jobs.toml", "out", dry_run=True)


@pytest.mark.parametrize(
    ("kind", "directive"),
    [("slurm", "#SBATCH -p"), ("pbs", "#PBS -q"), ("sge", "#$ -q"), ("lsf", "#BSUB -q")],
)
def test_a_dry_run_shows_the_jobs_and_the_script(capsys, kind, directive):
    cluster = f'kind = "{kind}"\ncores = 4\nmemory = "8GB"\nqueue = "short"\ninterface = "ib0"\n'
    cluster += "use_stdin = true" * (kind == "lsf")
    Path("jobs.toml").write_text(f'draws = 15\n{LOGS}[segments]\nby = "city"\n[cluster]\n{cluster}')
    assert main(["batch", "jobs.toml", "--out", "out", "--dry-run"]) == 0
    shown = capsys.readouterr().out
    for text in ("Oslo", "10 to 14", "9 of 9 jobs", f"{directive} short", "--interface ib0"):
        assert text in shown
    assert "--nthreads 1" in shown
    assert "--nworkers 4" in shown
    assert not Path("out").exists()


def script_of(site, **section):
    section = {"kind": "slurm", "cores": 4, "memory": "8GiB"} | section
    with dask.config.set({f"jobqueue.{section['kind']}.{name}": v for name, v in site.items()}):
        return JobQueue.of(section).script()


@pytest.mark.parametrize(
    ("site", "section", "present", "absent"),
    [
        ({"interface": "ib0"}, {}, ["--interface ib0"], ["--host"]),
        ({"worker-extra-args": ["--lifetime", "50m"]}, {}, ["--lifetime 50m --host"], []),
        ({"worker-extra-args": ["--interface", "ib1"]}, {}, ["--interface ib1"], ["--host"]),
        ({"scheduler-options": {"interface": "eth0"}}, {}, [], ["--host"]),
        ({}, {"scheduler_options": {"host": "login1"}, "silence_logs": "error"}, [], ["--host"]),
        ({"cores": 2, "memory": "2GiB"}, {"cores": None, "memory": None}, ["--nworkers 2"], []),
        ({}, {"kind": "sge"}, ["#$ -pe smp 4", "#$ -l mem_free=2048M"], []),
        (
            {"job-extra-directives": ["-pe threads 4"]},
            {"kind": "sge", "resource_spec": "h_vmem=3G"},
            ["#$ -pe threads 4", "#$ -l h_vmem=3G"],
            ["smp", "mem_free"],
        ),
        ({}, {"kind": "lsf", "walltime": "01:59:30"}, ["#BSUB -W 02:00\n"], []),
        ({}, {"kind": "lsf", "walltime": datetime.time(1, 30)}, ["#BSUB -W 01:30\n"], []),
        ({"walltime": "1-02:00:00"}, {"kind": "lsf"}, ["#BSUB -W 26:00\n"], []),
        ({}, {"kind": "lsf", "walltime": "04:30"}, ["#BSUB -W 04:30\n"], []),
    ],
)
def test_scripts_suit_the_site_and_the_queue(site, section, present, absent):
    script = script_of(site, **section)
    assert [text for text in present + absent if text in script] == present


@pytest.fixture
def sbatch(folder, monkeypatch):
    """Puts stand-ins for Slurm's commands first on the path."""

    def install(script):
        for name, body in (("sbatch", script), ("scancel", "exit 0")):
            (folder / name).write_text(f"#!/bin/sh\n{body}\n")
            (folder / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    Path("jobs.toml").write_text(f"specs = 'baseline'\n{LOGS}{QUEUE}")
    return install


def test_the_submitted_script_starts_a_worker_that_does_the_jobs(sbatch):
    sbatch('script=$(cat "$1"); sh -c "$script" >worker.log 2>&1 & echo "Submitted batch job 7"')
    with pytest.warns(UserWarning, match="names no interface"):
        batch = run_batch("jobs.toml", "out")
    assert list(batch.jobs["status"]) == ["done"]
    assert "--host 127.0.0.1 --no-dashboard" in batch.script


@pytest.mark.filterwarnings("ignore:.*names no interface")
@pytest.mark.parametrize(
    ("script", "message"),
    [("echo 'invalid partition' >&2; exit 1", "invalid partition"), ("echo 7", "had no worker")],
)
def test_a_queue_that_gives_no_worker_is_an_error(sbatch, script, message):
    sbatch(script)
    with pytest.raises(cx.InputError, match=message):
        run_batch("jobs.toml", "out", wait=0.5)


def test_scheduler_options_reach_the_scheduler(sbatch):
    sbatch("echo 7")
    options = {"host": "127.0.0.1", "allowed-failures": 7}
    queue = {"kind": "slurm", "cores": 1, "memory": "1GB", "scheduler_options": options}
    with JobQueue.of(queue).started() as client:
        assert client.cluster.scheduler.allowed_failures == 7


def test_one_place_to_run(client):
    Path("jobs.toml").write_text(LOGS)
    with pytest.raises(cx.InputError, match="client and workers"):
        run_batch("jobs.toml", "out", client=client, workers=2)


def test_without_dask_the_command_names_the_extra():
    program = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "from couponx.cli import main; sys.exit(main(['batch', 'jobs.toml']))"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.returncode == 2
    assert "pip install 'couponx[cluster]'" in ended.stderr
