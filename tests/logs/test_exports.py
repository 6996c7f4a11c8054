"""Exports whose columns or rows mean something else than they seem to, on synthetic logs."""

import io

import numpy as np
import pandas as pd
import pytest

from couponx import DataWarning, InputError
from couponx.logs.profiles import Span
from couponx.logs.stray_dates import usual_span
from tests.logs.samples import (
    assert_same_choices,
    assert_same_records,
    build,
    build_in_parts,
    build_rows,
    coupon,
    order,
    plain_logs,
)

ORDERS, COUPONS = plain_logs()
CLEAN = build(ORDERS, COUPONS, strict=True)
USED = ORDERS.coupon_id.map(COUPONS.set_index("coupon_id").face_value).astype(float)
OFF = np.minimum(USED.fillna(0), ORDERS.fare)
BARE = ORDERS.drop(columns="fare")
EXTRA = {"order_id": 10**6, "traveler_id": 3, "end_time": pd.Timestamp("2024-02-01 10:00")}
EXTRA |= {"fare": 20.0}


def lines(tables):
    return pd.concat([table.dropna(axis=1, how="all") for table in tables], ignore_index=True)


def plus(table, *rows):
    return lines([table, pd.DataFrame(rows)])


def as_text(table, **settings):
    return io.StringIO(table.to_csv(index=False, **settings))


def doubts(orders=ORDERS, coupons=COUPONS, **options):
    return " ".join(build(orders, coupons, **options)[1].warnings)


def test_clean_logs_give_no_note():
    assert not CLEAN[1].notes
    assert doubts(ORDERS.assign(payment=ORDERS.fare - OFF, city="Lyon", status="Completed")) == ""


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"end_time": pd.Timestamp("2042-02-01 10:00")}, "stray_date"),
        ({"end_time": pd.Timestamp("2025-02-01 10:00")}, "stray_date"),
        ({"end_time": pd.Timestamp("2023-02-01 10:00")}, "stray_date"),
        ({"end_time": pd.Timestamp("1970-01-01")}, "stray_date"),
        ({"end_time": pd.NaT}, "no_time"),
        ({"traveler_id": None}, "no_traveler"),
    ],
)
def test_an_unusable_order_is_left_out_and_named(change, reason):
    orders = plus(ORDERS, EXTRA | change)
    built = build(orders, COUPONS)
    assert_same_records(built, CLEAN)
    assert built[1].left_out == {reason: 1, **CLEAN[1].left_out}
    assert built[1].examples[reason][0]["place"] == f"orders, row {len(ORDERS)}"
    assert build_in_parts(orders, COUPONS)[1] == built[1]
    with pytest.raises(InputError, match=reason):
        build(orders, COUPONS, strict=True)


@pytest.mark.parametrize("name", ["face_value", "start_time", "coupon_id"])
def test_an_unusable_coupon_is_left_out_and_many_stop_the_run(name):
    row = COUPONS.iloc[0].to_dict() | {"coupon_id": 10**6, name: None}
    built = build(ORDERS, plus(COUPONS, row))
    assert_same_choices(built, CLEAN)
    with pytest.warns(DataWarning, match="1 coupon_without"):
        built[1].warn()
    with pytest.raises(InputError, match=f"row {len(COUPONS)}: {name} is empty.* 300 of"):
        build(ORDERS, plus(COUPONS, *[row] * 300))


def test_a_period_bounds_the_observation_and_can_take_in_a_far_date():
    within = ORDERS[ORDERS.end_time < "2024-03-01"]
    assert_same_records(build(ORDERS, COUPONS, period=(None, "2024-02-29")), build(within, COUPONS))
    orders = plus(ORDERS, EXTRA | {"end_time": pd.Timestamp("2025-02-01 10:00")})
    assert "stray_date" not in build(orders, COUPONS, period=(None, "2025-12-31"))[1].left_out
    bounded = build(orders, COUPONS, period=(None, "2024-12-31"), strict=True)
    assert_same_records(bounded, CLEAN)
    assert bounded[1].left_out["outside_period"] == 1


@pytest.mark.parametrize(("last", "strays"), [("2024-05-20", 0), ("2025-03-05", 1)])
def test_a_tiny_log_loses_only_a_very_late_order(last, strays):
    orders = [*map(order, range(2, 10)), order(2, end_time=f"{last} 12:00:00")]
    assert build_rows(orders, [coupon("a")])[1].left_out.get("stray_date", 0) == strays


