"""`couponx batch`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from couponx import InputError
from couponx.cli.arguments import Commands, add_command
from couponx.support import formats

if TYPE_CHECKING:
    from couponx.cluster import Batch

_SOME_FAILED = 1
_FAILURES_SHOWN = 10


def register(commands: Commands) -> None:
    parser = add_command(commands, "batch", "run many fits, on this machine or on a cluster")
    add = parser.add_argument
    add(
        "jobs",
        help="a TOML file that names the logs, segments, specs, draws, markets and backtests",
    )
    add("--out", default="results", metavar="FOLDER", help="where results go (default: results)")
    add("--scheduler", metavar="ADDRESS", help="use the Dask cluster that is running there")
    add("--workers", type=int, metavar="N", help="run on this machine, in so many processes")
    add(
        "--wait",
        type=float,
        default=3600,
        metavar="SECONDS",
        help="give up once the cluster has had no worker for this long (default: 3600)",
    )
    add("--dry-run", action="store_true", help="show the jobs and the submission script, and stop")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        from couponx.cluster import run_batch
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None
    batch = run_batch(
        args.jobs,
        args.out,
        scheduler=args.scheduler,
        workers=args.workers,
        wait=args.wait,
        dry_run=args.dry_run,
    )
    if args.dry_run:
        _show_plan(batch)
    else:
        _show_outcome(batch, Path(args.out))
    return _SOME_FAILED if batch.failures else 0


def _show_plan(batch: "Batch") -> None:
    jobs = batch.jobs.loc[:, :"status"]
    shown = jobs if jobs["draws"].any() else jobs.drop(columns="draws")
    print(formats.as_text(shown))
    print(f"\n{(jobs['status'] != 'done').sum():,} of {len(jobs):,} jobs are to do.")
    if batch.script is not None:
        print(f"\nEach worker job is submitted with this script:\n\n{batch.script}")


def _show_outcome(batch: "Batch", folder: Path) -> None:
    jobs, failures = len(batch.jobs), batch.failures
    print(
        f"{jobs - len(failures):,} of {jobs:,} jobs are done ({jobs - batch.ran:,} from an earlier "
        f"run). The estimates are in {folder / 'estimates.csv'}."
    )
    if len(batch.backtests):
        print(f"The backtests are in {folder / 'backtests.csv'}.")
    if warned := (batch.jobs["warnings"] != "").sum():
        unconverged = batch.estimates.drop_duplicates("job")["converged"].eq(False).sum()
        print(
            f"Fits with warnings: {warned:,}. Not converged: {unconverged:,}. "
            f"See {folder / 'jobs.csv'}."
        )
    for name, reason in list(failures.items())[:_FAILURES_SHOWN]:
        print(f"couponx: {name} failed: {' '.join(reason.splitlines())}", file=sys.stderr)
    if len(failures) > _FAILURES_SHOWN:
        print(
            f"couponx: {folder / 'jobs.csv'} has all {len(failures):,} failures.", file=sys.stderr
        )
