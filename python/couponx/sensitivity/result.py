"""An estimated sensitivity."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import pandas as pd

from couponx.logs.report import Report
from couponx.support.printing import aligned, counted, warning_lines
from couponx.support.shares import check_level

PLACEBO_LEVEL = 0.001


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivity:
    """The result of `fit_sensitivity`. Printing it gives a summary.

    Attributes:
        sensitivity: β, the rise in the log odds of a trip for each unit of a coupon's gain.
        std_error: Clustered by traveler. It takes the choice model as known.
        travelers: Each traveler's coupon-free profile, as `design_campaign` takes it.
        placebo: A z statistic for each thing that should not predict trips.
        trips: The traveler-days with a trip.
        report: The faults found in the logs, as `prepare` reports them.
    """

    sensitivity: float
    std_error: float
    days: int
    trips: int
    warnings: tuple[str, ...]
    travelers: pd.DataFrame = field(compare=False)
    placebo: "pd.Series[float]" = field(compare=False)
    report: Report = field(compare=False)

    @property
    def placebo_p_value(self) -> float:
        """The p-value of the largest placebo statistic, with Bonferroni's correction."""
        return placebo_p_value(self.placebo)

    @property
    def placebo_passed(self) -> bool:
        """Whether that p-value is at least 0.001."""
        return self.placebo_p_value >= PLACEBO_LEVEL

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Returns the lower and the upper end of β's confidence interval."""
        reach = NormalDist().inv_cdf((1 + check_level(level)) / 2) * self.std_error
        return self.sensitivity - reach, self.sensitivity + reach

    def __repr__(self) -> str:
        low, high = self.conf_int()
        verdict = "passed" if self.placebo_passed else "FAILED"
        return "\n".join(
            [
                f"Sensitivity {self.sensitivity:.4g} (std error {self.std_error:.2g}, clustered by "
                f"traveler; 95% from {low:.3g} to {high:.3g})",
                f"From {counted(len(self.travelers), 'traveler')} over {counted(self.days, 'day')}"
                f", with {counted(self.trips, 'trip')}.",
                "It is causal only if rates are steady and coupons are not timed with trips.",
                f"Placebo check {verdict} (p = {self.placebo_p_value:.2g}):",
                *aligned([[f"  {name}", f"z = {z:5.2f}"] for name, z in self.placebo.items()]),
                *warning_lines(self.warnings),
            ]
        )


def placebo_p_value(placebo: "pd.Series[float]") -> float:
    return min(len(placebo) * math.erfc(placebo.abs().max() / math.sqrt(2)), 1.0)