@pytest.mark.parametrize(
    ("name", "guest", "count", "left_out"),
    [
        ("customer_id", 0, 2, 2),
        ("traveler_id", 0, 40, 40),
        ("traveler_id", -1, 40, 40),
        ("traveler_id", 0, 2, 0),
    ],
)
def test_guests_who_share_an_id(name, guest, count, left_out):
    orders, coupons = (t.assign(traveler_id=t.traveler_id + 1) for t in (ORDERS, COUPONS))
    guests = ORDERS[:count].assign(traveler_id=guest, coupon_id=None)
    orders = lines([orders, guests]).rename(columns={"traveler_id": name})
    built = build(orders, coupons)
    assert built[1].left_out.get("no_traveler", 0) == left_out
    assert len(built[0].travelers) == len(CLEAN[0].travelers) + (not left_out)
    assert build_in_parts(orders, coupons, cuts=(-1, 9, 60, 999))[1] == built[1]


def test_a_customer_0_who_holds_coupons_is_a_traveler_and_a_guest_by_name_is_none():
    orders = plus(ORDERS, EXTRA | {"traveler_id": "Guest Checkout"})
    built = build(orders.rename(columns={"traveler_id": "customer_id"}), COUPONS)
    assert_same_records(built, CLEAN)
    assert built[1].left_out["no_traveler"] == 1


def test_a_coupon_that_starts_in_a_mistyped_year_is_named():
    row = COUPONS.iloc[0].to_dict() | {"coupon_id": 0, "start_time": pd.Timestamp("2004-01-05")}
    assert build(ORDERS, plus(COUPONS, row))[1].notes == {"stray_start": 1}


@pytest.mark.parametrize("kept", ["end_time >= '2024-02-15'", "end_time < '2024-02-15'"])
def test_logs_of_different_spans(kept):
    assert "different spans" in doubts(ORDERS.query(kept))


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("Created at (UTC)", "UTC"),
        ("date_created_gmt", "UTC"),
        ("createdAtUtc", "UTC"),
        ("time [JST]", "Asia/Tokyo"),
        ("Created at UTC+8", "+08:00"),
        ("Created (Pacific Time)", "America/Los_Angeles"),
    ],
)
def test_a_zone_in_a_header(header, zone):
    times = ORDERS.end_time.dt.tz_localize("-06:00").dt.tz_convert(zone).dt.tz_localize(None)
    orders = ORDERS.drop(columns="end_time").assign(**{header: times})
    assert_same_choices(build(orders, COUPONS, timezone="-06:00", strict=True), CLEAN)
    if zone == "UTC":
        assert "unix_time_as_utc" in build(orders, COUPONS)[1].notes
    else:
        with pytest.raises(InputError, match="mix time zones"):
            build(orders, COUPONS)


def test_a_zone_at_the_end_of_a_name_and_one_that_is_not_known():
    orders = ORDERS.assign(placed_kst=ORDERS.end_time + pd.Timedelta(hours=9))
    built = build(orders, COUPONS, timezone="UTC", columns={"orders.end_time": "placed_kst"})
    assert_same_choices(built, CLEAN)
    orders = ORDERS.rename(columns={"end_time": "Created (IST)"})
    assert "zone is not known" in doubts(orders, timezone="UTC")
    assert doubts(orders, timezone="Asia/Kolkata") == ""


@pytest.mark.parametrize(
    ("zone", "date"),
    [
        ("Africa/Cairo", "2024-04-26"),
        ("America/Santiago", "2024-09-08"),
        ("Asia/Beirut", "2024-03-31"),
        ("America/Havana", "2024-03-10"),
    ],
)
@pytest.mark.parametrize(("other", "days_left"), [("00:00", [5, 7]), ("18:00", [4, 7])])
def test_a_zone_that_skips_midnight(zone, date, other, days_left):
    day = pd.Timestamp(date)
    expiries = day, day + pd.Timedelta(f"2 days {other}:00")
    coupons = [coupon(n, expire_time=expiry) for n, expiry in enumerate(expiries)]
    orders = [order(2, end_time=day - pd.Timedelta(days=4, hours=12))]
    assert list(build_rows(orders, coupons, timezone=zone)[0].groups.days_left) == days_left


