"""From the files of the logs to shards of their rows, without any of them reaching the driver."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path

from dask.base import is_dask_collection
from dask.delayed import delayed
from distributed import Client

from couponx.cluster.sharding import stages
from couponx.cluster.sharding.partitions import Partition, list_files, outline
from couponx.cluster.sharding.shuffling import FAN_OUT, batches, shuffled
from couponx.cluster.sharding.witnesses import Witnesses
from couponx.cluster.workers import Pending, results
from couponx.logs.tables import Logs, LogTable, Source, join_logs, require_renamed_columns
from couponx.reading.options import LogOptions
from couponx.support.errors import InputError
from couponx.support.files import as_path

# A shard of this size needs about a gigabyte while it is built.
_ORDERS_IN_A_SHARD = 1_000_000


@dataclass(frozen=True)
class _Surveyed:
    partitions: list[Partition]
    witnesses: Pending
    outline: LogTable
    rows: int


def read_shards(
    client: Client, sources: Mapping[str, Source], options: LogOptions, shards: int | None
) -> tuple[Logs, list[Pending]]:
    """The logs without their rows, and each shard's logs on a worker.

    Every file is read twice: for its witnesses, and then with those of the others.
    """
    tables = [_survey(client, name, source, options) for name, source in sources.items()]
    orders, coupons, *listed = (table.outline for table in tables)
    logs = join_logs(orders, coupons, listed[0] if listed else None, options)
    require_renamed_columns(logs, options)

    slots = _slots(client)
    if shards is None:
        shards = len(slots) * max(math.ceil(tables[0].rows / _ORDERS_IN_A_SHARD / len(slots)), 1)
    frames = [client.compute(_shuffled(table, shards)) for table in tables]
    # Shards are dealt out evenly. Left to itself, Dask may keep most where the first file was read.
    assemble = partial(stages.assemble, logs)
    return logs, [
        client.submit(assemble, *parts, workers=slot, allow_other_workers=bool(slot), pure=False)
        for slot, *parts in zip(cycle(slots), *frames)
    ]


def _slots(client: Client) -> list[str | None]:
    """A worker's address for each of its threads, taking the workers in turn."""
    threads = client.nthreads()
    turns = sorted((turn, worker) for worker, count in threads.items() for turn in range(count))
    return [worker for _, worker in turns] or [None]


def _survey(client: Client, name: str, source: Source, options: LogOptions) -> _Surveyed:
    partitions = _partitions(client, name, source, options)
    label = str(source) if len(partitions) > 1 else partitions[0].shown_as or name
    merge = delayed(partial(Witnesses.merge, label))
    level = [delayed(partition.witnesses)() for partition in partitions]
    while len(level) > 1:
        level = [merge(*batch) for batch in batches(level, FAN_OUT)]
    witnesses = client.compute(level[0])
    outlined = client.submit(partial(outline, name, options), witnesses, pure=False)
    return _Surveyed(partitions, witnesses, *results(client, [outlined])[0])


def _partitions(client: Client, name: str, source: Source, options: LogOptions) -> list[Partition]:
    if is_dask_collection(source):
        raise InputError(
            f"{name} is a Dask collection; write it with to_parquet and give the path."
        )
    if not isinstance(source, str | os.PathLike):
        return [Partition(name, options, source)]
    path = os.fsdecode(source)
    task = partial(list_files, name, options, path and str(as_path(path)), Path.cwd())
    return list(client.submit(task, pure=False).result())


def _shuffled(table: _Surveyed, shards: int) -> list[object]:
    frames = [delayed(partial(part.frame, shards))(table.witnesses) for part in table.partitions]
    return shuffled(frames, range(shards))
