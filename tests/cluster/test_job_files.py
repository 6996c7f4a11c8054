"""Checking a file of jobs, dry runs, and the path through a job queue."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import couponx as cx
from couponx.cli import main
from couponx.cluster import run_batch

LOGS = '[logs]\norders = "orders.csv"\ncoupons = "coupons.csv"\n'
QUEUE = '[cluster]\nkind = "slurm"\ncores = 1\nmemory = "2GB"\n'


@pytest.fixture(autouse=True)
def folder(logs, tmp_path, monkeypatch):
    logs.save(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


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
