"""A batch's logs on the workers: read and replayed once, in shards."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from couponx.choices.shard import examples, wallet_log
from couponx.choices.value_tables import EXACT_SUBSETS
from couponx.cluster.batch.jobs import data_digest
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment, segmented
from couponx.cluster.parts import RemoteParts, size_of
from couponx.cluster.sharding.reading import read_parts
from couponx.cluster.workers import Workers
from couponx.logs.accounting import merged_by_traveler
from couponx.logs.building import replay_parts
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.stages import sort_parts
from couponx.logs.tables import Logs
from couponx.support.errors import InputError
from couponx.support.parts import Parts

# Fixed, so that the sums over shards, and the last digits of the results, suit any cluster.
SHARD_ORDERS = 250_000


@dataclass(frozen=True)
class Study:
    """The records of the whole logs, before any value table is solved."""

    records: RemoteParts[Records]
    report: Report
    segments: list[Segment]


def read_segments(workers: Workers, plan: Plan) -> tuple[Parts[Logs], list[Segment]]:
    orders, coupons, travelers = (
        plan.paths.get(role) for role in ("orders", "coupons", "travelers")
    )
    # Adam draws each of its batches from all records.
    shards = 1 if plan.fitting.get("method") == "adam" else None
    logs = read_parts(
        workers,
        orders,
        coupons,
        travelers,
        plan.reading,
        shards,
        shard_orders=SHARD_ORDERS,
        kept=plan.by,
    )
    return segmented(plan, logs)


def study_of(workers: Workers, plan: Plan, data: str) -> Study:
    """`data` is the digest of the logs, as the driver saw them."""
    logs, segments = read_segments(workers, plan)
    if workers.results([workers.submit(partial(data_digest, plan.paths))]) != [data]:
        raise InputError(
            "the logs that a worker read differ from those at the start of the batch; run it again "
            "once they are complete and every worker sees the same files."
        )
    replayed, report = replay_parts(*sort_parts(logs, plan.reading, 1), plan.reading, 1)
    del logs
    most = plan.limits.max_subsets or np.inf
    records = replayed.map(partial(_within, most))
    report = Report.merge([report, merged_by_traveler(replayed.gather(partial(_left_out, most)))])
    report.require_records()
    return Study(cast(RemoteParts[Records], records), report, segments)


def bytes_to_fit(plan: Plan, segment: Segment | None, records: Records) -> float:
    """Roughly what a segment's records, or all, take with their tables and the likelihood."""
    if segment is not None:
        records = segment.records_in(records, single_coupon=plan.single_coupon)
    entries = np.minimum(wallet_log(records).subsets(), plan.limits.exact_subsets or EXACT_SUBSETS)
    return float(2 * size_of(records) + entries.itemsize * entries.sum())


def _within(most: float, replayed: tuple[Records, Report]) -> Records:
    large = wallet_log(replayed[0]).subsets() > most
    return replayed[0].take(np.flatnonzero(~large)) if large.any() else replayed[0]


def _left_out(most: float, replayed: tuple[Records, Report]) -> Report:
    large = wallet_log(replayed[0]).subsets() > most
    return Report(0, 0).leaving_out("too_many_subsets", large.sum(), examples(replayed[0], large))
