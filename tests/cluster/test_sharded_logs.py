"""The input rules hold across files and shards as they do on one machine."""

import numpy as np
import pandas as pd
import pytest

import couponx as cx
import couponx.cluster
from couponx.cluster.sharding.rows import list_files, load
from couponx.reading.options import LogOptions
from tests.cluster.support import assert_same_records, both_ways, scattered, write_parts

pytestmark = [
    pytest.mark.filterwarnings("ignore::couponx.DataWarning"),
    pytest.mark.usefixtures("inline"),
]

# Far more rows than the panel has, so that an odd last row must be found for what it is.
ROWS = 300
IDS = np.arange(1, 2 * ROWS + 1)
NOON = pd.Timestamp("2024-03-02 12:00")


def orders_of(**changes):
    times = NOON + pd.to_timedelta(IDS, "s")
    used = pd.Series(IDS, dtype="Int64").where(IDS % 2 == 0)
    columns = {"order_id": IDS, "traveler_id": IDS, "end_time": times, "fare": 10 + IDS / 100}
    return pd.DataFrame(columns | {"coupon_id": used} | changes)


def coupons_of(**changes):
    dates = {"start_time": "2024-01-01", "expire_time": "2024-03-20"}
    return pd.DataFrame({"coupon_id": IDS, "traveler_id": IDS, "face_value": 5.0} | dates | changes)


def ending(values, last):
    return [*np.broadcast_to(np.asarray(values, dtype=object), len(IDS))[:-1], last]


def clock(form):
    return orders_of()["end_time"].dt.strftime(form)


def halves(folder, **tables):
    return [write_parts(folder / name, [t[:ROWS], t[ROWS:]]) for name, t in tables.items()]


DECIDED_BY_THE_LAST_ROW = {
    "ids are text": ({"traveler_id": ending(IDS, "guest")}, {}),
    "an id has a leading zero": ({}, {"coupon_id": ending(IDS, "060")}),
    "ids have fractions": ({"order_id": ending([f"{n}.0" for n in IDS], "599.5")}, {}),
    "order ids exist": ({"order_id": ending(None, 7)}, {}),
    "day first": ({"end_time": ending(clock("%d/%m/%Y %T"), "13/03/2024 09:00:00")}, {}),
    "month first": ({"end_time": ending(clock("%m/%d/%Y %T"), "03/13/2024 09:00:00")}, {}),
    "decimal comma": ({"fare": ending([f"12,{n:03}" for n in IDS], "12,5")}, {}),
    "expiries have times": ({}, {"expire_time": ending("2024-03-20", "2024-03-20 10:00")}),
    "orders have times": ({"end_time": ending("2024-03-02", "2024-03-02 10:00")}, {}),
    "payments are amounts": ({"payment": ending("-", "3.5")}, {}),
    "percents are not fractions": ({}, {"percent": ending(0.5, 20)}),
    "0 is a coupon": ({"coupon_id": [0, *ending(None, None)[1:]]}, {"coupon_id": ending(IDS, 0)}),
}
REFUSED = {
    "order of day and month": ({"end_time": clock("%d/%m/%Y %T")}, {}),
    "a zone in one table": ({"end_time": clock("%FT%TZ")}, {}),
    "two currencies": ({"fare": ["$12"] * ROWS + ["€12"] * ROWS}, {}),
    "a bad cell": ({"fare": ending(IDS, "twelve")}, {}),
    "others' coupons": ({}, {"traveler_id": IDS[::-1]}),
    "unknown coupons": ({}, {"coupon_id": IDS + 1000}),
    "no record": ({"coupon_id": None}, {"start_time": "2024-03-10"}),
}


@pytest.mark.parametrize("case", DECIDED_BY_THE_LAST_ROW)
def test_columns_are_read_as_wholes(client, tmp_path, case):
    orders, coupons = DECIDED_BY_THE_LAST_ROW[case]
    paths = halves(tmp_path, orders=orders_of(**orders), coupons=coupons_of(**coupons))
    assert_same_records(*both_ways(client, *paths))


