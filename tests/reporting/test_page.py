import re
import shutil
import sys
from dataclasses import replace
from html.parser import HTMLParser

import pytest

import couponx as cx
from couponx import reporting
from couponx.cli import main
from couponx.reporting.findings import findings_of
from tests.cases import one_coupon_logs

MARKUP = "<u>{{ 7 * 7 }}&amp;</u>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def test_the_page_stands_alone_and_gives_the_findings(path, choices, fit):
    reporting.write_report(path, choices, fit)
    page, found = Page(path), findings_of(choices, fit)
    assert len(page.links) == 8
    assert all(link.startswith("data:image/png;base64,iVBOR") for link in page.links)
    assert not re.search(r"https?:|url\(|@import", path.read_text(encoding="utf-8"))
    assert not {"script", "link", "aside"} & page.tags
    assert f"people notice {found.noticed.value:.0%}" in page.text
    assert f"they don't {found.overlooked.value:,.0f}" in page.text
    assert f"{choices.report.left_out['no_eligible_coupon']:,} Left out" in page.text
    assert "with care" not in page.text
    spent = fit.model.predict(choices).query("chosen and option > 0")["discount"].sum()
    assert f"What they cost {spent:,.0f}" in page.text
    assert "Trips they added Not known" in page.text


@pytest.mark.usefixtures("quick_pictures")
class TestContent:
    def test_users_text_stays_text_with_every_option_of_attention(self, path, logs):
        level = (logs.coupons["traveler_id"] % 2).map({0: "<a>", 1: MARKUP})
        coupons = logs.coupons.assign(**{MARKUP: level})
        orders = logs.orders.astype({"coupon_id": "string"})
        orders.loc[0, "coupon_id"] = f"stray{MARKUP}"
        with pytest.warns(cx.DataWarning):
            choices = cx.prepare(orders, coupons, covariates=[MARKUP], max_subsets=8)
        spec = cx.Spec(shared_attention=True, forgetting=True, covariates=[MARKUP, "days_left"])
        reporting.write_report(path, choices, cx.fit(choices, spec), title=f"My {MARKUP}")
        page = Page(path)
        assert not {"a", "u"} & page.tags
        for text in (f"My {MARKUP}", f"stray{MARKUP}", f"aware_{MARKUP}[", "aware_decay"):
            assert text in page.text

    def test_an_unconverged_fit_is_marked_at_each_figure(self, path, choices):
        reporting.write_report(path, choices, cx.fit(choices, max_iterations=1))
        text = Page(path).text
        assert text.count("Treat this figure with care. The fit did not converge.") == 2
        assert text.index("Not converged") < text.index("Coupons that people notice")
        assert "95% interval:" not in text

    def test_a_fit_without_attention_claims_nothing_about_it(self, path, choices):
        reporting.write_report(path, choices, cx.fit(choices, cx.Spec(unaware=False)))
        assert "Attention was not estimated" in Page(path).text
        assert "Face value lost" not in Page(path).text

    def test_a_fit_from_other_records_is_said_to_be(self, path, choices, fit):
        reporting.write_report(path, choices.subset(single_coupon=True), fit, sensitivity=0.03)
        text = Page(path).text
        assert f"The fit was made on {len(choices):,} orders" in text
        assert "may have used a coupon counted here as expired" in text
        assert "a sensitivity of 0.03" in text

    @pytest.mark.parametrize("used", [[True], [False] * 3, [True, False]])
    def test_tiny_logs_give_a_page_of_doubts(self, path, used):
        choices = cx.prepare(*one_coupon_logs([12.0] * len(used), used))
        reporting.write_report(path, choices, cx.fit(choices))
        text = Page(path).text
        assert "Treat this figure with care" in text
        assert not re.search(r"\b(nan|None)\b", text)

    def test_the_command_gives_one_page_from_a_new_or_a_saved_fit(self, path, files, tmp_path):
        saved, again = str(tmp_path / "fit.json"), tmp_path / "again.html"
        options = ["--extra", "--covariate", "days_left"]
        assert main(["fit", *files, *options, "--out", saved]) == 0
        assert main(["report", *files, *options, "--no-market", "--out", str(path)]) == 0
        assert main(["report", *files, "--fit", saved, "--no-market", "--out", str(again)]) == 0
        assert "aware_days_left" in Page(path).text
        assert Page(again).text == Page(path).text

    def test_the_command_calls_only_marked_logs_synthetic(self, path, files, tmp_path):
        assert main(["report", *files, "--no-market", "--out", str(path)]) == 0
        assert "Coupon report (synthetic logs)" in Page(path).text
        unmarked = [shutil.copy(file, tmp_path) for file in files]
        assert main(["report", *unmarked, "--no-market", "--out", str(path)]) == 0
        assert "synthetic" not in Page(path).text


def test_the_command_refuses_what_it_would_ignore(files, choices, tmp_path, capsys):
    choices.save(saved := str(tmp_path / "choices"))
    for options, message in (
        (["--fit", saved, "--extra"], "--extra has no effect with --fit"),
        (["--fit", saved], "holds choices, not a fit"),
        (["--market", saved], "holds choices, not a market"),
        (["--no-market", "--classes", "2"], "--classes has no effect with --no-market"),
        (["--budget", "5"], "--budget has no effect without --offers"),
        (["--offers", "offers.csv"], "--offers needs a budget"),
    ):
        assert main(["report", *files, *options]) == 2
        assert message in capsys.readouterr().err


def test_the_command_names_the_missing_extra(files, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert main(["report", *files]) == 2
    assert "needs jinja2; install the plot extra" in capsys.readouterr().err


def test_bad_arguments_write_nothing(path, choices, fit):
    with pytest.raises(cx.InputError, match="fit is of type Model"):
        reporting.write_report(path, choices, fit.model)
    with pytest.raises(cx.InputError, match="sensitivity is nan"):
        reporting.write_report(path, choices, fit, sensitivity=float("nan"))
    with pytest.raises(cx.InputError, match="market is of type Fit"):
        reporting.write_report(path, choices, fit, market=fit)
    with pytest.raises(cx.InputError, match="nothing to report"):
        reporting.write_report(path, choices, None)
    needs_city = cx.Model(cx.Spec(covariates=["city"]), {**fit.params, "aware_city": 1})
    with pytest.raises(cx.InputError, match="'city' is not in these choices"):
        reporting.write_report(path, choices, replace(fit, model=needs_city))
    assert not path.exists()
