import math

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.simulation.behaviour import Behaviour
from couponx.simulation.cohort import Cohort, read_cohort_table
from couponx.simulation.running import expected_means
from tests.simulation.cases import PAPER_WALLET, TRAVELER, model_of

TABLE = pd.DataFrame(
    {
        "traveler_id": ["ann", "bo", "cy", "di"],
        "trip_rate": [0.05, 0.4, 0.2, 0.1],
        "log_fare_mean": [3.0, 2.5, 3.3, 3.1],
        "log_fare_sd": [0.7, 0.4, 0.0, 0.9],
        "city": ["Lyon", "Nice", "Metz", "Nice"],
        "notified": [1, 0, 0, 1],
    }
)
OFFER = cx.Wallet([cx.Coupon(10, 7, 2), cx.Coupon(20, 4, covariates={"notified": 0.5})])
WALLETS = {"cy": OFFER, "ann": PAPER_WALLET, "bo": OFFER}
MODEL = cx.Model(
    cx.Spec(covariates=["city", "notified"]),
    {**model_of().params, "aware_city[Lyon]": 1, "aware_city[Nice]": -1, "aware_notified": 0.8},
    reference_levels={"city": "Metz"},
)


def alone(row, wallet):
    covariates = {"city": row.city, "notified": row.notified}
    traveler = cx.Traveler(row.trip_rate, row.log_fare_mean, row.log_fare_sd, covariates=covariates)
    return cx.expect(MODEL, wallet, traveler, sensitivity=0.05)


def test_a_table_is_the_sum_of_its_travelers():
    each = [alone(row, WALLETS.get(row.traveler_id, [])) for row in TABLE.itertuples()]
    found = cx.expect(MODEL, WALLETS, TABLE, sensitivity=0.05)
    assert list(found.by_traveler.index) == list(TABLE["traveler_id"])
    for name in ("trips", "extra_trips", "discount"):
        expected = [getattr(outcome, name) for outcome in each]
        np.testing.assert_allclose(found.by_traveler[name], expected, atol=1e-12)
        assert getattr(found, name) == pytest.approx(sum(expected))
    assert found.discount_sd == pytest.approx(math.hypot(*(one.discount_sd for one in each)))
    pd.testing.assert_frame_equal(found.daily, sum(outcome.daily for outcome in each))


def test_simulating_a_table_agrees_with_the_exact_outcome():
    exact = cx.expect(MODEL, WALLETS, TABLE, sensitivity=0.05)
    drawn = cx.simulate(MODEL, WALLETS, TABLE, sensitivity=0.05, runs=20_000, keep_runs=True)
    assert drawn.trips == pytest.approx(exact.trips, abs=4 * drawn.trips_error)
    assert drawn.discount == pytest.approx(exact.discount, abs=4 * drawn.discount_error)
    assert drawn.discount_sd == pytest.approx(exact.discount_sd, rel=0.02)
    by_traveler = drawn.by_run.groupby("traveler_id")["discount"].mean()
    np.testing.assert_allclose(by_traveler, drawn.by_traveler["discount"])


def test_equal_travelers_draw_their_own_days_at_any_thread_count():
    table = TABLE.iloc[[0] * 1500].assign(traveler_id=range(1500))
    one, many = (cx.simulate(MODEL, OFFER, table, runs=3, threads=n) for n in (1, 7))
    assert one == many
    assert one.by_traveler["trips"].nunique() > 5


def test_wallets_come_as_a_series_and_the_table_as_a_file(tmp_path):
    TABLE.to_csv(tmp_path / "travelers.csv", index=False)
    series = pd.Series({**WALLETS, "di": None})
    assert cx.expect(MODEL, series, tmp_path / "travelers.csv") == cx.expect(MODEL, WALLETS, TABLE)


def test_the_batched_means_are_those_of_expect():
    rows, offers = np.array([3, 3, 0, 1]), np.array([0, 1, 1, 0])
    wallets = [OFFER, PAPER_WALLET]
    cohort = Cohort.of_table(MODEL, read_cohort_table(MODEL, TABLE).iloc[rows], wallets, offers)
    trips, discount = expected_means(Behaviour.of(MODEL, 0.05), cohort, 30)
    each = [alone(TABLE.iloc[row], wallets[offer]) for row, offer in zip(rows, offers, strict=True)]
    np.testing.assert_allclose(trips, [outcome.trips for outcome in each], rtol=1e-12)
    np.testing.assert_allclose(discount, [outcome.discount for outcome in each], rtol=1e-12)


@pytest.mark.parametrize(
    ("wallets", "table", "message"),
    [
        ({"eve": OFFER}, TABLE, "traveler eve, who is not in the table"),
        ({"ann": 5}, TABLE, "the wallet of traveler ann"),
        (WALLETS, TRAVELER, "need a table of travelers"),
        (OFFER, TABLE.iloc[:0], "no rows"),
        (OFFER, TABLE.iloc[[0, 0]], "repeats a traveler_id"),
        (OFFER, TABLE.assign(trip_rate=1.5), "trip_rate"),
        (OFFER, TABLE[["traveler_id", "city"]], "trip_rate"),
        (OFFER, TABLE.drop(columns="city"), "needs the covariate 'city'"),
        (OFFER, TABLE.assign(city=["Lyon", "Nice", "Oslo", "Nice"]), r"city\[Oslo\]"),
    ],
)
def test_bad_tables_are_refused(wallets, table, message):
    with pytest.raises(cx.InputError, match=message):
        cx.expect(MODEL, wallets, table)