@pytest.mark.parametrize("case", REFUSED)
def test_errors_are_those_of_one_machine(client, tmp_path, case):
    orders, coupons = REFUSED[case]
    paths = halves(tmp_path, orders=orders_of(**orders), coupons=coupons_of(**coupons))
    assert_same_error(client, *paths)


@pytest.mark.parametrize(
    ("forms", "message"),
    [
        (("13/03/2024", "03/13/2024"), "day and month the other way round"),
        (("2024-03-02T12:00+01:00", "2024-03-02T12:00+02:00"), "its time zone differs"),
    ],
)
def test_files_that_are_each_consistent_must_agree(client, tmp_path, forms, message):
    (orders,) = halves(tmp_path, orders=orders_of(end_time=np.repeat(forms, ROWS)))
    with pytest.raises(cx.InputError, match=rf"part-00.\.csv, row 2: .*{message}"):
        cx.cluster.prepare(orders, coupons_of(), client=client)


def assert_same_error(client, *paths, **options):
    with pytest.raises(cx.InputError) as expected:
        cx.prepare(*paths, **options)
    with pytest.raises(cx.InputError) as raised:
        cx.cluster.prepare(*paths, client=client, **options)
    assert str(raised.value) == str(expected.value)


def test_faults_that_span_files_and_shards(client, tmp_path, monkeypatch):
    orders = orders_of().astype({"coupon_id": object})
    orders.loc[0:14:2, "coupon_id"] = [501, 503, 505, 507, 9000, 9001, "13;509", "15;9002"]
    write_parts(
        tmp_path / "orders", [orders, orders[20:26], orders[:0], orders[30:32].assign(fare=1)]
    )
    write_parts(tmp_path / "coupons", scattered(coupons_of(note="x"), 3))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(cx.DataWarning, match="duplicate_order"):
        sharded = cx.cluster.prepare("orders/", "coupons/", client=client, shards=4)
    faults = {"duplicate_order": 6, "other_travelers_coupon": 4}
    assert faults.items() <= sharded.report.left_out.items()
    assert_same_records(sharded, cx.prepare("orders/", "coupons/"))
    assert_same_error(client, "orders/", "coupons/", strict=True)


def test_rows_that_are_set_aside_or_recased(client, tmp_path):
    names = pd.Series(IDS[::-1]).map("user{}@example.org".format)
    orders = orders_of(traveler_id=names, status=np.where(IDS % 50, "paid", "cancelled"))
    orders.loc[10:400:70, "traveler_id"] = None
    orders.loc[3:500:90, "traveler_id"] = names.str.upper()
    orders.loc[555, "end_time"] += pd.Timedelta(days=9000)
    coupons = coupons_of(traveler_id=names)
    coupons.loc[4:500:100, "start_time"] = None
    sharded, local = both_ways(client, *halves(tmp_path, orders=orders, coupons=coupons))
    met = {"cancelled_order", "no_traveler", "stray_date", "traveler_case", "coupon_without_start"}
    assert met <= set(local.report.to_frame().index)
    assert_same_records(sharded, local)


def test_terms_from_campaigns_and_redemptions_on_the_coupons(client, tmp_path, monkeypatch):
    used = pd.Series(IDS, dtype="Int64").where(IDS % 2 == 0).replace(8, 9000)
    coupons = coupons_of(campaign_id=IDS % 2, used_order_id=used).drop(columns="face_value")
    paths = halves(tmp_path, orders=orders_of().drop(columns="coupon_id"), coupons=coupons)
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"campaign_id": [0, 1], "face_value": [3, 7]}).to_csv("terms.csv", index=False)
    sharded, local = both_ways(client, *paths, campaigns="terms.csv")
    assert local.report.notes["redemption_without_order"] == 1
    assert_same_records(sharded, local)


