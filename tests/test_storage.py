import json
import pickle
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.choices.prepared import local_shard
from tests import cases

SAMPLES = Path(__file__).parent / "samples"
SPEC = cx.Spec(forgetting=True, covariates=["channel", "flat"])


@cache
def choices():
    logs = cx.synthesize(cases.model_for(cx.Spec()), travelers=60, seed=9)
    channel = np.where(logs.coupons.index % 3, "push", "e-mail")
    return cx.prepare(
        logs.orders.assign(flat=0.0, order_id="o" + logs.orders["order_id"].astype(str)),
        logs.coupons.assign(channel=channel),
        covariates=SPEC.covariates,
        timezone="Asia/Shanghai",
        exact_subsets=256,
    )


@cache
def fit():
    return cx.fit(choices(), SPEC)


def test_a_fit_comes_back_whole_from_strict_json(tmp_path):
    fit().save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert fit().unidentified == ("aware_flat",)
    assert cx.load(tmp_path / "fit.json") == fit() == pickle.loads(pickle.dumps(fit()))


@pytest.mark.parametrize("conditions", [{}, {"max_subsets": 4}])
def test_choices_come_back_whole(tmp_path, conditions):
    saved = choices().subset(**conditions)
    saved.save(tmp_path / "choices.cx")
    loaded = cx.load(tmp_path / "choices.cx")
    pd.testing.assert_frame_equal(loaded.to_frame(), saved.to_frame())
    assert loaded.report == saved.report
    assert cx.fit(loaded, SPEC) == cx.fit(saved, SPEC)


def test_a_fresh_process_predicts_the_same(tmp_path):
    fit().save(tmp_path / "fit.json")
    choices().save(tmp_path / "choices.cx")
    script = (
        "import couponx as cx; "
        "cx.load('fit.json').model.predict(cx.load('choices.cx')).to_parquet('out.parquet')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    found = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(found, fit().model.predict(choices()), check_exact=True)


def test_version_1_samples_still_open():
    """Synthetic logs and their fit. Never write these again: they stand for users' files."""
    stored, prepared = cx.load(SAMPLES / "fit-v1.json"), cx.load(SAMPLES / "choices-v1.cx")
    assert (len(prepared), prepared.report.notes["approximated"]) == (
        stored.records,
        stored.approximated,
    )
    assert stored.model.loglik(prepared) == pytest.approx(stored.loglik, abs=1e-11)
    np.testing.assert_allclose(
        cx.fit(prepared, stored.spec).std_errors, stored.std_errors, rtol=1e-4
    )


def test_the_version_2_sample_still_opens():
    """Synthetic logs with every rule and every kind of table. Never write this file again."""
    prepared = cx.load(SAMPLES / "choices-v2.cx")
    assert set(np.sign(local_shard(prepared).tables.samples)) == {-1, 0, 1}
    model = cases.model_for(cx.Spec(covariates=["public"]), aware_public=-0.5)
    assert {"applies_to", "uses", "auto_apply", "public"} <= set(model.predict(prepared))
    assert model.loglik(prepared) == pytest.approx(-0.9478379810404, abs=1e-11)


@pytest.mark.parametrize("make", [fit, choices])
def test_a_file_cut_anywhere_is_refused(tmp_path, make):
    path = tmp_path / "stored"
    make().save(path)
    whole = path.read_bytes()
    for length in (0, 1, 30, len(whole) // 2, len(whole) - 3):
        path.write_bytes(whole[:length])
        with pytest.raises(cx.InputError, match=r"cut short|neither a fit"):
            cx.load(path)


def test_a_changed_byte_never_changes_a_result(tmp_path):
    path = tmp_path / "choices.cx"
    small = choices().subset(travelers=range(8))
    small.save(path)
    whole, refused = path.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(whole), size=40):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            assert fit().model.loglik(cx.load(path)) == fit().model.loglik(small)
        except cx.InputError:
            refused += 1
    assert refused > 30


def test_foreign_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "file"
    with pytest.raises(cx.InputError, match="cannot open"):
        cx.load(path)
    for content, message in (
        (pickle.dumps(1), "neither a fit"),
        (b'{"a": 1}', "not a couponx-fit file"),
        (b'{"format": "couponx-fit", "version": 99}', "upgrade couponx"),
        (b'{"format": "couponx-fit", "version": 1}', "lacks 'spec'"),
    ):
        path.write_bytes(content)
        with pytest.raises(cx.InputError, match=message):
            cx.load(path)
    for member, message in (("other", "not a couponx-choices"), ("manifest.json", "upgrade")):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(member, '{"format": "couponx-choices", "version": 99}')
        with pytest.raises(cx.InputError, match=message):
            cx.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    path = tmp_path / "choices.cx"
    path.write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", disk_full)
    with pytest.raises(cx.InputError, match="No space left"):
        choices().save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