@pytest.mark.parametrize("separator", [",", ";"])
def test_one_decimal_mark_for_both_tables(separator):
    orders = ORDERS.assign(fare=(ORDERS.fare * 1000).round())
    orders.loc[0, "fare"] = 1_250_000
    coupons = COUPONS.assign(face_value=COUPONS.face_value * 1000)
    written = (
        as_text(t.assign(**{n: t[n].map("{:_.0f}".format).str.replace("_", ".")}), sep=separator)
        for t, n in ((orders, "fare"), (coupons, "face_value"))
    )
    assert_same_choices(build(*written), build(orders, coupons))


PAID = ORDERS.assign(payment=ORDERS.fare - OFF)
CENTS = COUPONS.assign(face_value=COUPONS.face_value * 100)


@pytest.mark.parametrize(
    ("orders", "coupons", "message"),
    [
        (PAID, CENTS, "face values in cents"),
        (ORDERS, CENTS, "over 10 times the fare.*cents"),
        (PAID.assign(fare=PAID.fare * 100, payment=PAID.payment * 100), COUPONS, "fares in cents"),
        (ORDERS, CENTS.rename(columns={"face_value": "amount_cents"}), "'amount_cents' in cents"),
        (PAID.assign(fare=PAID.payment), COUPONS, "net total"),
        (ORDERS.assign(fare=PAID.payment), COUPONS, "net total"),
        (BARE.assign(subtotal=PAID.payment, tax=1, total=PAID.payment + 1), COUPONS, "net total"),
        (BARE.assign(subtotal=PAID.fare, total=PAID.payment), CENTS, "face values in cents"),
        (BARE.assign(amount_total=ORDERS.fare), COUPONS, "'amount_total'.*usually net"),
        (ORDERS.assign(fare=ORDERS.fare.map("${}".format)), COUPONS.assign(ccy="C$"), "currencies"),
        (ORDERS.assign(payment=ORDERS.fare * (1 - USED.fillna(0) / 100)), COUPONS, "percentages"),
        (ORDERS.assign(payment=ORDERS.fare - OFF / 3), COUPONS, "disagree"),
        (ORDERS.assign(currency=np.where(ORDERS.index % 9, "EUR", "GBP")), COUPONS, "EUR.*GBP"),
        (ORDERS.assign(fare=ORDERS.fare.map("{} €".format)), COUPONS.assign(currency="usd"), "€"),
    ],
)
def test_amounts_that_disagree_are_named(orders, coupons, message):
    report = build(orders, coupons)[1]
    with pytest.warns(DataWarning, match=message):
        report.warn()
    assert build_in_parts(orders, coupons)[1].warnings == report.warnings != ()


@pytest.mark.parametrize("form", ["R {}", "{} TL", "S/ {}", "usd {}", "KSh{}", "{} лв."])
def test_currency_letters(form):
    orders = ORDERS.assign(fare=ORDERS.fare.map(form.format))
    assert_same_choices(build(orders, COUPONS, strict=True), CLEAN)


NET = (ORDERS.fare - OFF).round(2)


@pytest.mark.parametrize(
    "amounts",
    [
        {"subtotal": ORDERS.fare, "discount": OFF, "total": NET},
        {"Subtotal": NET, "Discount Amount": OFF, "Shipping": 4, "Taxes": 1, "Total": NET + 5},
        {"amount_subtotal": ORDERS.fare, "amount_total": NET + 2},
        {"order_total": NET, "cart_discount": -OFF},
        {"total": NET + 5, "discount_total": OFF, "shipping_total": 4, "total_tax": 1},
        {"subtotal_price": NET, "total_discounts": OFF, "total_price": NET * 1.1 + 1},
        {"subtotal": ORDERS.fare, "discount": OFF, "total": NET * 1.1 + 1},
        {"amount": ORDERS.fare, "discount": USED, "shipping": "DHL 24", "tax": "VAT 20"},
        {"Actual_pay": NET, "Reduce_amount": OFF},
        {"amount": NET, "discount": OFF},
        {"price": ORDERS.fare / 2, "quantity": 2},
        {"price": ORDERS.fare, "quantity": 2, "paid": NET},
        {"Item Cost": ORDERS.fare / 4, "Qty": 4, "total": NET},
        {"amount": ORDERS.fare, "discount": OFF},
        {"total": ORDERS.fare, "discount": OFF, "paid": NET},
    ],
)
def test_the_fare_is_the_amount_before_the_discount(amounts):
    assert_same_choices(build(BARE.assign(**amounts), COUPONS, strict=True), CLEAN)


