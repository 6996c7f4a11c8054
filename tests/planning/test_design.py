"""Plans against brute force, `expect` and `simulate`."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.planning.relaxation import Knapsack, Ladder, total
from couponx.planning.search import best_plan
from tests.simulation.cases import ATTENTION_SPECS, model_of

MODEL = model_of()
OFFERS = {
    "small": cx.Wallet([cx.Coupon(5, 6, 2)]),
    "large": cx.Wallet([cx.Coupon(20, 3, min_spend=25)]),
    "mixed": cx.Wallet([cx.Coupon(10, 8, seen=True), cx.Coupon(15, 2, percent=50)]),
}
SETTINGS = {"sensitivity": 0.05, "days": 10}


def people(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "traveler_id": np.arange(count) + 100,
            "trip_rate": 1 / (1 + np.exp(-rng.normal(-2.3, 1.1, count))),
            "log_fare_mean": rng.normal(3.1, 0.4, count),
            "log_fare_sd": rng.uniform(0.4, 0.8, count),
        }
    )


def design(travelers=None, offers=OFFERS, model=MODEL, **options):
    travelers = people(6) if travelers is None else travelers
    return cx.design_campaign(model, travelers, offers, **{"budget": 20, **SETTINGS, **options})


def added_by_each_offer(table, held, offers=OFFERS, model=MODEL):
    """By traveler, option and then trips or cost, from one call of `expect` for each."""
    added = []
    for name, *profile in table.itertuples(index=False):
        wallets = [[*held.get(name, ()), *offer] for offer in ((), *offers.values())]
        outcomes = [cx.expect(model, w, cx.Traveler(*profile), **SETTINGS) for w in wallets]
        both = np.array([(outcome.trips, outcome.discount) for outcome in outcomes])
        added.append(both - both[0])
    return np.array(added)


def brute_force(value, cost, budget):
    plans = np.array(list(itertools.product(range(value.shape[1]), repeat=len(value))))
    rows = np.arange(len(value))
    return value[rows, plans].sum(axis=1)[cost[rows, plans].sum(axis=1) <= budget].max()


@pytest.mark.parametrize("margin", [None, 90])
@pytest.mark.parametrize("seed", range(3))
def test_plans_equal_brute_force(seed, margin):
    table = people(6, seed)
    held = {101: [cx.Coupon(10, 5, seen=True)], 104: [cx.Coupon(5, 6)]} if seed else {}
    trips, cost = np.moveaxis(added_by_each_offer(table, held), -1, 0)
    value = trips if margin is None else margin * trips - cost
    for budget in (0.5, 4, 11, 25, math.inf):
        plan = design(table, budget=budget, wallets=held, margin=margin)
        chosen = np.arange(6), [[None, *OFFERS].index(name) for name in plan.assignment]
        assert value[chosen].sum() == pytest.approx(brute_force(value, cost, budget), abs=1e-9)
        assert (plan.extra_trips, plan.cost) == pytest.approx(
            (trips[chosen].sum(), cost[chosen].sum())
        )
        assert plan.profit == (margin and pytest.approx(value[chosen].sum()))
        assert plan.cost <= budget
        assert plan.optimal


@pytest.mark.parametrize("seed", range(24))
def test_the_search_equals_brute_force_with_ties_repeats_and_negative_amounts(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 3, 4)
    cost = rng.integers(-1, 9, (4, 4)) if seed % 2 else rng.uniform(-1, 9, (4, 4))
    value = cost + rng.integers(-3, 3, (4, 4))
    value[:, 0] = cost[:, 0] = 0
    budget = float(rng.integers(1, 25))
    taken, bound, optimal = best_plan(Ladder.of(Knapsack(1.0 * value, 1.0 * cost, counts, budget)))
    best = brute_force(value.repeat(counts, axis=0), cost.repeat(counts, axis=0), budget)
    assert taken.min() >= 0
    assert taken.sum(axis=1).tolist() == counts.tolist()
    assert total(taken, cost) <= budget
    assert total(taken, value) == pytest.approx(best)
    assert optimal
    assert bound >= best - 1e-9


@pytest.mark.parametrize("seed", range(9))
def test_the_search_is_silent_and_as_good_as_an_integer_programme(seed, capfd):
    from scipy.optimize import Bounds, LinearConstraint, milp

    rng = np.random.default_rng(seed)
    counts = rng.integers(1, [2, 6, 400][seed % 3], 25)
    cost = rng.lognormal(0, 1, (25, 5)) * (np.arange(5) > 0)
    value = cost**0.8 * rng.lognormal(0, 0.1, cost.shape)
    budget = 1.0 * counts.sum()
    taken, _, optimal = best_plan(Ladder.of(Knapsack(value, cost, counts, budget)))
    assert capfd.readouterr() == ("", "")
    rows = np.vstack([np.kron(np.eye(25), np.ones(5)), cost.ravel()])
    best = -milp(
        -value.ravel(),
        integrality=1,
        bounds=Bounds(0, counts.repeat(5)),
        constraints=LinearConstraint(rows, ub=[*counts, budget]),
        options={"mip_rel_gap": 0},
    ).fun
    assert optimal
    assert total(taken, value) == pytest.approx(best, abs=1e-5)
    assert total(taken, cost) <= budget
    assert taken.min() >= 0
    assert taken.sum(axis=1).tolist() == counts.tolist()


def test_the_bound_is_that_of_a_linear_programme():
    from scipy.optimize import linprog

    table = people(12)
    trips, cost = np.moveaxis(added_by_each_offer(table, {}), -1, 0)
    rows = np.vstack([np.kron(np.eye(12), np.ones(4)), cost.ravel()])
    best = -linprog(-trips.ravel(), rows, [*np.ones(12), 20]).fun
    plan = design(table)
    assert plan.bound == pytest.approx(best)
    assert plan.gap == pytest.approx(1 - plan.extra_trips / best)
    assert plan.curve.set_index("budget")["extra_trips"][20] == pytest.approx(best)
    assert plan.curve.iloc[-1]["extra_trips"] == pytest.approx(trips.max(axis=1).sum())


def test_a_budget_is_kept_to_the_last_bit():
    plan = design()
    assert design(budget=plan.cost).assignment.equals(plan.assignment)
    trips, cost = np.moveaxis(added_by_each_offer(people(6), {}), -1, 0)
    tighter = design(budget=np.nextafter(plan.cost, 0))
    assert tighter.cost < plan.cost
    assert tighter.extra_trips == pytest.approx(brute_force(trips, cost, plan.cost - 1e-9))


def test_simulating_a_plan_gives_what_it_promised():
    table = people(40)
    plan = design(table, budget=80)
    outcome = cx.simulate(MODEL, plan.wallets, table, runs=20_000, **SETTINGS)
    assert abs(outcome.extra_trips - plan.extra_trips) < 4 * outcome.trips_error
    assert abs(outcome.discount - plan.cost) < 4 * outcome.discount_error
    assert 20 * outcome.trips_error < plan.extra_trips


def test_interpolation_changes_the_plan_little_and_the_totals_not_at_all():
    table = people(2500)
    table.loc[:2, "trip_rate"] = [0, 1, 1e-9]
    plan, exact = design(table, budget=3000), design(table, budget=math.inf, interpolate=False)
    assert 0 < plan.interpolation_error < 0.002
    assert exact.interpolation_error == 0
    best = np.interp(3000, exact.curve["budget"], exact.curve["extra_trips"])
    assert plan.extra_trips == pytest.approx(best, rel=2e-3)
    assert plan.gap < 0.002
    assert plan.cost <= 3000
    outcome = cx.expect(MODEL, plan.wallets, table, **SETTINGS)
    assert (plan.extra_trips, plan.cost) == pytest.approx((outcome.extra_trips, outcome.discount))


def test_an_offer_that_jumps_with_the_fare_is_not_interpolated():
    table = people(2000).assign(log_fare_sd=0.0)
    plan = design(table, {"large": OFFERS["large"]}, budget=math.inf)
    assert plan.interpolation_error == 0
    assert plan.assignment.notna().tolist() == (table["log_fare_mean"] >= np.log(25)).tolist()


@pytest.mark.parametrize(
    "others", [{}, {"dear": [cx.Coupon(300, 0, auto_apply=True)]}], ids=["alone", "beside another"]
)
def test_an_offer_for_one_category_is_not_interpolated(others):
    table = people(1800).assign(**{"category_shares[food]": np.linspace(0, 1, 1800)})
    plan = design(table, {"food": [cx.Coupon(5, 3, applies_to="food")], **others}, budget=100)
    assert (plan.interpolation_error > 0) == bool(others)
    outcome = cx.expect(MODEL, plan.wallets, table, **SETTINGS)
    assert (plan.extra_trips, plan.cost) == pytest.approx((outcome.extra_trips, outcome.discount))
    assert set(plan.assignment.dropna()) == {"food"}


def test_many_equal_travelers_are_split_between_offers():
    table = people(1).loc[[0] * 5000].assign(traveler_id=np.arange(5000))
    plan = design(table, budget=1000)
    assert plan.optimal
    assert 0.99 * 1000 < plan.cost <= 1000
    assert plan.to_frame()["cost"].sum() == pytest.approx(plan.cost)


@pytest.mark.parametrize("spec", ATTENTION_SPECS[-2:], ids=str)
def test_covariates_come_from_offers_and_travelers(spec):
    model, table = model_of(spec), people(4).assign(notified=[0, 1, 0, 1])
    offers = {"pushed": [cx.Coupon(10, 4, covariates={"notified": 1})], "plain": cx.Coupon(20, 4)}
    plan = design(table, offers, model, budget=1e6)
    outcome = cx.expect(model, plan.wallets, table, **SETTINGS)
    assert plan.extra_trips == pytest.approx(outcome.extra_trips)


def test_wallets_past_the_limit_are_simulated():
    exact, simulated = (design(budget=math.inf, exact_subsets=limit) for limit in (100, 2))
    assert simulated.cost == pytest.approx(exact.cost, rel=0.3)
    assert simulated.same_offer["cost"].tolist() == pytest.approx(
        exact.same_offer["cost"].tolist(), rel=0.05
    )
    assert not simulated.optimal
    assert "simulated" in simulated.warnings[0]


def test_the_best_offer_for_all_is_the_best_that_fits():
    sums = added_by_each_offer(people(6), {}).sum(axis=0)[1:]
    budget = np.sort(sums[:, 1])[1] + 0.01
    plan = design(budget=budget)
    np.testing.assert_allclose(plan.same_offer[["extra_trips", "cost"]], sums)
    assert plan.best_same_offer == list(OFFERS)[np.argmax(sums[:, 0] * (sums[:, 1] <= budget))]
    assert design(budget=1).best_same_offer is None


def test_intervals_match_draws_of_the_sensitivity_and_the_model():
    logs = cx.synthesize(MODEL, travelers=500, days=60, sensitivity=0.05, coupon_rate=0.1)
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, logs.travelers))
    estimate = cx.fit_sensitivity(logs.orders, logs.coupons, fit, travelers=logs.travelers)
    plan = design(model=fit, sensitivity=estimate)
    rng = np.random.default_rng(0)
    drawn = []
    for params in rng.multivariate_normal(fit.params, fit.covariance, 100):
        model = cx.Model(fit.spec, dict(zip(fit.params.index, params, strict=True)))
        beta = rng.normal(estimate.sensitivity, estimate.std_error)
        outcome = cx.expect(model, plan.wallets, people(6), sensitivity=beta, days=10)
        drawn.append((outcome.extra_trips, outcome.discount))
    widths = np.diff([plan.extra_trips_interval, plan.cost_interval]).ravel()
    assert widths == pytest.approx(2 * 1.96 * np.std(drawn, axis=0), rel=0.2)
    assert np.isnan(design().cost_interval).all()


@pytest.mark.parametrize(
    "ids", [["007", "7", "b", " a"], [4.0, 2.0, 3.0, 1.0], [2**62 + 1, 5, -3, 2**62]], ids=str
)
def test_ids_and_names_stay_as_given(ids):
    table = people(4).assign(traveler_id=ids).set_axis([9, 3, 3, 1])
    offers = {1: OFFERS["small"], (2, "b"): OFFERS["mixed"]}
    plan = design(table, offers, budget=math.inf)
    assert plan.assignment.index.equals(pd.Index(table["traveler_id"]))
    assert set(plan.assignment) <= set(offers)
    backwards = pd.Series(plan.wallets)[::-1]
    assert cx.expect(MODEL, backwards, table, **SETTINGS).discount == pytest.approx(plan.cost)
    assert repr(pickle.loads(pickle.dumps(plan))) == repr(plan)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"budget": 0}, "the budget is zero"),
        ({"sensitivity": 0}, "the sensitivity is 0"),
        ({"sensitivity": -0.02}, "the sensitivity is -0.02"),
        ({"budget": 1e-6}, "the budget is less than"),
        ({"margin": 0.01}, "no offer earns"),
        ({"days": 0}, "no offer adds trips"),
    ],
)
def test_an_empty_plan_says_why(options, reason):
    plan = design(**options)
    assert plan.assignment.isna().all()
    assert (len(plan.assignment), plan.extra_trips, plan.cost) == (6, 0, 0)
    assert reason in repr(plan)
    assert plan.plot().axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "budget is -1"),
        ({"budget": math.nan}, "budget is nan"),
        ({"offers": {}}, "no offers"),
        ({"offers": [OFFERS["small"]]}, "give a dict"),
        ({"offers": {"a": 5}}, "the offer 'a'"),
        ({"offers": {None: OFFERS["small"]}}, "stands for no offer"),
        ({"travelers": people(3).assign(traveler_id=[1, 2, 1])}, "traveler"),
        ({"travelers": people(3).loc[[0, 1, 1]]}, "repeats a traveler_id"),
        ({"travelers": people(0)}, "no rows"),
        ({"sensitivity": "high"}, "sensitivity is 'high'"),
        ({"margin": -2}, "margin is -2"),
        ({"wallets": {7: OFFERS["small"]}}, "traveler 7"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(cx.InputError, match=message):
        design(**options)


def test_a_file_that_repeats_a_traveler_is_refused(tmp_path):
    people(3).loc[[0, 1, 1]].to_csv(tmp_path / "people.csv", index=False)
    with pytest.raises(cx.InputError, match="repeats a traveler_id"):
        design(tmp_path / "people.csv")


def test_the_plot_shows_the_curve_and_the_plan():
    plan = design()
    curve, point = plan.plot().axes[0].lines
    np.testing.assert_array_equal(curve.get_xydata(), plan.curve[: len(curve.get_xdata())])
    assert point.get_xydata().tolist() == [[plan.cost, plan.extra_trips]]


def test_the_plot_draws_or_counts_every_offer_for_all():
    offers = {"small": [cx.Coupon(1, 3)], "large": [cx.Coupon(30, 30, count=4)]}
    costs = design(offers=offers).same_offer["cost"]
    for budget, drawn, label in (
        (costs.max(), 2, "One offer for all"),
        (costs.min(), 1, "One offer for all (1 more to the right)"),
    ):
        (ax,) = design(offers=offers, budget=budget).plot().axes
        (points,) = (drawing for drawing in ax.collections if drawing.get_label() == label)
        assert len(points.get_offsets()) == drawn
