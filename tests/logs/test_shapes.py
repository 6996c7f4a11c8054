"""The same synthetic logs in other shapes than an order table and a coupon table."""

import pandas as pd
import pytest

import couponx as cx
from couponx.cli import main
from couponx.logs.report import require_choices
from couponx.logs.tables import coupon_labels, read_logs
from couponx.reading.options import LogOptions
from tests.logs.samples import assert_same_choices, build, plain_logs

ORDERS, COUPONS = plain_logs()
CLEAN = build(ORDERS, COUPONS)
OFFERS = pd.DataFrame({"offer": ["5 off / a", "10 off", "20 off"], "reward": [5, 10, 20]})
OFFERS = OFFERS.assign(valid_days=30, web=[0, 1, 1], team=["x", "y", "x"])
OFFER = COUPONS.face_value.map(OFFERS.set_index("reward").offer)


@pytest.mark.parametrize(
    ("own", "theirs"), [("campaign", "offer"), ("campaign_id", "id"), ("promotion_id", "name")]
)
def test_terms_in_a_campaign_table(own, theirs):
    coupons = COUPONS[["coupon_id", "traveler_id", "start_time"]].assign(**{own: OFFER})
    campaigns = OFFERS.rename(columns={"offer": theirs})
    built = build(ORDERS, coupons, campaigns=campaigns, covariates=["web"], strict=True)
    joined = COUPONS.assign(web=COUPONS.face_value > 5)
    assert_same_choices(built, build(ORDERS, joined, covariates=["web"]))
    logs = read_logs(ORDERS, coupons, None, LogOptions(campaigns=campaigns), labels=True)
    assert list(coupon_labels(logs)["team"] == "y") == list(COUPONS.face_value == 10)


@pytest.mark.parametrize(
    ("campaigns", "message"),
    [
        (OFFERS.assign(offer=["a", "b", "c"]), "no coupon of coupons has a campaign in campaigns"),
        (OFFERS.iloc[[0, 1, 2, 2]], "campaigns, row 3: offer is '20 off'; an earlier row"),
        (OFFERS.assign(reward=[5, "ten", 20]), "campaigns, row 1: reward is 'ten'"),
    ],
)
def test_a_campaign_table_that_is_refused(campaigns, message):
    with pytest.raises(cx.InputError, match=message):
        build(ORDERS, COUPONS.drop(columns="face_value").assign(offer=OFFER), campaigns=campaigns)


@pytest.mark.parametrize("own", [None, COUPONS.face_value[::9].astype(str)])
def test_a_campaign_fills_the_blanks_of_its_coupons(own):
    coupons = COUPONS.assign(offer=OFFER, face_value=own)
    assert_same_choices(build(ORDERS, coupons, campaigns=OFFERS, strict=True), CLEAN)


def test_a_coupon_ends_with_its_days_or_its_campaign_whichever_is_first():
    end = pd.Timestamp("2024-04-05 12:00")
    coupons = COUPONS.drop(columns="expire_time").assign(offer=OFFER)
    ended = COUPONS.assign(expire_time=COUPONS.expire_time.clip(upper=end))
    built = build(ORDERS, coupons, campaigns=OFFERS.assign(end_date=end))
    assert_same_choices(built, build(ORDERS, ended))


def test_redemptions_by_order_beside_an_empty_column_a_zero_and_another_letter_case():
    used_on = COUPONS.coupon_id.map(ORDERS.dropna().set_index("coupon_id").order_id)
    coupons = COUPONS.assign(traveler_id=COUPONS.traveler_id.map("u{:03}@x.org".format))
    orders = ORDERS.assign(traveler_id=ORDERS.traveler_id.map("U{:03}@x.org".format), coupon_id="")
    built = build(orders, coupons.assign(order_id=used_on.fillna(0)), strict=True)
    assert_same_choices(built, CLEAN)