def test_a_subtotal_below_its_discount_is_net_and_a_doubtful_amount_is_noted():
    paying = NET > 0
    built = build(BARE.assign(subtotal=NET, discount=OFF)[paying], COUPONS, strict=True)
    assert_same_choices(built, build(ORDERS[paying], COUPONS))
    notes = build(BARE.assign(amount=ORDERS.fare, discount=OFF), COUPONS)[1].notes
    assert "fare_taken_as_gross" in notes


def test_a_discount_in_percent_is_not_added_back():
    built = build(BARE.assign(total=ORDERS.fare, **{"Discount (%)": 10}), COUPONS)
    assert_same_choices(built, CLEAN)
    assert "may be discount" in built[1].warnings[0]


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("discount_codes", lambda code: [{"code": code, "amount": "5.00", "type": "fixed"}]),
        ("coupon_items", "code:{}|amount:5.00".format),
    ],
)
def test_a_coupon_that_is_written_with_its_details(name, written):
    named = ORDERS.coupon_id.astype(object).map(written, na_action="ignore")
    orders = ORDERS.drop(columns="coupon_id").assign(**{name: named})
    assert_same_choices(build(orders, COUPONS, strict=True), CLEAN)


def test_the_callers_fare_is_taken_as_it_is():
    orders = BARE.assign(total=ORDERS.fare, discount=OFF, unit_price=ORDERS.fare)
    for columns in ({"fare": "total"}, {"total": "fare"}, {"unit_price": "fare"}):
        assert_same_choices(build(orders, COUPONS, columns=columns), CLEAN)


@pytest.mark.parametrize(
    ("of_orders", "of_coupons"),
    [
        (
            "Order_id User_id Pay_date Coupon_id Actual_pay Reduce_amount",
            "Coupon_id User_id Coupon_amt Start_date End_date Price_limit",
        ),
        (
            "id customer created promotion_code amount_total total_details.amount_discount",
            "code customer amount_off created expires_at restrictions.minimum_amount",
        ),
        (
            "order_id customer_email date_created coupon_code order_total cart_discount",
            "code email_restrictions amount date_created date_expires minimum_amount",
        ),
    ],
)
def test_the_names_of_common_systems(of_orders, of_coupons):
    orders, coupons = BARE.assign(net=NET, off=OFF), COUPONS.assign(min_spend=1.0)
    renamed = (
        orders.set_axis(of_orders.split(), axis=1),
        coupons.set_axis(of_coupons.split(), axis=1),
    )
    assert_same_choices(build(*renamed, strict=True), build(ORDERS, coupons))


@pytest.mark.parametrize(
    "written",
    [
        {"amount": [5, 20], "discount_type": ["fixed_cart", "percent"]},
        {"value": [-5, -20], "value_type": ["fixed_amount", "percentage"]},
        {"amount": ["$5", "20%"]},
        {"amount": [5, 20], "unit": ["EUR", "%"]},
        {"amount_off": [5, None], "percent_off": [None, 20]},
    ],
)
def test_percentages_among_amounts(written):
    coupons = pd.DataFrame([coupon("a"), coupon("b")]).drop(columns="face_value")
    records, _ = build(pd.DataFrame([order(2)]), coupons.assign(**written), strict=True)
    assert records.groups[["value", "percent"]].to_numpy().tolist() == [[5, 100], [1e15, 20]]


def test_a_cap_beside_a_percentage_and_a_type_that_is_not_known():
    rows = [coupon("a", face_value=20, discount_type="percent", max_discount=3)]
    records, report = build_rows([order(2)], [*rows, coupon("b", discount_type="bogo")])
    assert records.groups[["value", "percent"]].to_numpy().tolist() == [[3, 20], [5, 100]]
    assert "bogo" in report.warnings[0]


@pytest.mark.parametrize("header", ["Discount (%)", "Discount %"])
def test_a_percent_sign_in_the_header(header):
    coupons = (COUPONS.rename(columns={"face_value": name}) for name in (header, "percent"))
    assert_same_choices(*(build(ORDERS, table) for table in coupons))


