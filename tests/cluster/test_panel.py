"""Folders with a few odd cells at random, parsed in shards and whole."""

from itertools import pairwise
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.cluster.sharding.reading import read_parts
from couponx.cluster.workers import Workers
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions
from tests.cluster.support import write_parts

COUPONS = pd.DataFrame(
    {"coupon_id": [1], "traveler_id": 1, "face_value": 5, "start_time": "2024-01-01"}
).assign(expire_time="2024-06-01")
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


@pytest.mark.parametrize("seed", [1, 11])
@pytest.mark.usefixtures("inline")
def test_shards_are_read_or_refused_as_their_folder_is(client, tmp_path, seed):
    folder = write_parts(tmp_path / "orders", random_files(np.random.default_rng(seed)))
    try:
        whole = read_logs(folder, COUPONS, None, OPTIONS).orders.frame
    except cx.InputError:
        with pytest.raises(cx.InputError):
            read_parts(Workers(client), folder, COUPONS, None, OPTIONS, 2)
    else:
        parts = read_parts(Workers(client), folder, COUPONS, None, OPTIONS, 2)
        ours = pd.concat(parts.gather(attrgetter("orders.frame")))
        pd.testing.assert_frame_equal(ours.sort_values("row", ignore_index=True), whole)
