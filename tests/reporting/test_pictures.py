import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import couponx as cx
from couponx import reporting
from couponx.reporting.shares import binned_shares
from tests.cases import ATTENTION_SPECS, EXPECTED, model_for, one_coupon_logs, wallet_of

REDEMPTION_PLOTS = [
    reporting.plot_fare_ratio,
    reporting.plot_wallet_size,
    reporting.plot_experience,
    reporting.plot_trip_frequency,
    reporting.plot_seen,
    reporting.plot_calibration,
]
ONE_BIN = np.array([])


def observed(figure, series=0):
    return figure.axes[0].containers[series].lines[0].get_xydata()


def predicted(figure):
    return next(line for line in figure.axes[0].lines if line.get_label() == "_model").get_xydata()


def covered_records(choices, model, *, seen):
    """From the public tables alone."""
    options = model.predict(choices)
    full = (options["option"] > 0) & (options["discount"] == options["value"])
    covered = options["order_id"][full & (options["seen"] | (not seen))]
    records = choices.to_frame()
    records["predicted"] = 1 - options["probability"][options["option"] == 0].to_numpy()
    return records[records["order_id"].isin(covered)]


@pytest.mark.parametrize("seen", [False, True])
def test_wallet_size_shows_the_records_and_the_predictions(choices, fit, seen):
    records = covered_records(choices, fit.model, seen=seen)
    single = records[records["coupons"] == 1]
    figure = reporting.plot_wallet_size(choices, fit, seen=seen)
    assert observed(figure)[0] == pytest.approx([1, single["redeemed"].mean()])
    assert predicted(figure)[0] == pytest.approx([1, single["predicted"].mean()])


def test_predictions_follow_every_option_of_attention(choices):
    model = model_for(ATTENTION_SPECS[-1])
    records = covered_records(choices, model, seen=False)
    expected = records["predicted"][records["coupons"] == 1].mean()
    assert predicted(reporting.plot_wallet_size(choices, model))[0, 1] == pytest.approx(expected)