@pytest.mark.parametrize("validity", [{"valid_days": 30}, {"Duration (hours)": 720}])
def test_a_validity_in_place_of_an_expiry(validity):
    coupons = COUPONS.drop(columns="expire_time").assign(**validity)
    assert_same_choices(build(ORDERS, coupons, strict=True), CLEAN)


def test_a_coupon_is_held_from_the_later_of_its_start_and_its_receipt():
    early = COUPONS.start_time - pd.Timedelta(days=9)
    odd = COUPONS.index % 2 == 1
    coupons = COUPONS.assign(
        start_time=early.where(odd, COUPONS.start_time),
        Receive_date=early.where(~odd, COUPONS.start_time),
    )
    assert_same_choices(build(ORDERS, coupons, strict=True), CLEAN)
    assert_same_choices(build(ORDERS, COUPONS.rename(columns={"start_time": "claimed_at"})), CLEAN)


def test_coupons_that_were_withdrawn():
    assert doubts(coupons=COUPONS.assign(status=["used", "expired"] * 300)) == ""
    assert "is 'Revoked'" in doubts(coupons=COUPONS.assign(status=["used", "Revoked"] * 300))


@pytest.mark.parametrize(
    ("name", "kept", "void", "options"),
    [
        ("status", "completed", "Cancelled", {}),
        ("Financial Status", "partially_refunded", "voided", {}),
        ("order_status", "wc-processing", "wc-failed", {}),
        ("Cancelled at", None, "2024-02-01 10:05", {}),
        ("status", "succeeded", "incomplete", {}),
        ("status", "paid", "not_paid", {}),
        ("state", "complete", "canceled", {}),
        ("status", 4, 9, {"statuses": [4]}),
    ],
)
def test_cancelled_orders_are_left_out_and_spend_nothing(name, kept, void, options):
    first = ORDERS.dropna().iloc[0].to_dict()
    attempt = first | {"order_id": 0, "end_time": first["end_time"] - pd.Timedelta(seconds=1)}
    lines = attempt | {name: void}, attempt | {"fare": None, "coupon_id": None}
    built = build(plus(ORDERS.assign(**{name: kept}), *lines), COUPONS, strict=True, **options)
    assert_same_records(built, CLEAN)
    assert built[1].left_out["cancelled_order"] == 2


def test_either_of_two_statuses_voids_an_order():
    orders = plus(ORDERS.assign(payment_status="paid"), EXTRA | {"payment_status": "unpaid"})
    orders = orders.assign(status="open")
    assert_same_records(build(orders, COUPONS, strict=True), CLEAN)
    assert "cancelled_order" not in build(orders, COUPONS, statuses=["open"])[1].left_out


def test_a_status_on_the_first_line_voids_the_others():
    orders = plus(ORDERS.assign(status="paid"), EXTRA | {"status": "void"}, EXTRA | {"fare": 3})
    assert_same_records(build(orders, COUPONS, strict=True), CLEAN)


def test_only_some_files_of_a_folder_have_a_status(tmp_path):
    ORDERS[:300].to_csv(tmp_path / "1.csv", index=False)
    later = plus(ORDERS[300:].assign(status="paid"), EXTRA | {"status": "void"})
    later.to_csv(tmp_path / "2.csv", index=False)
    assert_same_records(build(tmp_path, COUPONS, strict=True), CLEAN)


def test_parts_show_the_same_examples_of_what_is_set_aside():
    orders = ORDERS.assign(status=np.where(ORDERS.index % 20, "paid", "void"))
    orders = orders.assign(traveler_id=orders.traveler_id.where(orders.index % 50 != 1))
    assert build_in_parts(orders, COUPONS)[1] == build(orders, COUPONS)[1]


def test_a_status_that_is_not_known_is_a_doubt():
    assert build(ORDERS.assign(status=4), COUPONS)[1].notes == {"unknown_status": len(ORDERS)}


def two_lines(**columns):
    return lines(BARE.assign(**{n: pair[i] for n, pair in columns.items()}) for i in (0, 1))


