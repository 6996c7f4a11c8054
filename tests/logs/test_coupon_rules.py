"""Each coupon rule against the literal reference, on synthetic logs, and at its edges."""

import math
import random
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from couponx import InputError
from couponx.logs.replay import replay_orders
from couponx.logs.stages import sort_whole
from couponx.logs.tables import coupon_labels, read_logs
from couponx.reading.options import LogOptions
from tests.logs.samples import assert_same_choices, build, build_rows, coupon, listed, order
from tests.reference import replay as reference

VALUES = {
    "applies_to": [None, "food", "ride;food", "7"],
    "uses": [1, 2, 3, math.inf],
    "first_order_only": [False, False, True],
    "auto_apply": [False, False, False, True],
    "face_value": [0, 5, 8],
}
RULES = [*VALUES, "viewed_time", "public", "stacked"]


def logs_with(rules, seed):
    """Order and coupon rows in which every redemption keeps to the rules."""
    rng = random.Random(seed)

    def moment():
        return datetime(2024, 3, 1) + timedelta(hours=6 * rng.randrange(80))

    def issued(traveler):
        start = moment() - timedelta(5)
        row = {"coupon_id": f"c{rng.getrandbits(40)}", "traveler_id": traveler, "face_value": 5}
        row |= {"min_spend": rng.choice([0, 0, 20]), "start_time": start}
        row["expire_time"] = datetime(2024, 3, rng.choice([18, 25]), 23)
        if "viewed_time" in rules:
            row["viewed_time"] = rng.choice([None, start + timedelta(hours=6 * rng.randrange(30))])
        return row | {name: rng.choice(VALUES[name]) for name in VALUES if name in rules}

    coupons = [issued(None) for _ in range(2 * ("public" in rules))]
    orders = []
    for traveler in range(12):
        coupons += [issued(traveler) for _ in range(rng.randrange(7))]
        own = [reference.DEFAULTS | c for c in coupons if c["traveler_id"] in (traveler, None)]
        for number, now in enumerate(sorted(moment() for _ in range(rng.randrange(1, 10)))):
            fare, category = rng.choice([9.5, 30]), rng.choice(["food", "ride", "7", None])
            usable = [
                c
                for c in own
                if c["start_time"] <= now <= c["expire_time"]
                and c["uses"]
                and fare >= c["min_spend"]
                and (not c["applies_to"] or category in c["applies_to"].split(";"))
                and not (c["first_order_only"] and number)
            ]
            size = min(len(usable), rng.choice([0, 0, 1, 1 + ("stacked" in rules)]))
            used = [c for c in usable if c["auto_apply"]][:1] or rng.sample(usable, size)
            for spent in used:
                spent["uses"] -= 1
            codes = [c["coupon_id"] for c in used]
            codes += ["FREESHIP"] * ("stacked" in rules and rng.random() < 0.1)
            row = {"order_id": len(orders), "traveler_id": traveler, "end_time": now, "fare": fare}
            orders.append(row | {"category": category, "coupon_id": ";".join(codes) or None})
    return orders, coupons


@pytest.mark.parametrize(
    ("rules", "seed"), [([rule], 0) for rule in RULES] + [(RULES, seed) for seed in range(8)]
)
def test_records_equal_the_reference(rules, seed):
    orders, coupons = logs_with(rules, seed)
    records, report = build_rows(orders, coupons)
    assert listed(records) == reference.records(orders, coupons)
    assert report.records + sum(report.left_out.values()) == len(orders)
    found = records.travelers.set_index("traveler_id")
    expected = reference.profiles(orders, coupons)
    np.testing.assert_allclose(found, [expected[t] for t in found.index], rtol=1e-12)
    shares = {
        (found.index[traveler], records.categories[category]): share
        for traveler, category, share in records.category_shares.itertuples(index=False)
    }
    assert shares == pytest.approx(reference.category_shares(orders, coupons), rel=1e-12)


