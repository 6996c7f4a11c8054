import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponx as cx
from couponx import reporting
from couponx.cli import main
from couponx.reporting.answers import Answers, cheapest_and_dearest
from tests.cases import one_coupon_logs
from tests.reference.markets import Kind, World
from tests.reporting.test_page import MARKUP, Page

pytestmark = pytest.mark.usefixtures("quick_pictures")


@cache
def logs():
    """Orders, coupons and arms, of a trial in the last 14 of 42 days."""
    world = World(Kind(sensitivity=0.15), 500, days=28, seed=1)
    arm = np.resize(["control", "small", MARKUP], world.size)
    world.give(arm != "control", 1 + (arm == MARKUP), 2)
    world.run(14)
    arms = pd.DataFrame({"traveler_id": range(world.size), "arm": arm, "start_time": "2024-01-29"})
    return world.orders, world.coupons.replace({"campaign": {"5 off": MARKUP}}), arms


@cache
def market():
    return cx.fit_market(*logs()[:2], classes=1, threads=1)


@cache
def trial():
    return cx.analyze_trial(*logs())


def text_of(path, **parts):
    reporting.write_report(path, None, None, **parts)
    page = Page(path)
    assert "u" not in page.tags
    assert not re.search(r"\b(nan|inf|None)\b", page.text)
    return page.text


def test_the_page_opens_with_the_markets_answers_and_names_their_basis(tmp_path):
    orders, coupons, _ = logs()
    spent = orders.merge(coupons[["coupon_id", "face_value"]])[["fare", "face_value"]].min(axis=1)
    added = market().attribution()["extra_trips"].item()
    text = text_of(tmp_path / "page", market=market())
    expected = [
        f"What they cost {spent.sum():,.0f}",
        f"Trips they added {added:,.0f}",
        f"What an extra trip cost {spent.sum() / added:.3g}",
        f"needed no coupon {1 - added / len(spent):.0%}",
        "From the model alone",
        "What to do next",
        "Check it with a trial",
        "By offer",
        "Classes of traveler",
    ]
    places = [text.index(words) for words in expected]
    assert places == sorted(places)
    assert MARKUP in text[places[-2] : places[-1]]


def test_a_trial_alone_gives_the_totals_of_its_offers(tmp_path):
    text, table = text_of(tmp_path / "page", trial=trial()), trial().to_frame()
    assert "From a randomised trial, with no model" in text
    summed = table["travelers"] @ table[["extra_trips", "cost"]]
    found = Answers.of_trial(trial())
    assert [found.trips, found.cost] == pytest.approx(list(summed), rel=0.05)
    assert f"What they cost {found.cost:,.0f}" in text


def test_the_verdict_follows_the_margin(tmp_path):
    low, high = Answers.of_trial(trial()).price_interval
    for margin, words in (
        (0.9 * low, "No."),
        ((low + high) / 2, "It is too"),
        (1.1 * high, "Yes."),
    ):
        assert f"pay? {words}" in text_of(tmp_path / "page", trial=trial(), margin=margin)


def test_a_trial_of_nothing_claims_no_price(tmp_path):
    orders, coupons, arms = logs()
    text = text_of(
        tmp_path / "page",
        trial=cx.analyze_trial(orders, coupons, arms.assign(start_time="2024-01-08")),
    )
    for words in ("Not clearly", "What an extra trip cost Not known", "Do not raise the budget"):
        assert words in text


def test_no_share_is_claimed_where_more_trips_were_added_than_discounted(tmp_path):
    overall = trial().overall.copy()
    overall["redemptions"] = overall["extra_trips"] / 2
    text = text_of(tmp_path / "page", trial=replace(trial(), overall=overall))
    assert "needed no coupon Not known The offers added more trips" in text


def test_money_is_moved_only_between_offers_that_clearly_differ():
    offers = pd.DataFrame({"cost": 100.0, "extra_trips_low": [8, 3, -1]}, ["a", "b", "c"])
    assert cheapest_and_dearest(offers.assign(extra_trips_high=[12, 7, 20])) == ("a", "b")
    assert cheapest_and_dearest(offers.assign(extra_trips_high=[12, 9, 20])) is None


def test_plans_with_no_offer_or_no_interval_are_shown(tmp_path):
    plan = market().design({"ten": cx.Wallet([cx.Coupon(10, 6)])}, budget=50, days=7)
    vague = replace(plan, extra_trips_interval=(math.nan, math.nan), trip_variance=None)
    assert f"offer to {plan.assignment.count()} of" in text_of(tmp_path / "page", plan=vague)
    assert "Every offer for all lies beyond" in str(plan.plot().axes[0].get_legend_handles_labels())
    empty = market().design({"ten": cx.Wallet([cx.Coupon(10, 6)])}, budget=0)
    assert "The plan is empty" in text_of(tmp_path / "page", plan=empty)


def report(folder, orders, coupons, options):
    orders.to_csv(folder / "orders.csv", index=False)
    coupons.to_csv(folder / "coupons.csv", index=False)
    assert main(["report", "orders.csv", "coupons.csv", "--threads", "1", *options.split()]) == 0
    return Page(folder / "report.html").text


@pytest.mark.filterwarnings("ignore:.*though an automatic one applied")
def test_the_command_gives_every_part_even_if_coupons_are_automatic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    orders, coupons, arms = logs()
    arms.to_csv("arms.csv", index=False)
    (tmp_path / "offers.csv").write_text("offer,face_value,valid_days\nten,10,7\n")
    used = coupons[coupons["coupon_id"].isin(orders["coupon_id"])].assign(auto_apply=True)
    options = "--classes 1 --arms arms.csv --offers offers.csv --budget 100 --days 7"
    text = report(tmp_path, orders, used, options)
    for words in ("held to a randomised trial", "The model beside the trial", "levels, not causes"):
        assert words in text
    assert "Give an offer to" in text
    assert "Who notices coupons" not in text


def test_the_command_says_why_short_logs_have_no_backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = report(tmp_path, *one_coupon_logs([12.0, 30.0, 8.0], [True, False, True])[:2], "")
    assert "There is no backtest: days is 14, and the orders span 1 day" in text
    assert "Reasons for doubt" in text