@pytest.mark.parametrize(
    "orders",
    [
        lines([ORDERS, *[ORDERS[::2].assign(fare=None, coupon_id=None)] * 2]),
        lines([ORDERS, ORDERS[["order_id"]]]),
        lines([ORDERS, ORDERS[["traveler_id", "end_time"]]]),
        lines([ORDERS.assign(sku="a"), ORDERS.assign(sku="b")]),
        lines([ORDERS.assign(fare=1.0), ORDERS.assign(fare=ORDERS.fare - 1, coupon_id=None)]),
        lines([ORDERS.assign(fare=f, sku=n) for n, f in enumerate([1, 1, ORDERS.fare - 2])]),
        lines([ORDERS.assign(sku="a"), pd.DataFrame({"sku": ["b"] * 600})]),
        two_lines(price=(1, ORDERS.fare - 2), quantity=(2, 1), discount=(OFF, OFF)),
        two_lines(unit_price=(1, ORDERS.fare - 2), qty=(2, 1), total=(NET, NET)),
        two_lines(line_total=(NET / 4, NET * 3 / 4), discount=(OFF, OFF)),
    ],
)
def test_the_lines_of_an_order_are_one_order(orders):
    built = build(orders.sample(frac=1, random_state=0), COUPONS, strict=True)
    assert_same_records(built, CLEAN)
    assert built[1].left_out["line_item"] == len(orders) - len(ORDERS)
    assert build_in_parts(orders, COUPONS)[1].left_out == built[1].left_out


@pytest.mark.parametrize("first", [None, ORDERS.order_id])
def test_items_without_an_order_id_are_joined_by_their_time(first):
    apart = ~ORDERS.duplicated(["traveler_id", "end_time"])
    orders = two_lines(order_id=(first, None), amount=(2, ORDERS.fare - 2), sku="ab")
    built = build(orders[np.tile(apart, 2)], COUPONS, strict=True)
    assert_same_records(built, build(ORDERS[apart], COUPONS))


def test_a_quantity_beside_an_amount_multiplies_it_only_if_it_is_named():
    orders = BARE.assign(amount=ORDERS.fare / 2, qty=2, discount=OFF)
    assert "'qty' may be a quantity" in doubts(orders)
    assert_same_choices(build(orders, COUPONS, columns={"quantity": "qty"}, strict=True), CLEAN)


def test_line_items_says_whether_amounts_add_up():
    rows = [order(2, order_id=1), order(2, order_id=1, fare=5)]
    assert list(build_rows(rows, [coupon("a")], line_items=True)[0].orders.fare) == [25]
    with_items = [row | {"sku": "x"} for row in rows]
    report = build_rows(with_items, [coupon("a")], line_items=False)[1]
    assert report.left_out == {"conflicting_rows": 2}


@pytest.mark.parametrize("copies", [COUPONS, COUPONS[:40]])
def test_repeated_coupon_rows(copies):
    assert f"{len(copies)} of" in doubts(coupons=lines([COUPONS, copies]))


def test_repeated_rows_of_templates_unless_the_copies_are_spent():
    orders = ORDERS.assign(coupon_id=USED)
    coupons = lines([COUPONS.assign(coupon_id=COUPONS.face_value)] * 2)
    assert "repeated" in doubts(orders, coupons)
    again = orders.dropna().assign(order_id=lambda table: -table.order_id)
    assert doubts(lines([orders, again]), coupons) == ""


def test_a_dict_of_series_and_arrays():
    orders = ORDERS.sample(frac=1, random_state=0)
    assert_same_choices(build({**orders, "fare": orders.fare.to_numpy()}, COUPONS), CLEAN)
    assert_same_choices(build({**orders, "fare": ORDERS.fare}, COUPONS), CLEAN)


def test_swapped_tables():
    as_amount = COUPONS.rename(columns={"face_value": "amount"})
    for tables in ((COUPONS, ORDERS), (as_amount, ORDERS)):
        with pytest.raises(InputError, match="swapped"):
            build(*tables)


@pytest.mark.parametrize("name", ["coupon_id", "traveler_id"])
def test_ids_in_another_letter_case(name):
    orders, coupons = (
        t.assign(**{name: "ID" + t[name].astype("string").str.zfill(4)}) for t in (ORDERS, COUPONS)
    )
    orders.loc[::7, name] = orders[name][::7].str.lower()
    assert_same_choices(build(orders, coupons, strict=True), CLEAN)
    assert build(orders, coupons, match_case=True)[1].records < CLEAN[1].records


