"""Large wallets: the error and the cost of the approximation, against the exact solver.

COUPONX_BENCH_WALLETS sets the number of wallets behind each error figure.
"""

import os
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from bench.workload import MODEL, best_times, in_fresh_process
from couponx.choices.preparation import TableLimits, solve_records
from couponx.choices.prepared import local_shard
from couponx.choices.shard import wallet_log
from couponx.logs.building import build_records
from couponx.logs.tables import read_logs
from couponx.reading.options import LogOptions

WALLETS = int(os.environ.get("COUPONX_BENCH_WALLETS", "200"))
EXACT = 2**20
TRIP_RATES = [0.02, 0.05, 0.1, 0.2, 0.4, 0.8]
PAPER_TERMS = [(value, 0, 100) for value in (5, 10, 20, 30)]
# Face value, minimum spend and percent.
TERMS = {
    "paper-like": PAPER_TERMS,
    "29 face values": [(value, 0, 100) for value in range(2, 31)],
    "with conditions": [*PAPER_TERMS[:2], (10, 25, 100), (20, 40, 100), (20, 0, 50), (30, 20, 20)],
}


def model(precision, intercept=-0.5, seen=1.5, *, spread=None, **switches):
    spec = cx.Spec(shared_attention=spread is not None, **switches)
    params = {"precision": precision, "future_weight": 1}
    params |= {"aware_intercept": intercept, "aware_seen": seen} if spec.unaware else {}
    return cx.Model(spec, params | ({} if spread is None else {"aware_spread": spread}))


MODELS = {
    "basic": model(0.5),
    "aware": model(0.5, unaware=False),
    "low awareness": model(0.5, intercept=-2.5),
    "clip": model(0.4, clip=True),
    "scaled, iid": model(5, scaled=True, iid=True),
    "shared attention": model(0.5, spread=3),
    "group awareness": model(0.5, group_awareness=True),
}