@pytest.mark.parametrize("coupon_ids", [{}, {"coupon_id": "template"}, {"coupon_id": None}])
def test_the_redemption_on_the_coupons_row(coupon_ids):
    used_on = COUPONS.coupon_id.map(ORDERS.dropna().set_index("coupon_id").order_id)
    coupons = COUPONS.assign(order_id=used_on, **coupon_ids).dropna(axis=1, how="all")
    assert_same_choices(build(ORDERS.drop(columns="coupon_id"), coupons, strict=True), CLEAN)
    lost = ORDERS.dropna().index[0]
    report = build(ORDERS.drop(columns="coupon_id").drop(index=lost), coupons)[1]
    assert report.notes["redemption_without_order"] == 1


def events_and_tables(redeemed):
    """An event log, and the two tables that say the same."""
    coupons = COUPONS.assign(offer=OFFER).drop_duplicates(["traveler_id", "offer"])
    coupons["viewed_time"] = (coupons.start_time + pd.Timedelta(hours=30))[::2]
    used = ORDERS.coupon_id.map(coupons.set_index("coupon_id").offer)
    orders = ORDERS.assign(coupon_id=used).drop(columns="order_id")
    orders = orders.drop_duplicates(["traveler_id", "end_time"])
    kinds = {
        "transaction": orders.drop(columns="coupon_id").rename(columns={"end_time": "time"}),
        redeemed: orders.dropna().set_axis(["traveler_id", "time", "_", "offer"], axis=1),
        "offer received": coupons.rename(columns={"start_time": "time"}),
        "offer viewed": coupons.dropna().rename(columns={"viewed_time": "time"}),
        "app opened": orders[["traveler_id"]][:3].assign(time=orders.end_time),
    }
    events = pd.concat(rows.assign(event=kind) for kind, rows in kinds.items())
    events = events[["traveler_id", "event", "time", "offer", "fare"]].sample(
        frac=1, random_state=0
    )
    return events, orders, coupons.drop(columns="coupon_id").rename(columns={"offer": "coupon_id"})


@pytest.mark.parametrize("form", ["frame", "hours", "json lines"])
def test_an_event_log_with_an_offer_table(form, tmp_path):
    events, orders, coupons = events_and_tables("offer redeemed")
    if form == "hours":
        events["hour"] = (events.pop("time") - pd.Timestamp(0)) / pd.Timedelta(hours=1)
    elif form == "json lines":
        events.to_json(tmp_path / "events.jsonl", orient="records", lines=True, date_format="iso")
        events = tmp_path / "events.jsonl"
    built = build(events, OFFERS, strict=True)
    assert_same_choices(built, build(orders, coupons))
    assert built[1].notes["other_event"] == 3


def test_completed_offers_are_automatic_unless_the_caller_says_otherwise(tmp_path, capsys):
    events, orders, coupons = events_and_tables("offer completed")
    assert_same_choices(build(events, OFFERS, auto_apply=False), build(orders, coupons))
    records, report = build(events, OFFERS)
    assert not len(records)
    assert report.left_out["applied_automatically"] == orders.coupon_id.notna().sum()
    with pytest.raises(cx.InputError, match="fit_market"):
        require_choices(report)
    paths = [str(tmp_path / name) for name in ("events.csv", "offers.csv")]
    for table, path in zip((events, OFFERS), paths, strict=True):
        table.to_csv(path, index=False)
    assert main(["check", *paths, "--no-auto-apply"]) == 0
    assert f"gave {len(build(orders, coupons)[0])} records" in capsys.readouterr().out


def test_events_that_are_not_understood_are_counted_or_refused():
    events = events_and_tables("offer redeemed")[0].replace({"transaction": "E1"})
    some = events_and_tables("offer redeemed")[0].replace({"offer redeemed": "E2"})
    assert build(some, OFFERS)[1].notes["unknown_event"] == (some.event == "E2").sum()
    with pytest.raises(cx.InputError, match=r"its events are .*'E1'"):
        build(events, OFFERS)


def test_a_coupon_table_of_public_codes_alone():
    codes = COUPONS[:2].drop(columns="traveler_id")
    orders = ORDERS.assign(coupon_id=None)
    with pytest.raises(cx.InputError, match=r"no traveler_id column.*public codes"):
        build(orders, codes)
    records, _ = build(orders, codes, columns={"coupons.traveler_id": None})
    assert len(records) > 0
    assert records.groups.public.all()
