"""Amounts, ids and times, however they are written."""

import uuid
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couponx import InputError
from couponx._core import replay as core
from couponx.logs.labels import label_codes
from couponx.reading.ids import ids
from couponx.reading.numbers import numbers
from couponx.reading.options import LogOptions
from couponx.reading.table import Column, Origin
from couponx.reading.times import times
from couponx.reading.zones import FAR_FUTURE
from tests.logs.samples import assert_same_choices, build, build_rows, coupon, frames, order

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
TABLES = frames()
CLEAN = build(**TABLES)


def column(values, typed=False):
    return Column(
        "x", pa.chunked_array([values]), np.arange(len(values)), Origin.single("t"), typed
    )


def read_times(values, **options):
    return times(column(values), LogOptions(**options)).micros.view("M8[us]").tolist()


def with_times(table, convert):
    return table.assign(**{name: convert(table[name]) for name in table.select_dtypes("datetime")})


@seeded
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    st.sampled_from([",.", ".,", " ,", "\u202f,", "'.", "_.", "_,"]),
    st.sampled_from(["{}", "${}", "{} €", "R$ {}", "CHF {}", "¥{}", "{}元", " {} kr"]),
)
def test_amounts_in_any_convention(cents, marks, form):
    convention = str.maketrans(",.", marks)
    written = [f"{Decimal(c) / 100:,.2f}".translate(convention).replace("_", "") for c in cents]
    assert numbers(column([form.format(w) for w in written])).tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("written", "decimal", "expected"),
    [
        (["1,234", "12.5"], None, [1234, 12.5]),
        (["1,234", "12,5"], None, [1.234, 12.5]),
        (["1.234", "1.234.567"], None, [1234, 1234567]),
        (["0,125", "1,23e2"], None, [0.125, 123]),
        (["1,23,456.5", "(3.00)", "−２", "-$4"], None, [123456.5, -3, -2, -4]),
        (["1.234", "7"], ",", [1234, 7]),
        (["1,234", "NULL", " "], ".", [1234, np.nan, np.nan]),
        (["12.5"], ",", [12.5]),
        ([Decimal("12.35")], None, [12.35]),
    ],
)
def test_amounts(written, decimal, expected):
    np.testing.assert_array_equal(numbers(column(written), decimal), expected)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["5", "1,234"], "row 1: x is '1,234'.*decimal="),
        (["5", "1.234"], "row 1: x is '1.234'.*decimal="),
        (["1.5", "2.5", "1,5"], "row 2.*one mark"),
        (["$5", "€5"], "row 1.*one currency"),
        (["5", "20%"], "row 1.*`percent` column"),
        *(
            ([None, "5", bad], "row 2.*give a number")
            for bad in ("about 5", "1.2.3", "5k", "(5", "1 2")
        ),
    ],
)
def test_amounts_that_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        numbers(column(written))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["7", "-7", "0", " 8 ", "NULL", "\\N", "NA", ""], [7, -7, 0, 8, None, None, None, None]),
        (["007", "7"], ["007", "7"]),
        (["0x10", "16"], ["0x10", "16"]),
        (["+1", "1"], ["+1", "1"]),
        (["9007199254740993", "9007199254740992"], [2**53 + 1, 2**53]),
        ([str(2**64), "1"], [str(2**64), "1"]),
        (pa.array([2**64 - 1], pa.uint64()), [str(2**64 - 1)]),
        (["12.0", None, "13"], [12, None, 13]),
        (["1.0", "1.1", "1.10"], ["1.0", "1.1", "1.10"]),
        (["1,000", "2,000"], ["1,000", "2,000"]),
        ([40128000001.0, np.nan], [40128000001, None]),
        (['="007"', "'008", "12e3"], ["007", "008", "12e3"]),
        (pa.array([uuid.UUID(int=5).bytes, None], pa.binary(16)), [str(uuid.UUID(int=5)), None]),
    ],
)
def test_ids(written, expected):
    assert ids(column(written)).to_pylist() == expected


@pytest.mark.parametrize(
    "written",
    [
        ["4.0128E+10"],
        ["4,0128E+10"],
        ["9007199254740994.0"],
        [2.0**53, None],
        [4.0128e10, 4.0131e10],
        pa.array([2.0**24], pa.float32()),
    ],
)
def test_rounded_ids_are_refused(written):
    with pytest.raises(InputError, match="rounded"):
        ids(column(written))


@pytest.mark.parametrize("size", [0, 1, 65, 50_000])
@pytest.mark.parametrize("kind", [pa.int64(), pa.large_string()])
@pytest.mark.parametrize("shift", [0, 40, 62])
def test_label_codes_equal_those_of_pandas(size, kind, shift):
    labels = np.random.default_rng(size).integers(-size - 1, size + 1, size) << shift
    first, second = pa.array(labels)[:20], pa.array(labels).cast(kind)[20:]
    codes, distinct = label_codes([first, second])
    expected_codes, expected = pd.factorize(labels)
    np.testing.assert_array_equal(codes, expected_codes)
    np.testing.assert_array_equal(distinct.cast(pa.int64()), expected)


def test_labels_that_share_a_hash_stay_apart():
    def combined(hashed, word):
        """The step of the core's hash, which a last word can always undo."""
        bits = (hashed + 0x9E3779B97F4A7C15) % 2**64
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ bits >> shift) * factor % 2**64
        return bits ^ word

    words = [(first, combined(combined(combined(0, 16), first), 0)) for first in (1, 2, 1)]
    text = np.array(words, np.uint64).view(np.uint8).ravel()
    assert list(core.text_codes(text, np.arange(4) * 16)[0]) == [0, 1, 0]


