"""From logs to sharded choices: the stages of `prepare`, with what they share summed in between."""

from dataclasses import replace
from functools import partial
from typing import Unpack

from distributed import Client

from couponx.choices.preparation import TableLimits
from couponx.cluster.sharding import stages
from couponx.cluster.sharding.choices import RemoteShards, ShardedChoices, merged
from couponx.cluster.sharding.reading import read_shards
from couponx.cluster.workers import Pending, checked_client, on_each, results
from couponx.logs.accounting import with_column_notes
from couponx.logs.building import Shared
from couponx.logs.covariates import Levels
from couponx.logs.profiles import Pool, Span
from couponx.logs.report import Report
from couponx.logs.sorted_logs import DatesOnly
from couponx.logs.tables import Source
from couponx.reading.options import LogKeywords, LogOptions
from couponx.support import checks
from couponx.support.frozen import FrozenMap
from couponx.support.limits import MAX_SHARDS
from couponx.support.memory import resolve_budget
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
        memory: The budget for all shards' tables together. By default half of the workers' memory.
        threads: For each task. A worker already runs as many tasks at once as it has threads.
        **options: As in `couponx.prepare`, like `max_subsets` and `exact_subsets`.
    """
    limits = TableLimits(max_subsets, exact_subsets, memory)
    reading = LogOptions.from_keywords(options)
    threads = resolve_threads(1 if threads is None else threads)
    shards = None if shards is None else checks.whole("shards", shards, 1, MAX_SHARDS)
    client = checked_client(client)
    sources = {"orders": orders, "coupons": coupons}
    sources |= {} if travelers is None else {"travelers": travelers}

    # Each stage takes the name of the last, so that the workers can let go of that one's results.
    outline, parts = read_shards(client, sources, reading, shards)
    parts, levels = _sorted(client, parts, reading, threads)
    parts = _replayed(client, parts, levels, reading, threads)
    report = merged(results(client, on_each(client, stages.report_of, parts)))
    report.require_matching_logs()
    if reading.strict:
        report.require_no_faults()
    limits = replace(limits, memory=_budget(client, memory) / len(parts))
    parts = on_each(client, partial(stages.solve, limits, threads), parts)
    choices = ShardedChoices(
        RemoteShards.of(client, parts, [with_column_notes(Report(0, 0), outline)])
    )
    choices.report.require_records()
    choices.report.warn()
    return choices


def _sorted(
    client: Client, logs: list[Pending], options: LogOptions, threads: int
) -> tuple[list[Pending], Levels]:
    facts = results(client, on_each(client, stages.whole_column_facts, logs))
    dates_only = DatesOnly(*map(all, zip(*(dates for dates, _ in facts), strict=True)))
    levels = FrozenMap(
        (name, tuple(sorted({level for _, found in facts for level in found[name]})))
        for name in facts[0][1]
    )
    strays = _union(client, on_each(client, stages.stray_coupon_ids, logs))
    elsewhere = _union(client, on_each(client, stages.issued_among, [strays] * len(logs), logs))
    sort = partial(stages.sort, options, dates_only, threads)
    return on_each(client, sort, logs, [elsewhere] * len(logs)), levels


def _union(client: Client, ids: list[Pending]) -> Pending:
    return client.submit(stages.union, *ids, pure=False)


def _replayed(
    client: Client, shards: list[Pending], levels: Levels, options: LogOptions, threads: int
) -> list[Pending]:
    span = Span.merge(results(client, on_each(client, stages.span_of, shards)))
    pool = sum(results(client, on_each(client, partial(stages.pool_of, span), shards)), Pool())
    shared = Shared(span, pool, levels)
    return on_each(client, partial(stages.replay, options, shared, threads), shards)


def _budget(client: Client, memory: float | str | None) -> float:
    if memory is not None:
        return resolve_budget(memory)
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    limit = sum(worker["memory_limit"] or 0 for worker in workers)
    return limit / 2 or resolve_budget(None) * max(len(workers), 1)
