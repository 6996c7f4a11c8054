"""Finding columns, checking their values, covariates, options and `couponx check`."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from couponx import InputError
from couponx.cli import main
from couponx.logs.tables import read_travelers
from couponx.reading.options import LogKeywords, LogOptions
from tests.logs.samples import assert_same_choices, build, build_rows, coupon, frames, order

ORDERS, COUPONS = frames().values()
CLEAN = build(ORDERS, COUPONS)
PROFILE = {"traveler_id": "ann", "trip_rate": 0.1, "log_fare_mean": 3.0, "log_fare_sd": 0.5}


def test_common_names_are_accepted_and_reported():
    orders = ORDERS.set_axis(["id", "userId", "Order Date", "Amount (EUR)", "voucher"], axis=1)
    coupons = COUPONS.rename(columns={"traveler_id": "customer_id", "expire_time": "valid_to"})
    built = build(orders.assign(city="Lyon"), coupons)
    assert_same_choices(built, CLEAN)
    assert "'Amount (EUR)' as fare" in str(built[1])
    assert "'city'" in str(built[1])


@pytest.mark.parametrize(
    "columns",
    [
        {"fare": "gross", "traveler_id": "who"},
        {"gross": "fare", "who": "traveler_id"},
        {"orders.fare": "Gross", "coupons.traveler_id": "who"},
    ],
)
def test_the_callers_names_win(columns):
    orders, coupons = (
        ORDERS.assign(gross=ORDERS.fare, fare=1),
        COUPONS.rename(columns={"traveler_id": "who"}),
    )
    assert_same_choices(build(orders, coupons, columns=columns), CLEAN)


@pytest.mark.parametrize(
    ("orders", "columns", "message"),
    [
        (
            ORDERS.rename(columns={"fare": "faer"}),
            {},
            "no fare column; found 'order_id'.*mean 'faer'",
        ),
        (ORDERS.drop(columns="end_time"), {}, "no end_time or start_time"),
        (ORDERS.drop(columns="fare").assign(price=1, amount=2), {}, "'price', 'amount'.*columns="),
        (pd.concat([ORDERS, ORDERS.fare], axis=1), {}, "several columns that could be fare"),
        (ORDERS, {"min_spend": "floor"}, "'floor', which is not a column of coupons"),
        (ORDERS, {"traveler_id": "who"}, "'who', which is not a column of any table"),
        (ORDERS, {"faer": "gross"}, "Did you mean 'fare'"),
    ],
)
def test_columns_that_cannot_be_found(orders, columns, message):
    with pytest.raises(InputError, match=message):
        build(orders, COUPONS, columns=columns)


@pytest.mark.parametrize(
    ("table", "name", "value"),
    [
        ("orders", "fare", np.inf),
        ("orders", "fare", "twelve"),
        ("orders", "end_time", None),
        ("orders", "end_time", "9999-12-31"),
        ("orders", "traveler_id", None),
        ("coupons", "coupon_id", ""),
        ("coupons", "face_value", -5),
        ("coupons", "face_value", np.nan),
        ("coupons", "min_spend", -1),
        ("coupons", "percent", 120),
        ("coupons", "percent", 0.2),
        ("coupons", "start_time", None),
        ("coupons", "expire_time", "tomorrow"),
        ("travelers", "trip_rate", 1.5),
        ("travelers", "log_fare_mean", np.nan),
        ("travelers", "log_fare_sd", -1),
    ],
)
def test_a_bad_value_is_named_with_its_row(table, name, value):
    rows = {"orders": order(2), "coupons": coupon("c"), "travelers": PROFILE}
    tables = {label: pd.DataFrame([row]) for label, row in rows.items()}
    tables[table] = pd.DataFrame([rows[table], rows[table] | {name: value}])
    with pytest.raises(InputError, match=f"^{table}, row 1: {name} is "):
        build(**tables)


@pytest.mark.parametrize("none", ["", " ", "NULL", "None", 0, -1, []])
def test_ways_to_say_no_coupon(none):
    records, _ = build_rows([order(2, none), order(3, "c")], [coupon("c")], strict=True)
    assert list(records.orders.chosen) == [-1, 0]


def test_a_payment_method_is_not_an_amount():
    assert_same_choices(build(ORDERS.assign(payment="card"), COUPONS), CLEAN)


def test_read_travelers():
    text = "User ID;trip_rate;log_fare_mean;log_fare_sd;city\n007;0,1;3;0,5;Lyon\n7;1;2;0;Nice\n"
    travelers = read_travelers(io.StringIO(text + "7;1;2;0;Nice"), LogOptions(covariates=["city"]))
    assert travelers.to_numpy().tolist() == [["007", 0.1, 3, 0.5, "Lyon"], ["7", 1, 2, 0, "Nice"]]
    assert list(travelers) == [*PROFILE, "city"]
    assert read_travelers(CLEAN[0].travelers).equals(CLEAN[0].travelers)
    with pytest.raises(InputError, match="row 4: an earlier row gives traveler '7' other"):
        read_travelers(io.StringIO(text + "7;0;2;0;Nice"))


@pytest.mark.parametrize("form", [lambda t: t, lambda t: io.StringIO(t.to_csv(index=False))])
def test_covariates_from_each_table(form):
    orders = [order(2, "a", rain=True, hour=9), order(3, rain=False, hour=18.5)]
    coupons = [coupon("a", channel="push"), coupon("b", channel="none")]
    travelers = [{"traveler_id": "bob", "city": "Lyon"}, {"traveler_id": "ann", "city": "Nice"}]
    records, _ = build(
        *(form(pd.DataFrame(rows)) for rows in (orders, coupons, travelers)),
        covariates=["rain", "hour", "channel", "city", "days_left"],
    )
    assert records.order_covariates.to_dict("list") == (
        {"rain": [1, 0], "hour": [9, 18.5], "city[Lyon]": [0, 0], "city[Nice]": [1, 1]}
    )
    assert records.group_covariates.to_dict("list") == (
        {"channel[none]": [0.5, 1], "channel[push]": [0.5, 0]}
    )
    assert records.covariate_levels == {"channel": ("none", "push"), "city": ("Lyon", "Nice")}


def test_numbers_declared_as_categories_are_categories():
    orders = ORDERS.assign(zone=pd.Categorical(ORDERS.order_id % 2))
    assert build(orders, COUPONS, covariates="zone")[0].covariate_levels == {"zone": ("0", "1")}
    orders = ORDERS.assign(band=pd.cut(ORDERS.fare, [0, 20, 5000]))
    covariates = build(orders, COUPONS, covariates="band")[0].order_covariates
    assert list(covariates["band[(0, 20]]"]) == list(CLEAN[0].orders.fare <= 20)


@pytest.mark.parametrize(
    "values",
    [
        pa.array([b"a", b"\xff"]).view(pa.string()),
        pa.array([[{"a": 1}], []]),
        pa.array([{"a": 1}] * 2),
    ],
)
@pytest.mark.parametrize("name", list(order(2)))
def test_a_column_of_an_unusable_type_is_named(name, values):
    orders = pa.Table.from_pylist([order(2), order(3)]).drop_columns(name)
    with pytest.raises(InputError, match=f"{name} in orders"):
        build(orders.append_column(name, values), COUPONS)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rian", "'rian' is not a column.*Did you mean 'rain'"),
        ("rain", "row 0: rain is empty.*'rain' needs a value"),
        ("city", "of orders and of coupons"),
    ],
)
def test_covariates_that_are_refused(name, message):
    orders = ORDERS.assign(rain=ORDERS.fare.shift(), city="Lyon")
    with pytest.raises(InputError, match=message):
        build(orders, COUPONS.assign(city="Nice"), covariates=[name])


@pytest.mark.parametrize(
    "keywords",
    [
        {"time_zone": "UTC"},
        {"timezone": "Mars/Olympus"},
        {"timezone": ""},
        {"period": "2024"},
        {"period": ("01/02/2024", None)},
        {"period": ("2024-03-02", "2024-03-01")},
        {"columns": ["fare"]},
        {"strict": "yes"},
        {"decimal": ";"},
        {"encoding": "hex"},
    ],
)
def test_bad_options_are_named(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        LogOptions.from_keywords(keywords)


def test_keywords_and_options_agree():
    assert list(LogKeywords.__annotations__) == list(vars(LogOptions()))


def test_the_check_command(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("orders.csv", "coupons.csv")]
    pd.concat([ORDERS, ORDERS[:1]]).rename(columns={"fare": "gross"}).to_csv(paths[0], index=False)
    COUPONS.to_csv(paths[1], index=False)
    command = ["check", *paths, "--column", "fare=gross"]
    assert main(command) == 0
    assert f"orders.csv, row {len(ORDERS) + 2}" in capsys.readouterr().out
    assert main([*command, "--json", "--period", "2024-03-01.."]) == 0
    left_out = json.loads(capsys.readouterr().out)["left_out"]
    assert left_out["outside_period"] == (ORDERS.end_time < "2024-03-01").sum()
    assert main([*command, "--strict"]) == 2
    assert "duplicate_order" in capsys.readouterr().err
