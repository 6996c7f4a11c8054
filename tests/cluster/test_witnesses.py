"""Files read one at a time, each with the witnesses of the rest, against the folder read whole."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.cluster.sharding.partitions import list_files
from couponx.cluster.sharding.shuffling import SHARD, batches
from couponx.cluster.sharding.witnesses import Witnesses
from couponx.logs.tables import read_orders
from couponx.reading.options import LogOptions
from tests.cluster.support import write_parts

SEEDS = 20
ROWS = 700
N = np.arange(1, ROWS + 1)
TIMES = pd.Timestamp("2024-03-02") + pd.to_timedelta(N, "min")
OPTIONS = LogOptions(covariates=("kind",))

# For each column, pairs of its usual values and odd ones that may change how those are read.
FORMS = {
    "traveler_id": [
        (N, ["007", "x", "7.0", "7.5", "+7", "9" * 19, "-3"]),
        ([f"{n}.0" for n in N], ["100.1", "7", "x"]),
    ],
    "coupon_id": [([None] * ROWS, ["7", "07", "a;b", "NULL"]), (N, [None, "-", "1.5E+11"])],
    "end_time": [
        (TIMES, ["2024-03-02", "2 March 2024", "2024-03-02 10:00Z", None]),
        (TIMES.strftime("%d/%m/%Y %H:%M"), ["13/03/2024 09:00", "03/31/2024 09:00"]),
        (TIMES.strftime("%m.%d.%y"), ["03.13.24", "30.03.24"]),
        (1_709_337_600 + N, ["1709337600.5", "1709337600000"]),
    ],
    "fare": [
        (N / 4, ["$3", "1,200.5", None, "(4)", "2,5"]),
        ([f"1,{n:03}" for n in N], ["1,5", "1,200.50", "0,125", "1,000,000"]),
    ],
    "payment": [(["card"] * ROWS, ["cash", "3.5"]), ([None] * ROWS, ["3.5", "true"])],
    "kind": [(N % 2, ["a", "0.5"]), (["true"] * ROWS, ["false", "maybe"]), (N % 3 == 0, ["x"])],
}


def random_files(rng):
    columns = {}
    for name, forms in FORMS.items():
        usual, odd = forms[rng.integers(len(forms))]
        values = pd.Series(list(usual), dtype=object)
        if rng.random() < 0.5 or "/" in str(usual[0]):
            values[rng.integers(ROWS)] = rng.choice(odd)
        columns[name] = values
    cuts = [0, *sorted(rng.integers(ROWS, size=rng.integers(1, 4))), ROWS]
    return [pd.DataFrame(columns)[start:stop] for start, stop in pairwise(cuts)]


def file_by_file(folder):
    partitions = list_files("orders", OPTIONS, str(folder), folder)
    level = [partition.witnesses() for partition in partitions]
    while len(level) > 1:
        level = [Witnesses.merge(str(folder), *pair) for pair in batches(level, 2)]
    return pd.concat([partition.frame(1, level[0]) for partition in partitions]).drop(columns=SHARD)


def test_files_are_read_or_refused_as_their_folder_is(tmp_path):
    read = 0
    for seed in range(SEEDS):
        folder = write_parts(tmp_path / str(seed), random_files(np.random.default_rng(seed)))
        try:
            whole = read_orders(folder, OPTIONS).frame
        except cx.InputError:
            with pytest.raises(cx.InputError):
                file_by_file(folder)
        else:
            read += 1
            ours = file_by_file(folder).reset_index(drop=True)
            pd.testing.assert_frame_equal(ours.drop(columns="row"), whole.drop(columns="row"))
    assert SEEDS // 5 < read < SEEDS
