import json

import pandas as pd
import pytest

import couponx as cx
from couponx.cli import main
from tests.simulation.cases import TRAVELER, model_of

WALLET = [cx.Coupon(10, 30, 2, seen=True), cx.Coupon(20, 5)]
SIMULATE = (
    "simulate --coupon 10,30,2,seen --coupon 20,5 --sensitivity 0.05 "
    "--trip-rate 0.2 --log-fare-mean 3.15 --log-fare-sd 0.75"
)
PARAMS = " ".join(f"--param {name}={value}" for name, value in model_of().params.items())


def printed(capsys, command, *more):
    assert main([*command.split(), *map(str, more)]) == 0
    return capsys.readouterr().out


def test_simulate_prints_the_outcome(capsys):
    drawn = cx.simulate(model_of(), WALLET, TRAVELER, sensitivity=0.05, runs=900, seed=4, days=9)
    assert printed(capsys, f"{SIMULATE} {PARAMS} --runs 900 --seed 4 --days 9") == f"{drawn}\n"
    exact = cx.expect(model_of(), WALLET, TRAVELER, sensitivity=0.05)
    assert json.loads(printed(capsys, f"{SIMULATE} {PARAMS} --exact --json")) == exact.to_dict()


def test_simulate_takes_a_saved_fit_and_changes_to_it(capsys, tmp_path):
    logs = cx.synthesize(model_of(), travelers=60)
    fit = cx.fit(cx.prepare(logs.orders, logs.coupons, logs.travelers), cx.Spec(iid=True))
    fit.save(tmp_path / "fit.json")
    output = printed(
        capsys, f"{SIMULATE} --param precision=2 --exact --json", tmp_path / "fit.json"
    )
    model = cx.Model(fit.model.spec, {**fit.params, "precision": 2})
    assert (
        json.loads(output)["discount"]
        == cx.expect(model, WALLET, TRAVELER, sensitivity=0.05).discount
    )


def test_synth_writes_the_logs_of_its_model(capsys, tmp_path):
    command = f"synth --travelers 30 --seed 2 {PARAMS} --forgetting --param aware_decay=0.3"
    assert "Synthetic logs" in printed(capsys, command, tmp_path)
    orders = cx.synthesize(model_of(cx.Spec(forgetting=True)), travelers=30, seed=2).orders
    saved = pd.read_csv(tmp_path / "orders.csv", dtype={"coupon_id": "Int64"})
    pd.testing.assert_frame_equal(saved[["fare", "coupon_id"]], orders[["fare", "coupon_id"]])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (SIMULATE, "no model is given"),
        (f"{SIMULATE} --param precision=1", "lacks aware_intercept"),
        (f"{SIMULATE} {PARAMS} --exact --runs 5", "takes no --runs"),
        (f"{SIMULATE} {PARAMS} --days -3", "days is -3"),
        (f"{SIMULATE} fit.json --clip", "already fixes"),
        ("synth out --extra", "lacks face_weight"),
    ],
)
def test_bad_input_is_one_line(capsys, command, message):
    assert main(command.split()) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
