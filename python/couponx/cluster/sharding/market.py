"""A market whose travelers stay on the workers."""

from couponx.cluster.sharding.reading import read_parts
from couponx.cluster.workers import Workers
from couponx.logs.tables import Source
from couponx.market.fitting import MarketOptions, fit_logs
from couponx.market.result import Market
from couponx.reading.options import LogOptions


def fit_sharded_market(
    client: object,
    orders: Source,
    coupons: Source,
    travelers: Source | None,
    reading: LogOptions,
    fitting: MarketOptions,
    threads: int | None,
) -> Market:
    """`threads` is for each task, and a worker already runs a task on each of its own."""
    logs = read_parts(Workers(client), orders, coupons, travelers, reading, labels=True)
    return fit_logs(logs, reading, fitting, threads or 1)
