"""The paper's examples, tables and figures, written to a folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from couponx.choice_model.model import PAPER_ESTIMATES, Model
from couponx.choices.preparation import prepare
from couponx.choices.prepared import Choices
from couponx.domain.spec import Spec
from couponx.estimation.comparison import compare, paper_specs
from couponx.estimation.estimator import fit
from couponx.reporting import experiments, redemption
from couponx.reporting.fares import plot_fares
from couponx.reporting.folder import Folder
from couponx.reporting.records import local, record_table
from couponx.reporting.value_curve import draw_bounds
from couponx.simulation.behaviour import checked_seed
from couponx.simulation.synthetic import synthesize
from couponx.support.extras import is_installed
from couponx.support.files import PathLike, as_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_LOGS = "the paper's settings, with no logs, real or synthetic"
_SYNTHETIC = "synthetic logs, not the paper's data"
_GIVEN = "the logs given, not the paper's data"
_SYNTHETIC_TRAVELERS = 1_000
# File, title, the most sub-wallets, the switches that vary (the first slowest), and weights.
_ESTIMATIONS = (
    ("table3-single-coupon", "Table 3: one coupon", 2, ("scaled", "extra"), None),
    ("table5-rebalanced", "Table 5: one coupon, rebalanced", 2, ("scaled", "extra"), "rebalance"),
    ("table6-within-64", "Table 6: within 64 subsets", 64, ("iid", "scaled", "extra"), None),
    ("table7-within-16", "Table 7: within 16 subsets", 16, ("extra",), None),
)


def replicate(
    folder: PathLike, choices: Choices | None = None, *, seed: int = 0, threads: int | None = None
) -> list[Path]:
    """Writes the paper's examples and tables as CSV and Markdown.

    With the `plot` extra it also draws the figures. README.md in the folder lists everything.

    Args:
        choices: The records for the estimation tables. The paper's are private, so the default is
            synthetic logs, drawn from its estimates. Every file names its source.
        seed: For the simulation and the synthetic logs.

    Returns:
        The files that were written.
    """
    seed = checked_seed(seed)
    given = None if choices is None else Choices(local(choices))
    output = Folder(as_path(folder))
    drawing = is_installed("matplotlib")
    _write_example_1(output)
    _write_example_2(output, drawing)
    _write_simulation(output, seed, threads)

    source = _SYNTHETIC if given is None else _GIVEN
    choices = _synthetic_choices(seed, threads) if given is None else given
    _write_face_values(output, source, choices)
    _write_estimations(output, source, choices, threads)
    for name, figure in _figures(choices, threads) if drawing else ():
        output.add_picture(name, source, figure)
    output.add_index(_introduction(source, seed, drawing))
    return [output.path / name for name in output.contents]


def _synthetic_choices(seed: int, threads: int | None) -> Choices:
    truth = Model(Spec(), PAPER_ESTIMATES)
    logs = synthesize(truth, travelers=_SYNTHETIC_TRAVELERS, seed=seed, threads=threads)
    return prepare(logs.orders, logs.coupons, logs.travelers, threads=threads)


def _write_example_1(output: Folder) -> None:
    notes = [
        "A wallet is written as ⟨face value, T, count⟩. The last one is the example's own.",
        "value follows the paper's equations, where T = 0 is still valid today.",
        "value_one_day_fewer follows the example's text, where T = 1 is the last day.",
    ]
    output.add_table("example1", "Example 1: values", _NO_LOGS, experiments.example_1(), notes)


def _write_example_2(output: Folder, drawing: bool) -> None:
    tables, notes = [], []
    readings = ("as the sensitivity β", "as the slope of the trip probability")
    for beta, reading in zip(experiments.SENSITIVITIES, readings, strict=True):
        values, costs = experiments.example_2(beta)
        table = values.join(costs.add_prefix("delta_")).reset_index()
        tables.append(table.assign(sensitivity=beta)[["sensitivity", *table]])
        lower, _, upper = values.iloc[0]
        notes.append(
            f"With the example's 0.01 read {reading}, β = {beta:.2f}, and the wallet is worth "
            f"{lower:.2f} to {upper:.2f}: a gap of {upper / lower - 1:.0%} of the lower bound."
        )
        panels = (("a", values, "Value", "V"), ("b", costs, "Value of one ⟨10,30⟩ coupon", "ΔV"))
        for letter, curve, title, symbol in panels if drawing else ():
            figure = draw_bounds(None, curve, f"Example 2: {title}, β = {beta:.2f}", symbol)
            output.add_picture(f"figure2{letter}-beta-{beta:.2f}", _NO_LOGS, figure)
    notes.append("The delta columns are the value given up by spending one of the ⟨10,30,2⟩.")
    output.add_table("example2", "Example 2: bounds", _NO_LOGS, pd.concat(tables), notes)


def _write_simulation(output: Folder, seed: int, threads: int | None) -> None:
    table = experiments.simulation(seed, threads)
    means = table.set_index("figures")[["trips", "redeemed_value"]]
    trips, value = abs(means.loc["exact"].to_numpy() / means.loc["published"].to_numpy() - 1).max(0)
    notes = [
        "published is the paper's table. exact is the mean of the same process, without sampling. "
        f"simulated is {experiments.RUNS:,} runs with seed {seed}.",
        f"The exact figures are within {trips:.1%} of the published trips, and within {value:.1%} "
        "of the published redeemed value.",
    ]
    output.add_table("table8-simulation", "Table 8: simulation", _NO_LOGS, table, notes)


def _write_face_values(output: Folder, source: str, choices: Choices) -> None:
    records = record_table(choices, None)
    counts = records[records["coupons"] == 1].groupby("face_value").size()
    title = "Table 4: records with one coupon, by face value"
    output.add_table("table4-face-values", title, source, counts.reset_index(name="records"))


def _write_estimations(output: Folder, source: str, choices: Choices, threads: int | None) -> None:
    smallest = local(choices).wallets.subsets().min()
    for name, title, limit, switches, weights in _ESTIMATIONS:
        if smallest > limit:
            reason = "no wallet in these logs is small enough for this table"
            output.add_table(name, title, source, pd.DataFrame({"not_fitted": [reason]}))
            continue
        within = choices.subset(max_subsets=limit)
        fits = compare(within, paper_specs(*switches), weights=weights, threads=threads)
        table = fits.to_frame().reset_index()
        output.add_table(name, title, source, table, shown=fits.to_markdown())


def _figures(choices: Choices, threads: int | None) -> "Iterator[tuple[str, Figure]]":
    fitted = fit(choices, threads=threads)
    yield "figure4b-fares", plot_fares(choices)
    for seen, ratio, size in ((False, "figure5", "figure6"), (True, "figure7", "figure8")):
        for name, plot in (
            (f"{ratio}-fare-ratio", redemption.plot_fare_ratio),
            (f"{size}a-wallet-size", redemption.plot_wallet_size),
            (f"{size}b-experience", redemption.plot_experience),
            (f"{size}c-trip-frequency", redemption.plot_trip_frequency),
        ):
            yield name, plot(choices, fitted, seen=seen)


def _introduction(source: str, seed: int, drawing: bool) -> str:
    truth = ", ".join(f"{name} {value}" for name, value in PAPER_ESTIMATES.items())
    lines = [
        "# An Inattention Model for Traveler Behavior with e-Coupons, by couponx\n",
        f"The examples and Table 8 follow from Han Qiu's paper alone. The rest is from {source}.",
    ]
    if source == _SYNTHETIC:
        lines.append(
            f"They have {_SYNTHETIC_TRAVELERS:,} travelers, drawn with seed {seed} from the spec "
            f"`unaware` at the paper's estimates: {truth}. So the tables show whether those are "
            "recovered, and say nothing about real people."
        )
    lines.append(
        "The lines in Figures 5 to 8 are the spec `unaware`, fitted to all records."
        if drawing
        else "For the figures, install the plot extra with `pip install 'couponx[plot]'`."
    )
    return "\n".join(lines)
