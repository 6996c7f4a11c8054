"""Reading synthetic logs: against pyarrow's CSV reader alone, and at two sizes.

COUPONX_BENCH_ORDERS sets the number of orders.
"""

import os
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv

from couponx.data.building import build_records
from couponx.data.logs import read_logs
from couponx.data.options import LogOptions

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
            "payment": fare,
        }
    ).sort_values("end_time", ignore_index=True)
    orders.insert(0, "order_id", orders.index)
    coupons = pd.DataFrame(
        {
            "coupon_id": np.arange(issued),
            "traveler_id": holder,
            "face_value": rng.choice([5.0, 10.0, 20.0, 30.0], issued),
            "start_time": first + start,
            "expire_time": first + start + validity,
        }
    )
    for table in (orders, coupons) if text_ids else ():
        for name in table.filter(like="_id"):
            table[name] = name[0] + table[name].astype("string[pyarrow]")
    return orders, coupons


def fastest(work):
    def seconds():
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(seconds() for _ in range(5))


def records_of(tables):
    return build_records(read_logs(*tables, None, OPTIONS), OPTIONS)[0]


@pytest.mark.parametrize("text_ids", [False, True])
def test_clean_csv_is_read_at_half_the_speed_of_pyarrow(benchmark, tmp_path, text_ids):
    paths = [tmp_path / "orders.csv", tmp_path / "coupons.csv"]
    for table, path in zip(synthetic_logs(ORDERS, text_ids), paths, strict=True):
        with path.open("wb") as file:
            unquoted = csv.WriteOptions(quoting_style="none")
            csv.write_csv(pa.Table.from_pandas(table), file, unquoted)
    logs = benchmark.pedantic(read_logs, paths, rounds=5, warmup_rounds=1)
    speed = fastest(lambda: list(map(csv.read_csv, paths))) / fastest(lambda: read_logs(*paths))
    benchmark.extra_info["speed_against_pyarrow"] = speed
    assert len(logs.orders.frame) == ORDERS
    assert speed >= 0.5


@pytest.mark.parametrize("text_ids", [False, True])
def test_frames_to_records_scales_linearly(benchmark, text_ids):
    small, large = synthetic_logs(ORDERS, text_ids), synthetic_logs(4 * ORDERS, text_ids)
    records = benchmark.pedantic(records_of, (small,), rounds=5, warmup_rounds=1)
    growth = fastest(lambda: records_of(large)) / fastest(lambda: records_of(small))
    benchmark.extra_info.update(records=len(records), time_at_four_times_the_size=growth)
    assert growth < 6
