"""Pictures, the HTML report and the paper's tables. Drawing needs the `plot` extra."""

from couponx.reporting.fares import plot_fares
from couponx.reporting.page import write_report
from couponx.reporting.redemption import (
    plot_calibration,
    plot_experience,
    plot_fare_ratio,
    plot_seen,
    plot_trip_frequency,
    plot_wallet_size,
)
from couponx.reporting.replication import replicate
from couponx.reporting.value_curve import plot_value

__all__ = [
    "plot_calibration",
    "plot_experience",
    "plot_fare_ratio",
    "plot_fares",
    "plot_seen",
    "plot_trip_frequency",
    "plot_value",
    "plot_wallet_size",
    "replicate",
    "write_report",
]
