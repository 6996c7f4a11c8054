"""From the files of the logs to parsed shards, without any row reaching the driver."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, cycle
from operator import itemgetter
from pathlib import Path
from typing import Any

from dask.base import is_dask_collection

from couponx.cluster.parts import RemoteParts
from couponx.cluster.sharding.panel import Parser
from couponx.cluster.sharding.rows import NO_TRAVELER, File, extent, list_files, load
from couponx.cluster.sharding.shuffling import Routing, shuffled
from couponx.cluster.workers import Pending, Workers
from couponx.logs.tables import Logs, Source, raw_table
from couponx.reading.options import LogOptions
from couponx.support.errors import InputError
from couponx.support.files import as_path

PANEL_ORDERS = 5_000
_MOST_ROUNDS = 5
# While a shard is built, with a margin for the coupons and the worker's other shards.
_BYTES_OF_AN_ORDER = 1_000
_FEWEST_IN_A_SHARD = 10_000
_MOST_IN_A_SHARD = 1_000_000


@dataclass
class _Loaded:
    label: str
    loaders: list[Callable[[], object]]
    held: list[Pending]
    rows: int
    starts: list[int]

    def files(self, workers: Workers) -> list[Pending]:
        """Given away, so that each is dropped once it is cut. A second round reads them again."""
        files, self.held = self.held or list(map(workers.submit, self.loaders)), []
        return files


def read_parts(
    workers: Workers,
    orders: Source,
    coupons: Source,
    travelers: Source | None,
    options: LogOptions,
    shards: int | None = None,
    *,
    shard_orders: int | None = None,
    kept: Sequence[str] = (),
    labels: bool = False,
) -> RemoteParts[Logs]:
    """What `read_logs` gives, in shards by traveler. A table of campaigns is read here, whole.

    Args:
        shards: By default as few as fit the workers' memory, and a multiple of their threads.
        shard_orders: Without `shards`, makes shards of this size whatever the number of threads.
        kept: Columns of the orders or the travelers to keep as text, under KEPT + their name.
        labels: As in `read_logs`.
    """
    if options.campaigns is not None:
        campaigns = raw_table("campaigns", options.campaigns, options, labels=labels)
        options = replace(options, campaigns=campaigns)
    sources = {"orders": orders, "coupons": coupons, "travelers": travelers}
    loader = partial(load, options=options, labels=labels)
    tables = {
        role: _loaded(
            workers, role, source, partial(loader, kept=() if role == "coupons" else kept)
        )
        for role, source in sources.items()
        if source is not None or role != "travelers"
    }
    count = tables["orders"].rows
    shards = shards or _shard_count(workers, count, shard_orders)
    panel_top = (2**64 - 1) * PANEL_ORDERS // max(count, PANEL_ORDERS)
    folders = {role: (table.label, table.starts) for role, table in tables.items()}
    routing = Routing(shards, panel_top if shards > 1 else NO_TRAVELER)
    return _agreed(workers, tables, Parser(options, folders, kept, labels, routing))


def _agreed(workers: Workers, tables: Mapping[str, _Loaded], parser: Parser) -> RemoteParts[Logs]:
    """Grows the panel until every shard reads it alike, or fails alike."""
    for _ in range(_MOST_ROUNDS):
        routing = parser.routing
        parsed = RemoteParts[Any](workers, _on_shards(workers, tables, routing, parser.parse))
        verdicts = parsed.gather(itemgetter(0))
        errors = sorted((verdict.error for verdict in verdicts if verdict.error), key=_by_place)
        if len(set(verdicts)) == 1:
            if errors:
                break
            return parsed.map(itemgetter(1))
        del parsed
        deciders = workers.results(_on_shards(workers, tables, routing, parser.deciders))
        added = (*routing.added, *chain(*deciders))
        parser = replace(parser, routing=replace(routing, added=added))
    raise InputError(
        errors[0]
        if errors
        else "the shards do not agree on how to read the logs, whose rows are written in several "
        "ways; give the options that `couponx check` infers from one file, or set shards=1."
    )


def _on_shards(
    workers: Workers, tables: Mapping[str, _Loaded], routing: Routing, task: Callable[..., object]
) -> tuple[Pending, ...]:
    shards = range(routing.shards)
    moved = [
        workers.client.compute(shuffled(t.files(workers), routing, shards)) for t in tables.values()
    ]
    # Shards are dealt out evenly. Left to itself, Dask may keep most where the first file was read.
    return tuple(
        workers.submit(partial(task, shard), *pieces, workers=slot, allow_other_workers=bool(slot))
        for shard, slot, *pieces in zip(shards, cycle(workers.slots()), *moved)
    )


def _loaded(
    workers: Workers, role: str, source: Source, loader: Callable[[str, File], object]
) -> _Loaded:
    if is_dask_collection(source):
        raise InputError(
            f"{role} is a Dask collection; write it with to_parquet and give the path."
        )
    label, files = role, [File(source)]
    if isinstance(source, str | os.PathLike):
        label = os.fsdecode(source)
        listing = partial(list_files, role, label and str(as_path(label)), Path.cwd())
        [files] = workers.results([workers.submit(listing)])
    loaders: list[Callable[[], object]] = [partial(loader, role, file) for file in files]
    loaded = list(map(workers.submit, loaders))
    rows, widths = zip(*workers.results(workers.on_each(extent, loaded)), strict=True)
    return _Loaded(label, loaders, loaded, sum(rows), [0, *accumulate(widths[:-1])])


def _shard_count(workers: Workers, orders: int, shard_orders: int | None) -> int:
    threads = len(workers.slots())
    fitting = max(workers.table_budget() / _BYTES_OF_AN_ORDER, _FEWEST_IN_A_SHARD)
    step = 1 if shard_orders else threads
    return step * max(math.ceil(orders / min(shard_orders or _MOST_IN_A_SHARD, fitting) / step), 1)


def _by_place(error: str) -> str:
    """Sorts row 9 before row 10."""
    return re.sub(r"(?<=, row )\d+", lambda number: number[0].zfill(20), error)
