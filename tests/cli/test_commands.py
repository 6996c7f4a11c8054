import json
import math

import pytest

import couponx as cx
from couponx.cli import _COMMANDS, main
from tests import cases

TRAVELER = ["--trip-rate", "0.05", "--log-fare-mean", "3.15", "--log-fare-sd", "0.75"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    cx.synthesize(cases.model_for(cx.Spec()), travelers=150).save(folder)
    return [str(folder / "orders.csv"), str(folder / "coupons.csv")]


def test_fit_prints_what_the_api_gives(files, capsys, tmp_path):
    options = ["--extra", "--max-subsets", "16", "--fix", "aware_seen=2", "--covariance", "robust"]
    choices = cx.prepare(*files, max_subsets=16)
    expected = cx.fit(choices, cx.Spec(extra=True), fixed={"aware_seen": 2}, covariance="robust")
    assert main(["fit", *files, *options, "--out", str(tmp_path / "fit.json")]) == 0
    printed = capsys.readouterr()
    assert str(expected) in printed.out
    assert "too_many_subsets" in printed.out
    assert printed.err == ""
    assert cx.load(tmp_path / "fit.json") == expected

    assert main(["fit", *files, *options, "--json"]) == 0
    stored = json.loads(capsys.readouterr().out)
    assert stored["params"] == expected.params.to_dict()
    assert stored["report"]["records"] == len(choices)


def test_compare_prints_a_row_for_each_spec(files, capsys):
    options = ["--spec", "baseline", "--spec", "unaware+scaled", "--format", "csv"]
    assert main(["compare", *files, *options, "--single-coupon", "--weights", "rebalance"]) == 0
    single = cx.prepare(*files).subset(single_coupon=True)
    expected = cx.compare(single, ["baseline", "unaware+scaled"], weights="rebalance")
    assert capsys.readouterr().out == expected.to_csv()


def test_an_input_is_not_overwritten_under_another_name(files, capsys, tmp_path):
    (tmp_path / "Orders.csv").hardlink_to(files[0])
    assert main(["fit", *files, "--out", str(tmp_path / "Orders.csv")]) == 2
    assert "is an input" in capsys.readouterr().err


def test_value(capsys):
    coupons = ["--coupon", "5,3", "--coupon", "10,2,1,seen,percent=100"]
    assert main(["value", *coupons, *TRAVELER, "--fare", "12", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["value"] == pytest.approx(cases.EXPECTED["value"][0]["expected"])
    assert printed["use"] == "Coupon(10, 2, 1, seen=True)"


def test_value_with_coupon_rules(capsys):
    coupons = ["--coupon", "5,9,applies_to=7;food,uses=inf", "--coupon", "8,4,uses=2,auto_apply"]
    shares = ["--category-share", "7=0.25", "--category-share", "rides=0.75"]
    assert main(["value", *coupons, *TRAVELER, *shares, "--json"]) == 0
    wallet = [
        cx.Coupon(5, 9, applies_to=["7", "food"], uses=math.inf),
        cx.Coupon(8, 4, uses=2, auto_apply=True),
    ]
    traveler = cx.Traveler(0.05, 3.15, 0.75, category_shares={"7": 0.25, "rides": 0.75})
    assert json.loads(capsys.readouterr().out)["value"] == cx.value(wallet, traveler)


def test_demo_shows_estimates_near_the_true_values(capsys):
    assert main(["demo", "--travelers", "500"]) == 0
    printed = capsys.readouterr().out
    row = next(line for line in printed.splitlines() if line.startswith("precision")).split()
    assert float(row[2]) == pytest.approx(float(row[1]), abs=0.03)
    assert printed.startswith("Synthetic")


@pytest.mark.parametrize(
    "arguments", [["--version"], ["--help"], *([name, "--help"] for name in _COMMANDS)]
)
def test_help(arguments, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    assert "couponx" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "COMMAND"),
        (["fit", "absent.csv", "absent.csv"], "absent.csv"),
        (["fit", "a", "b", "--fix", "precision"], "NAME=NUMBER"),
        (["fit", "a", "b", "--out", "a"], "would be overwritten"),
        (["report", "a", "b", "--out", "./b"], "would be overwritten"),
        (["fit", "a", "b", "--out", "absent/fit.json"], "folder does not exist"),
        (["fit", "a", "b", "--method", "magic"], "magic"),
        (["value", "--coupon", "10", *TRAVELER], "VALUE,DAYS_LEFT"),
        (["value", "--coupon", "10,-3", *TRAVELER], "days_left is -3"),
        (["value", "--coupon", "10,3,minspend=4", *TRAVELER], "Did you mean 'min_spend'"),
    ],
)
def test_bad_input_is_one_line_and_a_failing_status(arguments, message, capsys):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert printed.out == ""