def test_an_event_log_with_a_table_of_offers(client, tmp_path):
    placed = pd.DataFrame({"customer": IDS, "time": orders_of()["end_time"]})
    offered = placed.assign(offer_id=IDS % 2 + 1)
    events = [
        offered.assign(event="offer received", time=NOON - pd.Timedelta(days=1)),
        placed.assign(event="transaction", amount=20.0),
        offered[::3].assign(event="offer redeemed"),
        offered[:1].assign(event="app crashed"),
    ]
    log = write_parts(tmp_path / "events", scattered(pd.concat(events, ignore_index=True), 2))
    offers = pd.DataFrame({"offer_id": [1, 2], "face_value": [3, 7], "valid_days": 7})
    sharded, local = both_ways(client, log, offers)
    assert (len(local), local.to_frame()["redeemed"].sum()) == (len(IDS), len(IDS) // 3)
    assert_same_records(sharded, local)


def test_types_that_differ_between_files_and_tables(client, tmp_path):
    orders = orders_of()
    orders["end_time"] = orders["end_time"].dt.tz_localize("Asia/Shanghai")
    parts = [orders[:200], orders[200:400].astype({"traveler_id": str, "coupon_id": float})]
    parts.append(orders[400:].assign(coupon_id=None))
    paths = write_parts(tmp_path / "orders", parts, ".parquet"), tmp_path / "coupons.csv"
    coupons_of().to_csv(paths[1], index=False)
    sharded, local = both_ways(client, *paths, timezone="Europe/Paris")
    assert len(sharded) == len(IDS)
    assert_same_records(sharded, local)


def test_levels_from_folder_names_and_from_one_shard(client, tmp_path):
    orders_of(city=np.where(IDS % 3, "Oslo", "Pune")).to_parquet(
        tmp_path / "orders", partition_cols=["city"]
    )
    (coupons,) = halves(tmp_path, coupons=coupons_of(channel=ending("push", "app")))
    spec = cx.Spec(covariates=["city", "channel"])
    pair = both_ways(client, tmp_path / "orders", coupons, covariates=spec.covariates)
    params = {"precision": 0.3, "future_weight": 0.7, "aware_intercept": 0.2, "aware_seen": 1}
    model = cx.Model(spec, params | {"aware_city[Pune]": 0.5, "aware_channel[push]": -1})
    assert model.loglik(pair[0]) == pytest.approx(model.loglik(pair[1]), rel=1e-12)


def test_travelers_listed_in_two_files(client, tmp_path):
    paths = halves(tmp_path, orders=orders_of(), coupons=coupons_of())
    profile = {"trip_rate": 0.1, "log_fare_mean": 2.5, "log_fare_sd": 0.5}
    listed = pd.DataFrame({"traveler_id": IDS[5:]} | profile)
    same = write_parts(tmp_path / "same", [listed, listed[:250]])
    assert_same_records(*both_ways(client, *paths, same))
    other = listed.assign(trip_rate=np.where(listed.index == 400, 0.2, 0.1))
    assert_same_error(
        client, *paths, write_parts(tmp_path / "other", [listed, other[::-1][:450].sort_index()])
    )


def test_more_shards_than_travelers(client):
    sharded, local = both_ways(client, orders_of()[:2], coupons_of()[:3], shards=6)
    assert sharded.shards <= 2
    assert_same_records(sharded, local)


def test_files_with_other_columns_and_missing_files(client, tmp_path):
    orders = write_parts(tmp_path / "orders", [orders_of(), orders_of(payment=1)])
    assert_same_error(client, orders, coupons_of())
    assert_same_error(client, tmp_path / "nowhere", coupons_of())


def test_a_file_that_changed_is_not_read_again(tmp_path):
    (folder,) = halves(tmp_path, orders=orders_of())
    first, _ = list_files("orders", str(folder), tmp_path)
    orders_of().to_csv(folder / "part-000.csv", index=False)
    with pytest.raises(cx.InputError, match=r"part-000\.csv has changed"):
        load("orders", first, LogOptions(), (), labels=False)
