"""Writing logs in parts, and comparing sharded results with those of one machine."""

import time

import numpy as np
import pandas as pd

import couponx as cx
import couponx.cluster
from couponx.choices.prepared import source_of
from couponx.choices.shard import Shard


def write_parts(folder, parts, suffix=".csv"):
    folder.mkdir(parents=True)
    for number, part in enumerate(parts):
        path = folder / f"part-{number:03}{suffix}"
        if isinstance(part, str):
            path.write_text(part)
        elif suffix == ".csv":
            part.to_csv(path, index=False)
        else:
            part.to_parquet(path, index=False)
    return folder


def scattered(frame, files, seed=0):
    file = np.random.default_rng(seed).integers(files, size=len(frame))
    return [frame[file == number].sample(frac=1, random_state=seed) for number in range(files)]


def with_rules(logs):
    """Synthetic logs with every coupon rule laid over them, so that few orders break one."""
    rng = np.random.default_rng(0)
    orders = logs.orders.rename(columns={"city": "category"})
    orders = orders.astype({"coupon_id": "string"})
    coupons = logs.coupons.astype({"coupon_id": "string", "traveler_id": "Int64"})

    def some(share):
        return rng.random(len(coupons)) < share

    # One traveler alone orders in Baku, so its pooled share comes from one shard.
    orders.loc[orders["traveler_id"] == orders["traveler_id"].iloc[0], "category"] = "Baku"
    used_in = coupons["coupon_id"].map(orders.dropna().set_index("coupon_id")["category"])
    unused = used_in.isna()
    coupons = coupons.assign(
        applies_to=(used_in.fillna("Oslo") + ";Baku").where(some(0.3)),
        uses=1 + some(0.1),
        first_order_only=unused & some(0.1),
        auto_apply=some(0.02),
        viewed_time=coupons["start_time"].where(some(0.2)),
        face_value=coupons["face_value"].mask(unused & some(0.05), 0),
    )
    public = coupons[:2].assign(coupon_id=["ALL", "EVER"], face_value=[3, 1], auto_apply=False)
    public = public.assign(start_time=orders["end_time"].min(), first_order_only=False)
    public["expire_time"] = [orders["end_time"].median(), pd.NaT]
    public["traveler_id"] = pd.array([None, None], "Int64")
    firsts = orders.drop_duplicates("traveler_id").index[::4]
    orders.loc[firsts, "coupon_id"] = (orders["coupon_id"] + ";EVER").fillna("EVER")[firsts]
    return orders, pd.concat([coupons, public.assign(applies_to=None)], ignore_index=True)


def settings(**changes):
    logs = {"orders": "orders.csv", "coupons": "coupons.csv"}
    return {"logs": logs, "segments": {"by": "city"}} | changes


def both_ways(client, *paths, shards=3, **options):
    sharded = cx.cluster.prepare(*paths, client=client, shards=shards, **options)
    return sharded, cx.prepare(*paths, **options)


def assert_same_records(sharded, local):
    def in_order(frame):
        frame = frame.astype({"order_id": str, "traveler_id": str})
        return frame.sort_values(["traveler_id", "time", "order_id"], ignore_index=True)

    assert sharded.report == local.report
    gathered = pd.concat(source_of(sharded).gather(Shard.to_frame))
    pd.testing.assert_frame_equal(in_order(gathered), in_order(local.to_frame()), check_exact=True)


def assert_same_predictions(model, sharded, local):
    ours, theirs = (
        model.predict(choices).sort_values(["traveler_id", "order_id", "option"], ignore_index=True)
        for choices in (sharded, local)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10)


def assert_same_fit(ours, theirs):
    assert theirs.converged
    pd.testing.assert_series_equal(ours.params, theirs.params, rtol=0, atol=1e-6)
    pd.testing.assert_series_equal(ours.std_errors, theirs.std_errors, rtol=0, atol=1e-6)
    for name in ("records", "travelers", "approximated", "converged", "warnings"):
        assert getattr(ours, name) == getattr(theirs, name)


def assert_same_market(ours, theirs):
    assert theirs.converged
    pd.testing.assert_series_equal(ours.params, theirs.params, rtol=0, atol=1e-6)
    pd.testing.assert_series_equal(ours.std_errors, theirs.std_errors, rtol=0, atol=1e-6)
    assert ours.warnings == theirs.warnings


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
