import sys
from pathlib import Path

import pandas as pd
import pytest

import couponx as cx
from couponx import reporting
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli import main
from tests.cases import EXPECTED, one_coupon_logs

ESTIMATIONS = {
    "table3-single-coupon": 12,
    "table5-rebalanced": 12,
    "table6-within-64": 24,
    "table7-within-16": 6,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("couponx.reporting.replication._SYNTHETIC_TRAVELERS", 150)
        assert main(["replicate", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr("couponx.reporting.experiments.RUNS", 1_000)


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_every_file_is_listed_and_says_what_is_synthetic(folder):
    index = (folder / "README.md").read_text(encoding="utf-8")
    assert len(list(folder.glob("*.png"))) == 13
    for file in folder.iterdir():
        assert file.name == "README.md" or f"({file.name})" in index
        from_paper = file.name.startswith(("example", "figure2", "table8"))
        assert (b"no logs" if from_paper else b"synthetic logs") in file.read_bytes()


def test_example_1_in_both_counts_of_days(folder):
    values = table(folder, "example1")
    assert values["value"].iloc[-1] == pytest.approx(EXPECTED["value"][0]["expected"], abs=1e-8)
    # One day left to use 5 off a fare that is above 5 nearly always.
    assert values["value_one_day_fewer"].iloc[0] == pytest.approx(0.05 * 5, rel=0.01)


def test_example_2_under_both_readings(folder):
    values = table(folder, "example2")
    today = values[values["days_left"] == 30]
    for (_, row), case, within in zip(
        today.iterrows(), EXPECTED["bounds"], [1e-4, 2e-3], strict=True
    ):
        # The known case has β = 0.21, where the table has 0.01 / (0.05 · 0.95) = 0.2105.
        assert dict(row[list(case["expected"])]) == pytest.approx(case["expected"], rel=within)
    wallet = [cx.Coupon(**group) for group in EXPECTED["bounds"][0]["wallet"]]
    costs = cx.best_coupon(wallet, cx.Traveler(0.05, 3.15, 0.75), 10).to_frame()["opportunity_cost"]
    tomorrow = values[values["days_left"] == 29].iloc[0]
    assert tomorrow["delta_lower"] == pytest.approx(costs["Coupon(10, 30, 2, seen=True)"])


def test_the_simulation_stands_beside_the_published_figures(folder):
    rows = table(folder, "table8-simulation").set_index("figures").drop(columns="source")
    published = pd.read_csv(Path(__file__).parents[1] / "paper-simulation.csv")
    pd.testing.assert_frame_equal(rows.loc["published"].reset_index(drop=True), published)
    for column, within in (("trips", 0.01), ("redeemed_value", 0.03)):
        exact = rows.loc["exact", column].to_numpy()
        assert exact == pytest.approx(published[column].to_numpy(), rel=within)
        error = rows.loc["exact", f"{column}_sd"].to_numpy() / 250_000**0.5
        assert (abs(rows.loc["simulated", column].to_numpy() - exact) < 4 * error).all()


def test_the_tables_have_the_papers_rows_and_recover_its_estimates(folder):
    assert {name: len(table(folder, name)) for name in ESTIMATIONS} == ESTIMATIONS
    within_64 = table(folder, "table6-within-64").set_index("spec")
    assert list(within_64.index[:5]) == ["baseline", "extra", "scaled", "extra+scaled", "iid"]
    recovered = dict(within_64.loc["unaware", list(PAPER_ESTIMATES)])
    assert recovered == pytest.approx(dict(PAPER_ESTIMATES), rel=0.2, abs=0.15)


@pytest.mark.usefixtures("without_matplotlib")
def test_the_users_logs_without_the_plot_extra(files, tmp_path, capsys):
    assert main(["replicate", *files, "--out", str(tmp_path)]) == 0
    assert "install the plot extra" in capsys.readouterr().out
    assert not list(tmp_path.glob("*.png"))
    choices = cx.prepare(*files)
    for name, limit, weights in zip(
        ESTIMATIONS, [2, 2, 64, 16], [None, "rebalance", None, None], strict=True
    ):
        row = table(tmp_path, name).set_index("spec").loc["unaware"]
        alone = cx.fit(choices.subset(max_subsets=limit), weights=weights)
        assert row["loglik"] == pytest.approx(alone.loglik)
        assert "synthetic" not in row["source"]


@pytest.mark.usefixtures("without_matplotlib")
def test_a_table_without_records_says_so(tmp_path):
    orders, coupons, _ = one_coupon_logs([8.0, 12.0, 20.0], [False, True, False])
    pairs = pd.concat([coupons, coupons.assign(coupon_id=coupons["coupon_id"] + 10)])
    written = reporting.replicate(tmp_path, cx.prepare(orders, pairs))
    assert set(written) == set(tmp_path.iterdir())
    assert "no wallet" in (tmp_path / "table5-rebalanced.md").read_text(encoding="utf-8")
    assert "not identified" in (tmp_path / "table7-within-16.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["orders.csv"], "give orders and coupons, or neither"),
        (["--period", "2024-01-01.."], "--period has no effect without logs"),
        (["--seed", "-1"], "seed is -1"),
        (["--out", __file__], "cannot make the folder"),
    ],
)
def test_bad_arguments_are_named(arguments, message, capsys):
    assert main(["replicate", *arguments]) == 2
    assert message in capsys.readouterr().err