@pytest.mark.parametrize("label", [int, str, "00{}".format, lambda n: 2**70 + n, lambda n: -n])
def test_ids_come_back_as_given(label):
    def relabel(table):
        labels = {n: table[n].astype(object).map(label, "ignore") for n in table.filter(like="_id")}
        return table.assign(**labels)

    records, _ = build(*map(relabel, TABLES.values()))
    expected = [
        label(n) if label(1) != 2**70 + 1 else str(label(n)) for n in CLEAN[0].orders.order_id
    ]
    assert sorted(records.orders.order_id) == sorted(expected)


@seeded
@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), max_size=5),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%d-%b-%y",
            "%Y%m%d",
            "%A, %B %d, %Y",
            "%Y年%m月%d日",
            "%m/%d/%y",
        ]
    ),
    st.sampled_from(["", " %H:%M", "T%H:%M:%S", " %I:%M:%S %p", " %H:%M:%S.%f", ", %I%p"]),
)
def test_times_in_any_form(moments, date_form, time_form):
    form = date_form + time_form.replace(",", "" if date_form == "%Y%m%d" else ",")
    written = [moment.strftime(form) for moment in [datetime(2024, 1, 31, 0, 5), *moments]]
    assert read_times(written) == [datetime.strptime(text, form) for text in written]


def unix(moments):
    return (moments - pd.Timestamp(0)) // pd.Timedelta(seconds=1)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    "convert",
    [
        unix,
        lambda t: unix(t) * 1000,
        lambda t: unix(t) * 10**9,
        lambda t: (unix(t) / 86400 + 25569).round(6),
        lambda t: t.dt.strftime("%Y%m%d%H%M%S").astype(int),
        lambda t: t.dt.strftime("%d/%m/%Y %H:%M"),
    ],
)
def test_times_as_numbers_give_the_same_records(name, as_text, convert):
    table = with_times(TABLES[name], lambda t: convert(t).astype(str) if as_text else convert(t))
    assert_same_choices(build(**TABLES | {name: table}), CLEAN)


@pytest.mark.parametrize(
    "written",
    [
        [20240131, 99991231],
        [45322, 2958465],
        [1706659200, 253402300799],
        [1706659200000, 253402300799000],
        [1706659200, 2**63 - 1],
        ["31/01/2024", "31/12/9999"],
        ["1/31/2024", "9999-12-31"],
        ["2024-01-31T00:00Z", "9999-12-31"],
        pa.array([1706659200, 2**62], pa.timestamp("s")),
    ],
)
def test_sentinels_in_each_form(written):
    assert read_times(written) == [datetime(2024, 1, 31), np.datetime64(FAR_FUTURE, "us").item()]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["01/01/2024", "01/02/2024"], "row 1: x is '01/02/2024'.*dayfirst="),
        (["13/01/2024", "14/01/2024", "01/13/2024"], "row 2.*other way round"),
        (["13/01/2024", "2024-02-01"], "row 1.*one way"),
        (["17/04/01", "17/04/20"], "year could come first or last"),
        (["2024-02-01", "2024-02-30"], "row 1.*no such date"),
        (["2024-02-01 25:00"], "no such date or time"),
        (["2024-02-01 10:00 CST"], "give a date"),
        ([20240131, 20241301], "row 1.*no such date"),
        ([1706659200, 1706659200000], "row 1.*one form"),
        ([12, 13], "one form"),
        (["2024-03-01 10:00+01:00", "2024-04-01 10:00+02:00"], "row 1.*timezone="),
        (["2024-03-01 10:00Z", "2024-04-01 10:00"], "row 1.*timezone="),
    ],
)
def test_times_that_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        read_times(written)


def test_dayfirst_settles_the_order_and_is_never_overruled():
    assert read_times(["01/02/2024"], dayfirst=True) == [datetime(2024, 2, 1)]
    assert read_times(["01/02/2024"], dayfirst=False) == [datetime(2024, 1, 2)]
    with pytest.raises(InputError, match=r"row 1.*dayfirst=True"):
        read_times(["01/02/2024", "01/13/2024"], dayfirst=True)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("zone", ["Asia/Shanghai", "-03:30"])
@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.astype(str), lambda t: t.astype(object)])
def test_days_are_counted_in_one_zone(name, zone, form):
    local = {n: with_times(t, lambda c: form(c.dt.tz_localize(zone))) for n, t in TABLES.items()}
    in_utc = with_times(TABLES[name], lambda c: form(c.dt.tz_localize(zone).dt.tz_convert("UTC")))
    assert_same_choices(build(**local), CLEAN)
    for others, message in ((TABLES, "has no time zone"), (local, "is in UTC")):
        assert_same_choices(build(**others | {name: in_utc}, timezone=zone), CLEAN)
        with pytest.raises(InputError, match=f"mix time zones.*{message}.*timezone="):
            build(**others | {name: in_utc})


def test_daylight_saving_does_not_shift_days_left():
    # In New York the clocks went forward on 10 March, skipping 02:30.
    moments = ["2024-03-09T23:30-05:00", "2024-03-10 02:30", "2024-03-11T04:30Z"]
    orders = [order(1, end_time=moment) for moment in moments]
    coupons = [coupon("c", expire_time="2024-03-12")]
    records, _ = build_rows(orders, coupons, timezone="America/New_York")
    assert list(records.groups.days_left) == [3, 2, 1]
    assert list(records.orders.time.dt.hour) == [23, 3, 0]


def test_unix_times_beside_unzoned_ones_are_a_fault_until_the_zone_is_named():
    orders = with_times(TABLES["orders"], lambda t: unix(t) - 8 * 3600)
    assert_same_choices(build(orders, TABLES["coupons"], timezone="+08:00", strict=True), CLEAN)
    with pytest.raises(InputError, match="set timezone"):
        build(with_times(TABLES["orders"], unix), TABLES["coupons"], strict=True)
