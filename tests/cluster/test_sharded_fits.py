import os
import pickle
import signal
from functools import partial

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import couponx as cx
import couponx.cluster
from couponx.choices.prepared import local_shard, source_of
from couponx.cluster.sharding import shuffling
from couponx.cluster.workers import Workers
from tests.cases import ATTENTION_SPECS, model_for
from tests.cluster.support import (
    assert_same_fit,
    assert_same_predictions,
    assert_same_records,
    both_ways,
    scattered,
    wait_until,
    with_rules,
    write_parts,
)


@pytest.fixture(scope="module")
def paths(logs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    orders = logs.orders.assign(weight=1 + logs.orders["order_id"] % 3)
    return (
        write_parts(folder / "orders", scattered(orders, 3), ".parquet"),
        write_parts(folder / "coupons", scattered(logs.coupons, 2)),
    )


@pytest.fixture(scope="module")
def pair(client, paths):
    return both_ways(client, *paths, covariates=["city", "weight"])


@pytest.mark.parametrize(
    ("files", "suffix", "shards"), [(1, ".csv", None), (4, ".parquet", 1), (7, ".parquet", 5)]
)
@pytest.mark.usefixtures("inline")
def test_any_partitioning_gives_the_fit_of_one_machine(
    client, logs, tmp_path, files, suffix, shards
):
    orders = write_parts(tmp_path / "orders", scattered(logs.orders, files, files), suffix)
    coupons = write_parts(tmp_path / "coupons", scattered(logs.coupons, 2, files), suffix)
    sharded, local = both_ways(client, orders, coupons, shards=shards)
    assert sharded.shards == (shards or 2)
    assert_same_records(sharded, local)
    assert_same_fit(cx.fit(sharded), cx.fit(cx.prepare(logs.orders, logs.coupons)))


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        (cx.Spec(shared_attention=True, forgetting=True, covariates=["city", "days_left"]), {}),
        (cx.Spec(extra=True), {"weights": "weight", "covariance": "robust"}),
    ],
)
def test_attention_and_weights_on_shards(pair, spec, options):
    assert_same_fit(*(cx.fit(choices, spec, **options) for choices in pair))


@pytest.mark.parametrize("spec", ATTENTION_SPECS, ids=repr)
def test_loglik_and_gradient(pair, spec):
    ours, theirs = (model_for(spec).loglik_and_gradient(choices) for choices in pair)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-12)
    pd.testing.assert_series_equal(ours[1], theirs[1], rtol=1e-9)


def test_compare_with_folds_and_a_refused_spec(pair):
    ours, theirs = (cx.compare(choices, ["baseline", "clip"], folds=2) for choices in pair)
    assert list(ours.refused) == ["clip"]
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::couponx.DataWarning")
@pytest.mark.usefixtures("inline")
def test_every_coupon_rule_at_once(client, logs, tmp_path):
    orders, coupons = with_rules(logs)
    paths = (
        write_parts(tmp_path / "orders", scattered(orders, 2), ".parquet"),
        write_parts(tmp_path / "coupons", scattered(coupons, 2)),
    )
    sharded, local = both_ways(client, *paths, exact_subsets=8)
    met = {"stacked", "no_expiry", "applied_automatically", "approximated"}
    assert met <= set(local.report.to_frame().index)
    assert_same_records(sharded, local)
    spec = cx.Spec(covariates=["public"])
    fit = cx.fit(local, spec)
    assert_same_fit(cx.fit(sharded, spec), fit)
    assert_same_predictions(fit.model, sharded, local)


def test_the_bootstrap_draws_the_same_travelers(pair):
    ours, theirs = (cx.bootstrap(choices, cx.Spec(unaware=False), draws=2) for choices in pair)
    pd.testing.assert_frame_equal(ours.draws, theirs.draws, rtol=1e-6)


def test_a_subset_that_empties_shards_keeps_their_reports(pair):
    traveler = pair[1].to_frame()["traveler_id"].iloc[0]
    sharded, local = (choices.subset(travelers=[traveler]) for choices in pair)
    assert sharded.shards == 1
    assert_same_records(sharded, local)


def test_rebalancing_counts_face_values_over_all_shards(pair):
    model = model_for(cx.Spec())
    ours, theirs = (model.loglik(c.subset(single_coupon=True), weights="rebalance") for c in pair)
    assert ours == pytest.approx(theirs, rel=1e-12)


@pytest.mark.usefixtures("inline")
def test_limits_and_given_profiles(client, logs, paths):
    options = {"max_subsets": 64, "exact_subsets": 8, "period": ("2024-02-01", None)}
    sharded, local = both_ways(client, *paths, logs.travelers, **options)
    assert local.report.notes["approximated"]
    assert_same_records(sharded, local)
    model = model_for(cx.Spec())
    assert model.loglik(sharded) == pytest.approx(model.loglik(local), rel=1e-12)


@pytest.mark.parametrize(
    "use",
    [
        partial(cx.fit, method="adam"),
        partial(cx.fit, weights=[1.0]),
        lambda choices: choices.subset(where=[True]),
        lambda choices: choices.to_frame(),
        lambda choices: choices.save("choices.npz"),
        pickle.dumps,
    ],
)
def test_what_needs_every_record_says_so(pair, use):
    with pytest.raises(cx.InputError, match="sharded"):
        use(pair[0])


def test_the_scheduler_knows_that_shards_are_large(client, pair):
    sizes = client.nbytes([shard.key for shard in source_of(pair[0]).parts.held], summary=False)
    assert sum(sizes.values()) > local_shard(pair[1]).tables.values.nbytes


def test_clients_that_cannot_be_used(client, paths):
    with pytest.raises(cx.InputError, match=r"give a distributed\.Client"):
        cx.cluster.prepare(*paths, client=client.scheduler.address)
    with Client(client.scheduler.address, set_as_default=False) as passing:
        sharded = cx.cluster.prepare(*paths, client=passing)
    with pytest.raises(cx.InputError, match="closed or restarted"):
        cx.fit(sharded)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback) as cluster,
        Client(cluster, set_as_default=False) as idle,
        pytest.raises(cx.InputError, match="scale"),
    ):
        cx.cluster.prepare(*paths, client=idle)


def test_a_shuffle_in_several_rounds(client, paths, pair, monkeypatch):
    monkeypatch.setattr(shuffling, "FAN_OUT", 2)
    sharded = cx.cluster.prepare(*paths, client=client, shards=5, covariates=["city", "weight"])
    assert_same_records(sharded, pair[1])


def test_a_worker_killed_during_a_fit_changes_nothing(client, paths, monkeypatch):
    sharded = cx.cluster.prepare(*paths, client=client)
    undisturbed = cx.fit(sharded)
    victim = next(iter(client.who_has(source_of(sharded).parts.held).values()))[0]
    process = client.run(os.getpid, workers=[victim])[victim]
    submit, rounds = Workers.on_each, []

    def submit_and_kill(self, *task):
        rounds.append(submit(self, *task))
        if len(rounds) == 6:
            os.kill(process, signal.SIGKILL)
        return rounds[-1]

    monkeypatch.setattr(Workers, "on_each", submit_and_kill)
    assert cx.fit(sharded) == undisturbed
    assert len(rounds) > 6
    assert victim not in client.nthreads()
    wait_until(lambda: len(client.nthreads()) == 2)