def test_rules_read_alike_from_text_in_any_row_order(tmp_path):
    tables = [pd.DataFrame(rows) for rows in logs_with(RULES, 1)]
    paths = [tmp_path / "orders.csv", tmp_path / "coupons.csv"]
    for table, path in zip(tables, paths, strict=True):
        table.sample(frac=1, random_state=0).to_csv(path, index=False)
    assert_same_choices(build(*paths), build(*tables))


@pytest.mark.parametrize(
    "rows",
    [
        [order(5, "a;b")],
        [order(5, '["a", "b"]')],
        [order(5, ["a", "b"])],
        [order(5, "a", order_id=3), order(5, "b", order_id=3)],
    ],
)
def test_a_stacked_order_is_a_record_and_spends_all(rows):
    records, report = build_rows([*rows, order(6)], [coupon(c) for c in "abc"], strict=True)
    assert list(records.orders.chosen) == [-2, -1]
    assert records.groups[["count", "seen"]].to_numpy().tolist() == [[3, False], [1, True]]
    assert report.notes == {"stacked": 1}


def test_automatic_coupons_stack_complete_below_the_minimum_and_open_nothing():
    coupons = [coupon(c, auto_apply=True, min_spend=50) for c in "ab"] + [coupon("c")]
    tables = pd.DataFrame([order(2, "a;b"), order(3), order(4, "c")]), pd.DataFrame(coupons)
    records, report = build(*tables, strict=True)
    assert report.left_out == {"applied_automatically": 1}
    assert list(records.groups.seen) == [False, False]
    part, _ = sort_whole(read_logs(*tables), LogOptions(), 1)
    replayed = replay_orders(part.logs, part.screened, threads=1)
    assert list(part.logs.coupons.position[replayed["claimed"]]) == [0, 1, 2]
    assert list(replayed["opened"]) == [False, False, True]


@pytest.mark.parametrize(
    ("row", "terms", "reason"),
    [
        (order(2, "a", category="ride"), {"applies_to": "food"}, "wrong_category"),
        (order(2), {"auto_apply": "yes"}, "automatic_not_applied"),
        (order(2, "a"), {"face_value": 0}, "message_used"),
    ],
)
def test_orders_that_a_rule_leaves_out(row, terms, reason):
    assert build_rows([row], [coupon("a", **terms), coupon("b")])[1].left_out == {reason: 1}


@pytest.mark.parametrize(
    ("name", "written", "uses"),
    [
        ("uses", None, 1),
        ("uses", "Unlimited", math.inf),
        ("uses", 9999, math.inf),
        ("usage_limit_per_user", None, math.inf),
        ("max_uses", 3, 3),
    ],
)
def test_ways_to_write_uses(name, written, uses):
    assert list(build_rows([order(2)], [coupon("a", **{name: written})])[0].groups.uses) == [uses]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"uses": 0}, "row 0: uses is 0; give how many"),
        ({"uses": 1.5}, "row 0: uses is 1.5"),
        ({"auto_apply": "maybe"}, "row 0: auto_apply is 'maybe'; give true or false"),
        ({"applies_to": "food"}, "orders has no category column"),
    ],
)
def test_a_bad_rule_is_refused_unless_its_column_is_declined(terms, message):
    with pytest.raises(InputError, match=message):
        build_rows([order(2)], [coupon("a", **terms)])
    assert len(build_rows([order(2)], [coupon("a", **terms)], columns=dict.fromkeys(terms))[0]) == 1


def test_other_columns_are_kept_as_labels():
    coupons = pd.DataFrame([coupon("a", campaign="spring"), coupon("b", campaign=None)])
    coupons = coupons.rename(columns={"face_value": "amount"})
    labels = coupon_labels(read_logs(pd.DataFrame([order(2)]), coupons, labels=True))
    assert labels["campaign"].fillna("").tolist() == ["spring", ""]
    assert labels["amount"].tolist() == labels["face_value"].tolist() == [5, 5]
