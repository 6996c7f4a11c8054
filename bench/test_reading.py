"""Reading synthetic logs: against pyarrow's CSV reader alone, and at two sizes.

COUPONX_BENCH_ORDERS sets the number of orders.
"""

import os
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv

from bench.workload import best_times
from couponx.logs.building import build_records
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions

ORDERS = int(os.environ.get("COUPONX_BENCH_ORDERS", "500000"))
OPTIONS = LogOptions()
DAY = 86_400


def synthetic_logs(size, text_ids):
    """Clean logs in time order, where a third of the coupons are redeemed."""
    rng = np.random.default_rng(0)
    issued, redeemed, travelers = size * 4 // 5, size // 4, size // 8
    holder = rng.integers(travelers, size=issued)
    start = rng.integers(90 * DAY, size=issued)
    validity = rng.choice([3, 7, 30, 90], issued) * DAY
    moment = rng.integers(90 * DAY, size=size)
    moment[:redeemed] = start[:redeemed] + rng.integers(validity[:redeemed])
    fare = rng.lognormal(3.15, 0.75, size).round(2)
    face = rng.choice([5.0, 10.0, 20.0, 30.0], issued)
    first = np.datetime64("2024-01-01", "s")
    orders = pd.DataFrame(
        {
            "traveler_id": np.append(
                holder[:redeemed], rng.integers(travelers, size=size - redeemed)
            ),
            "start_time": first + moment - 900,
            "end_time": first + moment,
            "fare": fare,
            "coupon_id": pd.Series(range(redeemed), dtype="Int64").reindex(range(size)),
            "payment": np.maximum(fare - np.pad(face[:redeemed], (0, size - redeemed)), 0).round(2),
        }
    ).sort_values("end_time", ignore_index=True)
    orders.insert(0, "order_id", orders.index)
    coupons = pd.DataFrame(
        {
            "coupon_id": np.arange(issued),
            "traveler_id": holder,
            "face_value": face,
            "start_time": first + start,
            "expire_time": first + start + validity,
        }
    )
    for table in (orders, coupons) if text_ids else ():
        for name in table.filter(like="_id"):
            table[name] = name[0] + table[name].astype("string[pyarrow]")
    return orders, coupons


def records_of(tables):
    return build_records(read_logs(*tables, None, OPTIONS), OPTIONS)[0]


@pytest.mark.parametrize("ids", ["numeric", "text"])
def test_clean_csv(race, tmp_path, ids):
    paths = [tmp_path / "orders.csv", tmp_path / "coupons.csv"]
    for table, path in zip(synthetic_logs(ORDERS, ids == "text"), paths, strict=True):
        with path.open("wb") as file:
            unquoted = csv.WriteOptions(quoting_style="none")
            csv.write_csv(pa.Table.from_pandas(table), file, unquoted)
    assert len(read_logs(*paths).orders.frame) == len(csv.read_csv(paths[0])) == ORDERS
    race(
        f"Clean CSV with {ids} ids, against pyarrow alone",
        lambda: read_logs(*paths),
        lambda: list(map(csv.read_csv, paths)),
        at_least=0.5,
    )


@pytest.mark.parametrize("ids", ["numeric", "text"])
def test_frames_to_records_scales_linearly(figure, ids):
    sizes = (synthetic_logs(times * ORDERS, ids == "text") for times in (1, 4))
    small, large = best_times(*(partial(records_of, tables) for tables in sizes), rounds=3)
    figure(f"Replay with {ids} ids, time at four times the size", large / small, "×", at_most=5)
