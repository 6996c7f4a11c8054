"""A batch's logs on the workers: read and replayed once, in shards."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from couponx.choices.shard import examples, wallet_log
from couponx.cluster.batch.jobs import data_digest
from couponx.cluster.batch.membership import with_members
from couponx.cluster.batch.plan import Plan
from couponx.cluster.batch.segments import Segment, segmented, with_groups
from couponx.cluster.parts import RemoteParts
from couponx.cluster.sharding.reading import read_parts
from couponx.cluster.workers import Workers
from couponx.logs.accounting import merged_by_traveler
from couponx.logs.building import replay_parts
from couponx.logs.records import Records
from couponx.logs.report import Report
from couponx.logs.stages import sort_parts
from couponx.logs.tables import Logs
from couponx.support.errors import InputError

# The same on any cluster, so that even the last digits of the results are.
SHARD_ORDERS = 250_000


@dataclass(frozen=True)
class Study:
    """`records` are there before any value table is solved. `histories` serve the market jobs."""

    records: RemoteParts[Records]
    histories: RemoteParts[Logs]
    report: Report
    segments: list[Segment]


def read_shards(workers: Workers, plan: Plan) -> RemoteParts[Logs]:
    orders, coupons, travelers = (plan.paths.get(n) for n in ("orders", "coupons", "travelers"))
    return read_parts(
        workers,
        orders,
        coupons,
        travelers,
        plan.reading,
        # Adam draws each of its batches from all records.
        1 if plan.fitting.get("method") == "adam" else None,
        shard_orders=SHARD_ORDERS,
        kept=plan.by,
        labels=bool(plan.markets),
    )


def study_of(workers: Workers, plan: Plan, data: str) -> Study:
    """`data` is the digest of the logs, as the driver saw them."""
    logs = read_shards(workers, plan)
    groups, segments = segmented(plan, logs)
    if workers.results([workers.submit(partial(data_digest, plan.paths))]) != [data]:
        raise InputError(
            "the logs that a worker read differ from those at the start of the batch; run it again "
            "once they are complete and every worker sees the same files."
        )
    histories = (
        with_members(logs, plan.by, groups) if plan.markets else RemoteParts[Logs](workers, ())
    )
    logs = logs.map(partial(with_groups, plan.by, groups))
    replayed, report = replay_parts(*sort_parts(logs, plan.reading, 1), plan.reading, 1)
    del logs
    most = plan.limits.max_subsets or np.inf
    records = replayed.map(partial(_within, most))
    report = Report.merge([report, merged_by_traveler(replayed.gather(partial(_left_out, most)))])
    if plan.specs:
        report.require_records()
    return Study(cast(RemoteParts[Records], records), histories, report, segments)


def _within(most: float, replayed: tuple[Records, Report]) -> Records:
    large = wallet_log(replayed[0]).subsets() > most
    return replayed[0].take(np.flatnonzero(~large)) if large.any() else replayed[0]


def _left_out(most: float, replayed: tuple[Records, Report]) -> Report:
    large = wallet_log(replayed[0]).subsets() > most
    return Report(0, 0).leaving_out("too_many_subsets", large.sum(), examples(replayed[0], large))