def random_wallet(rng, terms, bits):
    """Groups as (face value, minimum spend, percent, days left, count), 2^bits sub-wallets."""
    days, most = rng.choice([14, 30, 30, 60]), rng.choice([1, 1, 3])
    counts = {}
    while (room := 2**bits // np.prod([count + 1.0 for count in counts.values()])) >= 2:
        group = (*terms[rng.integers(len(terms))], rng.integers(days + 1))
        counts.setdefault(group, int(min(rng.integers(1, most + 1), room - 1)))
    return [(*group, count) for group, count in counts.items()]


def synthetic_records(rng, terms, sizes):
    """A traveler for each size, with one order and one random wallet."""
    rows = [
        (traveler, *group)
        for traveler, bits in enumerate(sizes)
        for *group, count in random_wallet(rng, terms, bits)
        for _ in range(count)
    ]
    now, ids = pd.Timestamp("2024-03-01 12:00"), np.arange(len(sizes))
    coupons = pd.DataFrame(rows, columns=["traveler_id", "face_value", "min_spend", "percent", "T"])
    expiry = now + pd.to_timedelta(coupons.pop("T"), unit="D")
    coupons = coupons.assign(coupon_id=coupons.index, start_time=now, expire_time=expiry)
    mean, sd = rng.normal(3.15, 0.3, len(ids)), rng.uniform(0.4, 0.9, len(ids))
    orders = {"traveler_id": ids, "end_time": now, "fare": rng.lognormal(mean, sd), "coupon_id": ""}
    travelers = {"traveler_id": ids, "trip_rate": 0.1, "log_fare_mean": mean, "log_fare_sd": sd}
    records, report = records_of(pd.DataFrame(orders), coupons, pd.DataFrame(travelers))
    seen = rng.random(len(records.groups)) < 0.5
    return replace(records, groups=records.groups.assign(seen=seen, days_since_seen=0)), report


def records_of(orders, coupons, travelers=None):
    return build_records(read_logs(orders, coupons, travelers, LogOptions()), LogOptions())


def solved_both_ways(rng, records, report):
    """With approximation forced and without, at random trip rates."""
    rates = rng.choice(TRIP_RATES, len(records.travelers))
    records = replace(records, travelers=records.travelers.assign(trip_rate=rates))
    return [solve_records(records, report, TableLimits(exact_subsets=n), None) for n in (1, EXACT)]


def report_errors(figure, name, both, *, targets=(0.003, 0.02)):
    errors = {}
    for label, candidate in MODELS.items():
        estimate, truth = map(candidate.predict, both)
        gaps = (estimate["probability"] - truth["probability"]).abs()
        errors[label] = gaps.groupby((truth["option"] == 0).cumsum()).max()
    errors = pd.DataFrame(errors)
    for label, by_model, pooled, target in (
        ("mean", errors.mean(), errors.mean(axis=None), targets[0]),
        ("99th percentile", errors.quantile(0.99), np.quantile(errors, 0.99), targets[1]),
    ):
        worst = f"worst model: {by_model.idxmax()}, {by_model.max():.2g}"
        figure(f"{name}: {label} error", pooled, at_most=target, detail=worst)


@pytest.mark.parametrize("name", TERMS)
def test_error_on_synthetic_wallets(figure, name):
    rng = np.random.default_rng(0)
    records, report = synthetic_records(rng, TERMS[name], rng.integers(11, 21, WALLETS))
    # The targets are set for paper-like wallets. The other two kinds probe the method's limits.
    options = {} if name == "paper-like" else {"targets": (None, None)}
    report_errors(figure, name, solved_both_ways(rng, records, report), **options)


def test_error_on_grocery_baskets(figure, public_logs):
    rng = np.random.default_rng(0)
    folder = public_logs / "grocery-baskets"
    records, report = records_of(folder / "orders.csv.gz", folder / "coupons.csv.gz")
    sizes = wallet_log(records).subsets()
    sample = rng.choice(np.flatnonzero((sizes >= 2**10) & (sizes <= EXACT)), WALLETS, replace=False)
    both = solved_both_ways(rng, records.take(np.sort(sample)), report)
    report_errors(figure, "grocery-baskets", both)


@pytest.mark.parametrize("coupons", [30, 45, 60])
def test_error_past_the_reach_of_exact_tables(figure, coupons):
    """Without inattention, exact values on the reachable states give exact probabilities."""
    rng = np.random.default_rng(coupons)
    aware, errors = MODELS["aware"], []
    for rate in np.resize(TRIP_RATES, WALLETS // 8):
        places = rng.choice(4 * 30, coupons, replace=False)
        wallet = cx.Wallet(cx.Coupon(PAPER_TERMS[i % 4][0], 1 + i // 4) for i in places)
        traveler, fare = cx.Traveler(rate, 3.15, 0.75), rng.lognormal(3.15, 0.75)
        later = [cx.Coupon(group.value, group.days_left - 1) for group in wallet]
        *less_one, whole = (
            cx.value(later[:i] + later[i + 1 :], traveler, exact_subsets=EXACT)
            for i in range(coupons + 1)
        )
        net = np.minimum([group.value for group in wallet], fare) - (whole - np.array(less_one))
        weights = np.exp(aware.params["precision"] * np.append(0, net))
        estimate = aware.probabilities(wallet, traveler, fare)
        errors.append((estimate - weights / weights.sum()).abs().max())
    name = f"paper-like, {coupons} coupons: mean error"
    figure(name, np.mean(errors), detail=f"largest {max(errors):.2g}")


def test_estimates_with_approximation_forced(figure):
    logs = cx.synthesize(MODEL, travelers=WALLETS, coupon_rate=1.2, days=180)
    tables = logs.orders, logs.coupons, logs.travelers
    forced, exact = (
        cx.fit(cx.prepare(*tables, max_subsets=2**17, exact_subsets=limit)) for limit in (1, EXACT)
    )
    shift = ((forced.params - exact.params) / exact.std_errors).abs().max()
    detail = f"{exact.records:,} records"
    figure("largest shift of an estimate", shift, " standard errors", at_most=0.5, detail=detail)


def test_simulation_with_approximation_forced(figure):
    rng = np.random.default_rng(0)
    shifts = []
    for rate in TRIP_RATES:
        groups = random_wallet(rng, PAPER_TERMS, 16)
        wallet = [cx.Coupon(value, days, count) for value, _, _, days, count in groups]
        case = MODEL, wallet, cx.Traveler(rate, 3.15, 0.75)
        forced, exact = (
            cx.simulate(*case, sensitivity=0.05, days=30, runs=20 * WALLETS, exact_subsets=limit)
            for limit in (1, EXACT)
        )
        shifts.append([forced.trips / exact.trips, forced.redeemed_value / exact.redeemed_value])
    for name, shift in zip(("trips", "redeemed value"), np.transpose(shifts) - 1, strict=True):
        figure(f"simulation: largest shift of {name}", 100 * np.abs(shift).max(), "%")


def test_all_of_grocery_baskets(figure, public_logs):
    found = in_fresh_process(f"""
import time
import couponx as cx
folder = {str(public_logs / "grocery-baskets")!r}
started = time.perf_counter()
fit = cx.fit(cx.prepare(folder + "/orders.csv.gz", folder + "/coupons.csv.gz"))
found = {{"time": time.perf_counter() - started, "records": fit.records, "done": fit.converged}}
""")
    assert (found["records"], found["done"]) == (28_651, True)
    figure("grocery-baskets: prepare and fit", found["time"], " s", at_most=120)
    figure("grocery-baskets: peak memory", found["peak"], " GB", at_most=4)


@pytest.mark.parametrize("days", [60, 365])
def test_200_distinct_coupons(figure, days):
    rng = np.random.default_rng(0)
    wallet = [cx.Coupon(2 + i / 7, rng.integers(days), seen=i % 2 == 0) for i in range(200)]
    (taken,) = best_times(
        lambda: MODEL.probabilities(wallet, cx.Traveler(0.3, 3.15, 0.75), 20), rounds=3
    )
    figure(f"probabilities of 200 coupons over {days} days", taken, " s", at_most=1)


def test_refusal_past_the_limit(figure):
    wallet = [cx.Coupon(5, day) for day in range(1001)]
    started = time.perf_counter()
    with pytest.raises(cx.InputError):
        MODEL.probabilities(wallet, cx.Traveler(0.3, 3.15, 0.75), 20)
    figure("refusal of 1,001 coupons", time.perf_counter() - started, " s", at_most=0.1)


@pytest.mark.parametrize("bits", [10, 12, 14, 16, 18])
def test_where_exact_stops_being_cheaper(figure, bits):
    """The work of a typical fit: the tables, and 100 evaluations of the likelihood."""
    rng = np.random.default_rng(0)
    records, report = synthetic_records(rng, PAPER_TERMS, [bits] * (WALLETS // 2))
    times, sizes = [], []
    for limit in (1, EXACT):
        started = time.process_time()
        choices = solve_records(records, report, TableLimits(exact_subsets=limit), 1)
        solved = time.process_time()
        for _ in range(10):
            MODEL.loglik_and_gradient(choices)
        times.append((solved - started + 10 * (time.process_time() - solved)) / len(choices))
        sizes.append(local_shard(choices).tables.values.nbytes / len(choices))
    detail = f"{times[1] * 1e3:.0f} ms, {sizes[1] / 1e3:.0f} kB against "
    detail += f"{times[0] * 1e3:.0f} ms, {sizes[0] / 1e3:.0f} kB"
    figure(f"2^{bits} sub-wallets: exact over approximate", times[1] / times[0], "×", detail=detail)
