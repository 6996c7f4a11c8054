"""Offers from a grid or a file, and the `design` command."""

import io
import math

import pandas as pd
import pytest

import couponx as cx
from couponx.cli import main
from couponx.planning.offers import checked_offers
from tests.simulation.cases import model_of

OFFERS_CSV = "offer,face_value,valid_days,count\nsmall,5,7,2\nlarge,20,5,\n"
COMMAND = ["design", "orders.csv", "coupons.csv", "offers.csv", "--days", "10"]


def test_a_grid_has_every_combination():
    grid = cx.offer_grid([5, 12.5], counts=[1, 3], valid_days=(1, 7), min_spends=[0, 25])
    assert len(set(grid.values())) == len(grid) == 16
    assert grid["3 x 12.5 off 25, 7 days"] == cx.Wallet([cx.Coupon(12.5, 6, 3, min_spend=25)])
    assert grid["1 x 5 off, 1 day"] == cx.Wallet([cx.Coupon(5, 0)])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"counts": []}, "counts is empty"), ({"valid_days": 0}, "valid_days is 0")],
)
def test_a_bad_grid_is_refused(options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.offer_grid(5, **options)


def test_rows_with_one_name_make_one_offer():
    text = "offer,value,days_left,seen,min_spend,channel\n01,5,3,true,,sms\n01,10,4,,20,app\n"
    assert checked_offers(io.StringIO(text), ["channel"]) == {
        "01": cx.Wallet(
            [
                cx.Coupon(5, 3, seen=True, covariates={"channel": "sms"}),
                cx.Coupon(10, 4, min_spend=20, covariates={"channel": "app"}),
            ]
        )
    }


def test_offers_take_the_coupon_rules_from_a_table_and_a_grid():
    text = (
        "offer,value,valid_days,applies_to,max_uses,auto_apply\n"
        "pass,5,7,7;food,unlimited,yes\nplain,5,7,all,1,\nhello,0,3,,1,no\n"
    )
    rules = {"uses": math.inf, "applies_to": "food;7", "auto_apply": True}
    found = checked_offers(io.StringIO(text))
    assert list(map(list, found.values())) == [
        [cx.Coupon(5, 6, **rules)],
        [cx.Coupon(5, 6)],
        [cx.Coupon(0, 2)],
    ]
    name = "1 x 5 off, 7 days, unlimited uses, 7;food, automatic"
    assert cx.offer_grid(5, valid_days=7, **rules) == {name: found["pass"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("offer,value,days_left\n", "no offers"),
        ("offer,value\na,5\n", "days_left"),
        ("offer,value,days_left\na,5,3\nb,-5,3\n", "3: value is -5"),
        ("offer,value,days_left,first_order_only\na,5,3,yes\n", "first order only"),
        ("offer,value,days_left,aplies_to\na,5,3,food\n", "Did you mean 'applies_to'"),
        ("offer,value,days_left\na,,3\n", "blank"),
        ("offer,value,days_left\n,5,3\n", "name of its offer"),
        ("offer,value,days_left,valid_days\na,5,3,4\n", "keep one"),
        ("offer,value,days_left,min_spnd\na,5,3,4\n", "Did you mean 'min_spend'"),
    ],
)
def test_a_bad_table_of_offers_is_refused(text, message):
    with pytest.raises(cx.InputError, match=message):
        checked_offers(io.StringIO(text))


@pytest.fixture
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logs = cx.synthesize(model_of(), travelers=300, days=60, sensitivity=0.08, coupon_rate=0.1)
    logs.save(tmp_path)
    (tmp_path / "offers.csv").write_text(OFFERS_CSV)
    return logs


def test_the_command_writes_the_plan_of_the_library(logs, tmp_path, capsys):
    assert main([*COMMAND, "--budget", "15", "--steady", "--plot", "curve.png"]) == 0
    fit = cx.fit(cx.prepare("orders.csv", "coupons.csv"))
    estimate = cx.fit_sensitivity("orders.csv", "coupons.csv", fit)
    offers = {"small": [cx.Coupon(5, 6, 2)], "large": [cx.Coupon(20, 4)]}
    plan = cx.design_campaign(
        fit, estimate.travelers, offers, budget=15, sensitivity=estimate, days=10
    )
    printed = capsys.readouterr().out
    assert repr(estimate) in printed
    assert repr(plan) in printed
    written = pd.read_csv("assignment.csv", index_col="traveler_id")
    assert written["offer"].dropna().to_dict() == plan.assignment.dropna().to_dict() != {}
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_takes_a_saved_fit_and_a_sensitivity(logs, capsys):
    cx.fit(cx.prepare(logs.orders, logs.coupons)).save("fit.json")
    given = ["--fit", "fit.json", "--sensitivity", "0.03", "--travelers", "travelers.csv"]
    assert main([*COMMAND, "--budget", "50", *given]) == 0
    assert capsys.readouterr().out.startswith("Plan for 300 travelers over 10 days")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budget", "-1"], "--budget is -1"),
        (["--budget", "1", "--out", "offers.csv"], "would be overwritten"),
        (["--budget", "1", "--out", "missing/plan.csv"], "does not exist"),
        (["--budget", "1", "--plot", "curve.doc"], "'.png'"),
    ],
)
def test_the_command_refuses_bad_options_before_it_fits(options, message, capsys):
    assert main([*COMMAND, *options]) == 2
    assert message in capsys.readouterr().err