def test_seen_coupons_are_redeemed_more(choices):
    figure = reporting.plot_seen(choices)
    assert observed(figure, 1)[0, 1] > observed(figure, 0)[0, 1] + 0.1
    assert "Model" not in [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_bands_are_named_by_their_ranges(choices, fit):
    labels = reporting.plot_experience(choices).axes[0].get_legend_handles_labels()[1]
    ends = [int(end) for label in labels for end in label.split()[0].split("–")]
    past = covered_records(choices, fit.model, seen=False)["past_orders"]
    assert (len(labels), ends[0], ends[-1]) == (3, past.min(), past.max())
    assert ends == sorted(ends)


def test_no_bin_of_the_fare_ratio_straddles_one():
    fare = np.linspace(2, 31, 600)
    points = observed(reporting.plot_fare_ratio(cx.prepare(*one_coupon_logs(fare, fare >= 10))))
    assert list(points[:, 1]) == list(points[:, 0] >= 1)


def test_calibration_tells_a_right_model_from_a_wrong_one(choices, fit):
    def worst_gap(model):
        return np.abs(np.diff(observed(reporting.plot_calibration(choices, model)))).max()

    wrong = cx.Model(fit.spec, dict(fit.params) | {"aware_intercept": -3})
    assert worst_gap(fit) < 0.1 < 0.2 < worst_gap(wrong)


def test_the_log_normal_is_on_the_scale_of_the_histogram(choices):
    ax = reporting.plot_fares(choices).axes[0]
    shares, edges, _ = ax.patches[0].get_data()
    fare, height = ax.lines[0].get_xydata().T
    normal = stats.norm(*stats.norm.fit(np.log(choices.to_frame()["fare"])))
    assert shares.sum() == pytest.approx(1)
    assert height == pytest.approx(normal.pdf(np.log(fare)) * np.log(edges[1] / edges[0]))


def test_value_curves_end_at_the_known_bounds():
    case = EXPECTED["bounds"][0]
    traveler = cx.Traveler(**case["traveler"])
    figure = reporting.plot_value(wallet_of(case), traveler, sensitivity=case["sensitivity"])
    ends = np.array([line.get_xydata()[-1] for line in figure.axes[0].lines])
    assert ends[:, 0] == pytest.approx(30)
    assert ends[:, 1] == pytest.approx(list(case["expected"].values()), rel=1e-4)


def shares_of(traveler, redeemed, x=1.0, edges=ONE_BIN):
    records = pd.DataFrame({"traveler": traveler, "redeemed": redeemed, "x": x, "predicted": 0.5})
    return binned_shares(records, "x", edges)


@pytest.mark.parametrize("used", [0, 3, 40])
def test_independent_records_get_the_wilson_interval(used):
    shares = shares_of(np.arange(40), np.arange(40) < used).iloc[0]
    wilson = stats.binomtest(used, 40).proportion_ci(method="wilson")
    assert (shares["low"], shares["high"]) == pytest.approx(tuple(wilson))


def test_repeating_each_travelers_record_adds_no_certainty():
    traveler = np.repeat(np.arange(40), 25)
    pd.testing.assert_frame_equal(
        shares_of(traveler, traveler < 9), shares_of(np.arange(40), np.arange(40) < 9)
    )


@pytest.mark.parametrize(("share", "travelers"), [(0.5, 60), (0.05, 60), (0.5, 8)])
def test_intervals_cover_the_truth_when_travelers_differ(share, travelers):
    rng, samples = np.random.default_rng(0), 2_000
    habit = rng.beta(2 * share, 2 * (1 - share), samples * travelers)
    traveler = np.repeat(np.arange(len(habit)), 4 + rng.geometric(0.2, len(habit)))
    redeemed = rng.random(len(traveler)) < habit[traveler]
    shares = shares_of(traveler, redeemed, traveler // travelers, np.arange(1, samples))
    assert 0.93 < ((shares["low"] <= share) & (share <= shares["high"])).mean() < 0.99


@pytest.mark.parametrize(
    ("fare", "used"),
    [([12.0], [True]), ([3.0, 3.0, 3.0], [False] * 3), ([1e-3, 10, 1e9], [False, True, True])],
    ids=["one order", "one small fare", "wild fares"],
)
def test_degenerate_logs_draw_without_warnings(fit, fare, used):
    choices = cx.prepare(*one_coupon_logs(fare, used))
    axes = Figure().subplots(7)
    for plot, ax in zip(REDEMPTION_PLOTS, axes, strict=False):
        plot(choices, fit, ax=ax)
    reporting.plot_fares(choices, ax=axes[-1]).savefig(io.BytesIO(), dpi=20)
    assert all(ax.has_data() or ax.texts for ax in axes)


def test_an_empty_picture_says_why():
    choices = cx.prepare(*one_coupon_logs([12.0], [True]))
    (note,) = reporting.plot_fare_ratio(choices, seen=True).axes[0].texts
    assert note.get_text() == "No wallet holds just one seen coupon"


@pytest.mark.parametrize("plot", REDEMPTION_PLOTS)
def test_pictures_use_the_given_axes_and_leave_settings_alone(choices, fit, plot):
    before = mpl.rcParams.copy()
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert plot(choices, fit.model, ax=ax) is figure
    assert ax.containers
    assert dict.__eq__(mpl.rcParams, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda choices: reporting.plot_fares("orders.csv"), "choices is of type str"),
        (lambda choices: reporting.plot_fares(choices, ax=Figure()), "ax is of type Figure"),
        (lambda choices: reporting.plot_seen(choices, cx.Spec()), "model is of type Spec"),
        (lambda choices: reporting.plot_calibration(choices, None), "model is of type NoneType"),
        (lambda choices: reporting.plot_fare_ratio(choices, seen="yes"), "seen is 'yes'"),
        (lambda choices: reporting.plot_value([], cx.Traveler(0.1, 3, 1)), "wallet is empty"),
    ],
)
def test_bad_arguments_are_named(choices, call, message):
    with pytest.raises(cx.InputError, match=message):
        call(choices)


def test_a_missing_extra_is_explained(choices, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"couponx\[plot\]"):
        reporting.plot_fares(choices)


def test_importing_loads_no_extra_and_drawing_needs_no_pyplot():
    script = """
import sys, couponx as cx
assert "couponx.reporting" not in sys.modules
from couponx import reporting
assert not {"matplotlib", "jinja2"} & set(sys.modules)
figure = reporting.plot_value([cx.Coupon(10, 3)], cx.Traveler(0.1, 3, 1))
assert figure._repr_png_().startswith(b"\\x89PNG") and "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
