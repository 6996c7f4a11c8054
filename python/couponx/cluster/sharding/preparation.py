"""From logs to sharded choices."""

from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Unpack

from distributed import Client

from couponx.choices.preparation import TableLimits, solve_records
from couponx.choices.shard import Shard
from couponx.cluster.sharding.choices import ShardedChoices, Shards
from couponx.cluster.sharding.reading import read_parts
from couponx.cluster.workers import Workers
from couponx.logs.building import replay_parts
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.stages import sort_parts
from couponx.logs.tables import Source
from couponx.reading.options import LogKeywords, LogOptions
from couponx.support import checks
from couponx.support.limits import MAX_SHARDS
from couponx.support.threads import resolve_threads


def prepare(
    orders: Source,
    coupons: Source,
    travelers: Source | None = None,
    *,
    client: Client | None = None,
    shards: int | None = None,
    max_subsets: int | None = None,
    exact_subsets: int | None = None,
    memory: float | str | None = None,
    threads: int = 1,
    **options: Unpack[LogKeywords],
) -> ShardedChoices:
    """Does what `couponx.prepare` does, on the workers, and leaves the records there.

    Args:
        orders: A folder of Parquet or CSV files, or one file, that every worker can read.
        coupons: The same for the coupons issued. Rows may be in any file, in any order.
        travelers: The same for their profiles.
        client: By default the Dask client that was made last.
        shards: By default a multiple of the workers' threads, with at most a million orders each.
        memory: The budget for all shards' tables together. By default half of what the workers
            have free.
        threads: For each task. A worker already runs as many tasks at once as it has threads.
        **options: As in `couponx.prepare`, like `max_subsets` and `exact_subsets`.

    Returns:
        Choices whose records and tables stay on the workers.
    """
    limits = TableLimits(max_subsets, exact_subsets, memory)
    reading = LogOptions.from_keywords(options)
    threads = resolve_threads(1 if threads is None else threads)
    shards = None if shards is None else checks.whole("shards", shards, 1, MAX_SHARDS)
    workers = Workers(client)

    logs = read_parts(workers, orders, coupons, travelers, reading, shards)
    limits = replace(limits, memory=workers.table_budget(len(logs.held), memory))
    # The workers let go of a stage's results once nothing here names them.
    ordered, shared = sort_parts(logs, reading, threads)
    del logs
    replayed, report = replay_parts(ordered, shared, reading, threads)
    del ordered
    solved = replayed.map(itemgetter(0)).map(partial(solve, limits, threads))
    del replayed
    rest = replace(report, orders=report.orders - report.records, records=0)
    choices = ShardedChoices(Shards.of(solved, rest))
    choices.report.require_records()
    choices.report.warn()
    return choices


def solve(limits: TableLimits, threads: int, records: Records) -> Shard:
    return solve_records(records, Report(len(records), len(records)), limits, threads)