def test_coupons_that_differ_only_by_case_stay_apart():
    coupons = [coupon("ab"), coupon("AB", face_value=9)]
    records, report = build_rows([order(2, "Ab"), order(3, "AB")], coupons)
    assert (list(records.orders.chosen), report.left_out) == ([1], {"unknown_coupon": 1})


@pytest.mark.parametrize(("step", "rounded"), [(10, True), (11, False)])
@pytest.mark.parametrize("kind", [int, str])
def test_ids_cut_to_15_digits(step, rounded, kind):
    tables = (
        t.assign(traveler_id=(9 * 10**15 + step * t.traveler_id).map(kind))
        for t in (ORDERS, COUPONS)
    )
    assert ("rounded" in doubts(*tables)) == rounded


@pytest.mark.parametrize(
    ("role", "name"),
    [
        ("coupons", "MinBasketSize"),
        ("coupons", "shop_id"),
        ("coupons", "usage_limit"),
        ("coupons", "maximum_amount"),
        ("coupons", "qualifying_amount"),
        ("orders", "refund_state"),
        ("orders", "is_test"),
    ],
)
def test_an_unread_column_that_looks_like_a_rule(role, name):
    tables = {"orders": ORDERS, "coupons": COUPONS}
    tables[role] = tables[role].assign(**{name: 1})
    assert f"{name!r} may be " in doubts(**tables)
    assert doubts(**tables, columns={name: None}) == ""


def test_rules_that_were_not_declared():
    unused = COUPONS.assign(coupon_id=-1 - COUPONS.coupon_id)
    spring = lines([COUPONS.assign(campaign="spring"), unused.assign(campaign="food")])
    assert "campaign 'food': these coupons are never used" in doubts(coupons=spring)
    assert "25 off: these" in doubts(coupons=lines([COUPONS, unused.assign(face_value=25)]))
    assert doubts(coupons=lines([COUPONS, unused.assign(face_value=0.5)])) == ""
    templates = lines([COUPONS.assign(coupon_id=1), unused.assign(coupon_id=2)])
    assert "5 off as 2: these" in doubts(
        ORDERS.assign(coupon_id=ORDERS.coupon_id.clip(1, 1)), templates
    )

    again = ORDERS.dropna()[:30]
    again = again.assign(order_id=-again.order_id, end_time=again.end_time + pd.Timedelta("1s"))
    assert "`uses` column" in doubts(lines([ORDERS, again]))
    public = ORDERS.assign(coupon_id=ORDERS.coupon_id.astype("string"))
    public.loc[public.coupon_id.isna() & (public.index % 4 == 0), "coupon_id"] = "WELCOME"
    assert "'WELCOME': an id that no coupon has" in doubts(public)
    assert build_in_parts(public, COUPONS)[1].warnings == build(public, COUPONS)[1].warnings

    used_at = COUPONS.coupon_id.map(ORDERS.dropna().set_index("coupon_id").end_time)
    prompt = COUPONS.assign(start_time=(used_at - pd.Timedelta("2min")).fillna(COUPONS.start_time))
    assert "within 10 minutes of issue" in doubts(coupons=prompt)


def test_coupons_that_are_used_only_on_first_orders():
    orders = ORDERS.copy()
    firsts = orders.drop_duplicates("traveler_id").query("coupon_id.isna()")[:20]
    orders.loc[firsts.index, "coupon_id"] = 10**6
    welcome = COUPONS.drop_duplicates("traveler_id").assign(coupon_id=10**6, face_value=12)
    welcome = welcome.assign(start_time=pd.Timestamp("2024-01-01"), expire_time=pd.NaT)
    assert "12 off: these coupons are used only on first" in doubts(
        orders, lines([COUPONS, welcome])
    )
    assert doubts(orders, lines([COUPONS, welcome.assign(first_order_only=True)])) == ""


def test_a_table_of_spent_coupons_alone_is_warned_of():
    spent = COUPONS[COUPONS.coupon_id.isin(ORDERS.coupon_id)]
    with pytest.warns(DataWarning, match="only the coupons that were spent"):
        build(ORDERS, spent)[1].warn()


def test_one_order_weeks_after_a_busy_log_is_a_stray():
    days = dict.fromkeys(range(100), 80)
    assert usual_span(days | {126: 1}) == Span(0, 99)
    assert usual_span(days | {126: 80}) == Span(0, 126)
