"""Each fault has a rule, a line in the report and an error under `strict`."""

import json
import pickle

import pandas as pd
import pytest

from couponx import DataWarning, InputError
from couponx.logs.report import Report
from tests.logs.samples import build, build_rows, coupon, frames, order

COUPONS = [
    coupon("a"),
    coupon("b"),
    coupon("spent"),
    coupon("late", first=15),
    coupon("early", last=3),
    coupon("big", min_spend=50),
    coupon("bobs", traveler_id="bob"),
]
CLEAN = [order(2, "spent", order_id=1, payment=15), order(18, order_id=2, payment=20)]
FAULTS = [
    ("duplicate_order", CLEAN[:1]),
    ("conflicting_rows", [order(5, order_id=3), order(5, order_id=3, fare=21)]),
    ("missing_fare", [order(5, fare=None)]),
    ("refunded_order", [order(5, fare=-20)]),
    ("refunded_order", [order(5, payment=-20)]),
    ("free_order", [order(5, fare=0)]),
    ("discount_without_coupon", [order(5, payment=15)]),
    ("unknown_coupon", [order(5, "typo")]),
    ("other_travelers_coupon", [order(5, "bobs")]),
    ("coupon_used_twice", [order(5, "spent")]),
    ("coupon_before_start", [order(5, "late")]),
    ("coupon_after_expiry", [order(5, "early")]),
    ("below_min_spend", [order(5, "big")]),
]


@pytest.mark.parametrize(("reason", "rows"), FAULTS)
def test_a_fault_is_counted_shown_warned_about_and_refused_when_strict(reason, rows):
    records, report = build_rows(CLEAN + rows, COUPONS)
    assert list(records.orders.order_id) == [1, 2]
    assert (report.orders, report.left_out) == (2 + len(rows), {reason: len(rows)})
    assert report.examples[reason][0]["place"] == "orders, row 2"
    with pytest.warns(DataWarning, match=reason) as caught:
        report.warn()
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(InputError, match=f"orders, row 2 .*{reason}"):
        build_rows(CLEAN + rows, COUPONS, strict=True)


@pytest.mark.parametrize(
    ("row", "coupons_left"),
    [
        (order(5, "a;b"), 2),
        (order(5, "a", fare=0), 3),
        (order(5, "a", fare=None), 3),
        (order(5, "late"), 3),
        (order(5, "big"), 3),
        (order(5, "a", fare=-20), 4),
        (order(5, payment=15), 4),
    ],
)
def test_what_an_order_that_is_left_out_takes_from_the_wallet(row, coupons_left):
    records, _ = build_rows([*CLEAN, row], COUPONS)
    assert records.take([-1]).groups["count"].sum() == coupons_left


def test_rows_that_are_no_trips_leave_the_profiles_alone():
    junk = [order(1, fare=0), order(25, fare=-4), order(9, fare=None), CLEAN[0]]
    pd.testing.assert_frame_equal(
        build_rows(CLEAN + junk, COUPONS)[0].travelers, build_rows(CLEAN, COUPONS)[0].travelers
    )


def test_notes_on_rows_that_are_kept():
    orders = [*CLEAN, order(5, order_id=1), order(6, order_id=1, traveler_id="bob")]
    _, report = build_rows(orders, [*COUPONS, coupon("backwards", first=9, last=5)])
    assert report.records == 4
    assert report.notes == {"repeated_order_id": 1, "expires_before_start": 1}


def test_a_traveler_missing_from_the_table_is_reported():
    tables = frames()
    whole, _ = build(**tables)
    absent = whole.orders.traveler.iloc[0]
    records, report = build(**tables, travelers=whole.travelers.drop(index=absent)[::-1])
    kept = whole.orders[whole.orders.traveler != absent]
    assert report.left_out["no_profile"] == len(whole) - len(kept)
    assert records.travelers.iloc[records.orders.traveler].to_numpy().tolist() == (
        whole.travelers.iloc[kept.traveler].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c.assign(coupon_id="0" + c.coupon_id.astype(str)), "id format of coupon_id"),
        (lambda c: c.assign(traveler_id=-c.traveler_id), "id format of traveler_id"),
        (lambda c: c.assign(start_time=c.expire_time), "different time zones"),
    ],
)
def test_tables_that_do_not_line_up_are_refused_with_the_likely_cause(change, cause):
    orders, coupons = frames(travelers=30).values()
    with pytest.raises(InputError, match=f"redemptions match no coupon.*{cause}"):
        build(orders, change(coupons))


@pytest.mark.parametrize(
    ("kept", "message"),
    [((0, 9), "no rows"), ((2, 0), "1 unknown_coupon .*1 no_eligible"), ((0, 0), "no rows")],
)
def test_logs_without_a_record(kept, message):
    _, report = build(pd.DataFrame(CLEAN)[: kept[0]], pd.DataFrame(COUPONS)[: kept[1]])
    with pytest.raises(InputError, match=f"no usable record.*{message}"):
        report.require_records()


def test_ordinary_reasons_give_no_warning(recwarn):
    report = build(**frames())[1].leaving_out("too_many_subsets", 2).noting("approximated", 1)
    report.warn()
    assert not recwarn


def test_a_report_is_a_value():
    _, first = build_rows([*CLEAN, order(5, "<b>")], COUPONS)
    report = first.leaving_out("not_selected", 1, pd.DataFrame({"order_id": [7]}))
    assert (first.records, report.records) == (2, 1)
    assert Report.from_dict(json.loads(json.dumps(report.to_dict()))) == report
    assert hash(pickle.loads(pickle.dumps(report))) == hash(report)
    assert Report.merge([first, report]).left_out == {"unknown_coupon": 2, "not_selected": 1}
    assert report.to_frame()["count"].sum() == 3
    assert "3 orders gave 1 record." in str(report)
    assert "order_id 7" in str(report)
    assert "&lt;b&gt;" in report._repr_html_()


def test_the_stored_form():
    stored = {"version": 1, "orders": 3, "records": 2, "left_out": {"free_order": 1}, "notes": {}}
    stored |= {"examples": {"free_order": [{"place": "orders, row 1"}]}, "redemptions": 0}
    assert Report.from_dict(stored).to_dict() == stored
    with pytest.raises(InputError, match="version 2"):
        Report.from_dict(stored | {"version": 2})
    with pytest.raises(InputError, match="damaged"):
        Report.from_dict(stored | {"left_out": 5})
