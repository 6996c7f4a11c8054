import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.backtesting.running import backtest
from couponx.cli.entry import run_command
from tests.reference.markets import FIRST_DATE, KINDS, World

DAY = pd.Timedelta(days=1)
CUT = pd.Timestamp(FIRST_DATE) + 42 * DAY


@cache
def logs():
    world = World(KINDS["churn"], 600, days=56, seed=2)
    return world.orders, world.coupons


def backtested(orders, coupons, travelers=None, **options):
    return backtest(orders, coupons, travelers, classes=1, threads=1, **options)


@cache
def result():
    return backtested(*logs())


def test_what_happened_is_counted_as_pandas_counts_it():
    orders, coupons = logs()
    known = {*orders["traveler_id"][orders["end_time"] < CUT]}
    known |= {*coupons["traveler_id"][coupons["start_time"] < CUT]}
    rows = orders.merge(coupons[["coupon_id", "face_value", "campaign"]], how="left")
    rows["cost"] = rows["face_value"].clip(upper=rows["fare"])
    late, is_known = rows["end_time"] >= CUT, rows["traveler_id"].isin(known)
    during, before = rows[late & is_known], rows[~late & (rows["end_time"] >= CUT - 14 * DAY)]
    found = result()
    for suffix, part in (("", during), ("_previous", before)):
        by_day = part.groupby(part["end_time"].dt.date)["cost"]
        assert list(found.by_day[f"trips{suffix}"]) == list(by_day.size())
        assert list(found.by_day[f"redemptions{suffix}"]) == list(by_day.count())
        by_offer = part.groupby("campaign")["cost"].sum().to_dict()
        assert found.by_offer[f"cost{suffix}"].to_dict() == pytest.approx(by_offer)
    assert set(found.by_traveler.index) == known
    trips = found.by_traveler["trips"]
    assert trips[trips > 0].to_dict() == during.groupby("traveler_id").size().to_dict()
    assert found.newcomer_trips == (late & ~is_known).sum() > 0


def assert_adds_up(found):
    totals = found.by_traveler.sum()
    for table in (found.by_day, found.by_decile, found.by_offer):
        sums = table.drop(columns=["travelers", "coupons"], errors="ignore").sum()
        assert list(sums) == pytest.approx(list(totals[sums.index]), rel=1e-5)


def test_the_forecast_is_near_and_beats_the_period_before():
    totals = result().to_frame()
    chance = totals["forecast_rmse"] * np.sqrt(len(result().by_traveler))
    assert ((totals["forecast"] - totals["actual"]).abs() < 3 * chance).all()
    assert (totals["forecast_rmse"] < totals["previous_rmse"]).all()
    assert result().by_decile["trips_forecast"].is_monotonic_increasing
    assert "levels, not causes" in str(pickle.loads(pickle.dumps(result())))
    assert_adds_up(result())


def test_nothing_from_the_held_out_days_reaches_the_fit_or_the_forecast():
    orders, coupons = logs()
    coupons = coupons.assign(
        viewed_time=coupons["start_time"] + coupons["coupon_id"] % 9 * DAY,
        first_order_only=~coupons["traveler_id"].isin(orders["traveler_id"][orders.end_time < CUT]),
    )
    early, unviewed = orders[orders["end_time"] < CUT], coupons["viewed_time"] >= CUT
    late = orders.drop(early.index)
    other = late.assign(traveler_id=late["traveler_id"].to_numpy()[::-1] + 50, fare=900.0)
    changed = pd.concat(
        [early, other[::3].assign(coupon_id=pd.NA), late[-1:].assign(coupon_id=pd.NA)]
    )
    profiles = pd.DataFrame({"traveler_id": range(700), "trip_rate": 0.9, "log_fare_mean": 7.0})
    hidden = coupons.assign(viewed_time=coupons["viewed_time"].mask(unviewed))
    true = backtested(orders, coupons)
    false = backtested(changed, hidden, profiles.assign(log_fare_sd=0.1))
    alone = cx.fit_market(early, hidden[hidden["start_time"] < CUT], classes=1, threads=1)
    for market in (true.market, false.market):
        pd.testing.assert_frame_equal(market.to_frame(), alone.to_frame(), check_exact=True)
        pd.testing.assert_frame_equal(market.travelers, alone.travelers, check_exact=True)
    for table in ("by_day", "by_traveler", "by_offer"):
        forecasts = (getattr(x, table).filter(like="forecast").sort_index() for x in (true, false))
        pd.testing.assert_frame_equal(*forecasts, check_exact=True)
    assert any("The forecast of trips" in text for text in false.warnings)
    assert any("profiles" in text for text in false.warnings)


def test_coupons_issued_in_the_held_out_days_move_the_forecast_and_not_the_fit():
    orders, coupons = logs()
    more = coupons.drop_duplicates("traveler_id").assign(
        coupon_id=lambda table: table["traveler_id"] + 10**6,
        start_time=CUT + 7 * DAY,
        expire_time=CUT + 14 * DAY - DAY / 24,
        face_value=8.0,
    )
    found = backtested(orders, pd.concat([coupons, more]).drop(columns="campaign"))
    pd.testing.assert_series_equal(found.market.params, result().market.params, check_exact=True)
    added = found.by_day["cost_forecast"] - result().by_day["cost_forecast"]
    assert (added[:7].abs() < 1e-6).all()
    assert (added[7:] > 1).all()
    assert found.by_offer.loc["8 off, 7 days", "redemptions_forecast"] > 10
    assert found.by_offer.loc["8 off, 7 days", "redemptions"] == 0


def test_days_without_orders_before_the_cut_shift_nothing():
    orders, coupons = logs()
    found = backtested(orders[~orders["end_time"].between(CUT - 2 * DAY, CUT)], coupons)
    assert list(found.by_day.index) == list(pd.date_range(CUT, periods=14))
    assert_adds_up(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 29}, "span 56 days; hold out at most half"),
        ({"days": 0}, "days is 0"),
        ({"by": "campain"}, "Did you mean 'campaign'"),
        ({"classes": 9}, "classes is 9"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cx.InputError, match=message):
        backtest(*logs(), **options)


def test_the_pictures_draw_the_tables():
    found = result()
    actual, forecast, _ = found.plot("cost").axes[0].lines
    assert list(actual.get_ydata()) == list(found.by_day["cost"])
    assert list(forecast.get_ydata()) == list(found.by_day["cost_forecast"])
    bars = found.plot("redemptions", by="offer").axes[0].patches
    assert [bar.get_width() for bar in bars] == list(found.by_offer["redemptions_forecast"])
    with pytest.raises(cx.InputError, match="trips belong to no offer"):
        found.plot(by="offer")


def test_the_command_prints_and_saves_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, table in zip(("orders", "coupons"), logs(), strict=True):
        table.to_csv(f"{name}.csv", index=False)
    line = "backtest orders.csv coupons.csv --classes 1 --threads 1 --out days.csv --plot days.svg"
    assert run_command(["backtest"], line.split()) == 0
    assert str(result()) in capsys.readouterr().out
    assert list(pd.read_csv("days.csv")["trips"]) == list(result().by_day["trips"])
    assert (tmp_path / "days.svg").exists()
