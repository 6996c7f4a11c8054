"""A campaign plan."""

import datetime
import math
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from couponx.domain.wallet import Wallet
from couponx.planning.budget_curve import plot_budget_curve
from couponx.reading.options import Moment
from couponx.support import checks
from couponx.support.arrays import Floats
from couponx.support.errors import DataWarning, InputError
from couponx.support.files import PathLike, write_csv
from couponx.support.printing import aligned, counted, shown, summary, warning_lines
from couponx.trials import holdout as trials

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OFFERS_SHOWN = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan:
    """Who gets which offer, and what that adds. Printing it gives a summary.

    Trips and cost are expectations, and are what the offers add. Intervals are at `level`, and are
    NaN where nothing is known of the uncertainty.

    Attributes:
        assignment: The name of each traveler's offer; missing for none.
        profit: margin · extra_trips − cost; None without a margin.
        bound: The most that the relaxation gets, of profit with a margin and of trips without.
        optimal: Whether it is proven that no plan is better.
        interpolation_error: The measured relative error of the effects that the choice was based
            on; 0 if none were interpolated. The totals are not interpolated.
        same_offer: By offer, the `extra_trips` and `cost` of giving it to all, and whether that is
            `affordable`. `best_same_offer` is the best such offer, or None.
        curve: The `extra_trips` that the relaxation gets for each `budget`.
        start_time: When the offers go out, if the plan was made for a date.
        trip_variance: The variance of the trips that one of those with an offer would make
            without it. None if that is not known.
    """

    extra_trips: float
    extra_trips_interval: tuple[float, float]
    cost: float
    cost_interval: tuple[float, float]
    profit: float | None
    profit_interval: tuple[float, float] | None
    bound: float
    optimal: bool
    interpolation_error: float
    best_same_offer: Hashable | None
    budget: float
    sensitivity: float
    days: int
    level: float
    warnings: tuple[str, ...]
    assignment: "pd.Series[Any]"
    same_offer: pd.DataFrame
    curve: pd.DataFrame
    _offers: Mapping[Hashable, Wallet] = field(repr=False)
    _added: pd.DataFrame = field(repr=False)
    start_time: pd.Timestamp | None = None
    trip_variance: float | None = None

    @property
    def gap(self) -> float:
        """The share of `bound` that the plan falls short by."""
        reached = self.extra_trips if self.profit is None else self.profit
        return max(1 - reached / self.bound, 0.0) if self.bound > 0 else 0.0

    @property
    def wallets(self) -> dict[Any, Wallet]:
        """The offers by traveler_id, as `simulate` and `expect` take them."""
        return {traveler: self._offers[name] for traveler, name in self.assignment.dropna().items()}

    def to_frame(self) -> pd.DataFrame:
        """The plan as a table.

        Returns:
            A row for each traveler: traveler_id, offer, extra_trips and cost.
        """
        return self.assignment.reset_index().join(self._added)

    def to_csv(self, path: PathLike) -> None:
        """Writes the table of `to_frame`."""
        write_csv(path, self.to_frame())

    def split(self, holdout: float = 0.1, *, seed: int = 0, start: Moment = None) -> pd.DataFrame:
        """Holds out a random share of those who would get an offer, to test the plan.

        A traveler's arm depends only on their id and the seed. It warns if the trial is too small.

        Args:
            seed: Use a new one for each trial, or the same people are held out every time.
            start: When the offers go out. By default `start_time`, or tomorrow without one.

        Returns:
            The arms, as `analyze_trial` takes them: traveler_id, arm ("treatment" or "control"),
            start_time, the arm's planned share, and the offer to send, which the control lacks.
        """
        if start is None:
            start = self.start_time or datetime.date.today() + datetime.timedelta(days=1)
        arms = trials.split(self.assignment, holdout, seed, start)
        if self.trip_variance is not None and (advice := trials.advice(self.power(holdout))):
            warnings.warn(advice, DataWarning, stacklevel=2)
        return arms

    def power(
        self, holdout: float = 0.1, *, target: float = 0.8, trip_variance: float | None = None
    ) -> trials.Power:
        """Whether a trial with this holdout could detect the plan's extra trips, at its `level`.

        It counts on no help from earlier orders, so it errs on the safe side.

        Args:
            target: The chance of detecting them that is wanted.
            trip_variance: In place of the plan's own.

        Returns:
            The trial's power, and how many travelers the target needs.
        """
        travelers = len(trials.offered(self.assignment))
        variance = self.trip_variance if trip_variance is None else trip_variance
        if variance is None:
            raise InputError(
                "this plan does not know how much trips vary; make it again, or give trip_variance."
            )
        return trials.power_of(
            travelers,
            self.extra_trips / travelers,
            checks.number("trip_variance", variance, 0),
            holdout=holdout,
            target=target,
            level=self.level,
        )

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws extra trips against the budget, with this plan and the same-offer plans.

        Returns:
            The figure that holds the axes.
        """
        return plot_budget_curve(self, ax)

    def __repr__(self) -> str:
        title = (
            f"Plan for {counted(len(self.assignment), 'traveler')} over {counted(self.days, 'day')}"
            f", with a budget of {shown(self.budget)} and a sensitivity of {self.sensitivity:.3g}"
        )
        blocks = [
            self._totals(),
            aligned(offer_cells(self)),
            [self._quality(), *self._comparison(), *self._outlasting()],
        ]
        shown_blocks = blocks if self.assignment.notna().any() else []
        return summary([title], *shown_blocks, warning_lines(self.warnings))

    def _totals(self) -> list[str]:
        rows = {
            "extra trips": (self.extra_trips, *self.extra_trips_interval),
            "cost": (self.cost, *self.cost_interval),
        }
        if self.profit is not None and self.profit_interval is not None:
            rows["profit"] = (self.profit, *self.profit_interval)
        level = f"{100 * self.level:g}%"
        cells = [["", "expected", f"{level} lower", f"{level} upper"]]
        cells += [[name, *map(shown, numbers)] for name, numbers in rows.items()]
        known = not all(math.isnan(numbers[1]) for numbers in rows.values())
        return aligned(cells if known else [row[:2] for row in cells])

    def _quality(self) -> str:
        text = f"It is within {self.gap:.3%} of the linear-programming bound."
        if self.interpolation_error:
            text += f" Interpolation error {self.interpolation_error:.2%}."
        return "No plan is better." if self.optimal else text

    def _comparison(self) -> list[str]:
        if self.best_same_offer is None:
            return ["No one offer for all fits the budget."]
        trips, cost = self.same_offer.iloc[list(self._offers).index(self.best_same_offer)].iloc[:2]
        return [
            f"The best one offer for all is {self.best_same_offer!r}: {shown(trips)} extra trips "
            f"for {shown(cost)}."
        ]

    def _outlasting(self) -> list[str]:
        given = [group for name in set(self.assignment.dropna()) for group in self._offers[name]]
        if all(group.days_left < self.days for group in given):
            return []
        return [f"Some coupons outlast the {counted(self.days, 'day')}; later use is not counted."]


def offer_cells(plan: Plan) -> list[list[str]]:
    """A header, and the travelers, extra trips and cost of each offer."""
    frame = plan.to_frame().dropna(subset="offer").assign(travelers=1)
    sums = frame.groupby("offer", sort=False)[["travelers", "extra_trips", "cost"]].sum()
    sums = sums.sort_values("cost", ascending=False, kind="stable")
    rows: list[tuple[Any, ...]] = [
        (str(name), *row) for name, *row in sums.iloc[:_OFFERS_SHOWN].itertuples()
    ]
    if len(rest := sums.iloc[_OFFERS_SHOWN:]):
        rows.append((counted(len(rest), "other offer"), *rest.sum()))
    cells = [[name, f"{n:,.0f}", shown(trips), shown(cost)] for name, n, trips, cost in rows]
    none = ["no offer", f"{len(plan.assignment) - len(frame):,}", "", ""]
    return [["offer", "travelers", "extra trips", "cost"], *cells, none]


def with_baseline(
    plan: Plan, trips: Floats, variance: Floats, start_time: pd.Timestamp | None = None
) -> Plan:
    """Adds what a trial needs: the mean and variance of each traveler's trips without an offer."""
    served = plan.assignment.notna().to_numpy()
    spread = float(trips[served].var() + variance[served].mean()) if served.any() else None
    return replace(plan, start_time=start_time, trip_variance=spread)
