import io
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx.choices.prepared import local_shard
from couponx.estimation.resampling import _in_fold
from tests import cases
from tests.cases import model_for

HOSTILE = "=1+1 <b>&_%|\\{x}"


@cache
def choices():
    return cases.prepared(model_for(cx.Spec()), travelers=200, seed=6, max_subsets=64)


def test_default_is_the_papers_largest_table():
    comparison = cx.compare(choices())
    table = comparison.to_frame()
    assert len(table) == 24
    assert table["bic"].idxmin() == "unaware"
    assert comparison.fits["unaware+extra"] == cx.fit(choices(), cx.Spec(extra=True))
    assert np.isnan(table.loc["baseline", "aware_seen"])


def test_cross_validation_scores_travelers_that_the_fit_did_not_see():
    travelers = choices().to_frame()["traveler_id"]
    total, folds = 0, []
    for fold in range(3):
        inside = _in_fold(fold, 3, 7, True, local_shard(choices())).weights > 0
        folds.append(set(travelers[inside]))
        trained = cx.fit(choices().subset(where=~inside))
        total += trained.model.loglik(choices().subset(where=inside)) * inside.sum()
    table = cx.compare(choices(), [cx.Spec()], folds=3, seed=7).to_frame()
    assert sum(map(len, folds)) == len(set.union(*folds)) == travelers.nunique()
    assert table["cv_loglik"].item() == pytest.approx(total / len(choices()), abs=1e-8)


def test_a_spec_that_the_data_rule_out_is_listed_with_its_reason():
    comparison = cx.compare(choices(), ["clip", "unaware"])
    assert list(comparison.fits) == ["unaware"]
    assert "clip was not fitted: clip without unaware" in str(comparison)
    with pytest.raises(cx.InputError, match="clip without unaware"):
        cx.compare(choices(), ["clip"])


def test_users_text_stays_text_in_every_export(tmp_path):
    comparison = cx.compare(choices(), {HOSTILE: cx.Spec()})
    comparison.to_csv(tmp_path / "table.csv")
    read = pd.read_csv(tmp_path / "table.csv")
    assert read["spec"].item() == f"'{HOSTILE}"
    assert read["loglik"].item() == pytest.approx(comparison.fits[HOSTILE].loglik, rel=1e-14)
    assert "<b>" not in comparison._repr_html_() + comparison.to_markdown()
    assert (
        r"\textless{}b\textgreater{}\&\_\%\textbar{}\textbackslash{}\{x\}" in comparison.to_latex()
    )
    header, _, row = comparison.to_markdown().splitlines()[:3]
    assert row.count("|") - row.count(r"\|") == header.count("|")


def test_a_fit_shows_its_numbers_in_every_form():
    fit = cx.fit(choices())
    for text in (str(fit), fit._repr_html_(), fit.to_markdown(), fit.to_latex()):
        for shown in (*fit.params, *fit.std_errors):
            assert f"{shown:.4f}" in text
        assert f"{fit.loglik:.6f}" in text
    assert "θ_as" in str(fit)
    assert fit.to_latex().isascii()
    read = pd.read_csv(io.StringIO(fit.to_csv()), index_col="parameter")
    np.testing.assert_allclose(read, fit.to_frame())


@pytest.mark.parametrize(
    ("specs", "message"),
    [([], "empty"), (["unaware+xtra"], "Did you mean 'extra'"), (cx.Spec(), "give a list")],
)
def test_bad_specs_are_named(specs, message):
    with pytest.raises(cx.InputError, match=message):
        cx.compare(choices(), specs)
