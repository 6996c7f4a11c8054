"""The logs as they stood at the end of an earlier day."""

from dataclasses import replace

import numpy as np

from couponx.logs.tables import PROFILE_RANGES
from couponx.logs.typed import Logs, LogTable, micros
from couponx.reading.zones import DAY, NO_TIME, instants_of


def logs_before(logs: Logs, day: int) -> tuple[Logs, Logs]:
    """Without the orders, coupons and views from that day on; and the same with every coupon.

    Given profiles are left out too, since nothing shows from which days they were estimated.
    """
    (cut,) = instants_of(np.array([day * DAY]), logs.zone)

    def earlier(table: LogTable, column: str) -> LogTable:
        kept = table.frame[micros(table.frame[column]) < cut]
        return replace(table, frame=kept.reset_index(drop=True))

    coupons, travelers = logs.coupons, logs.travelers
    if "viewed_time" in coupons.frame:
        viewed = micros(coupons.frame["viewed_time"])
        coupons = coupons.assign(viewed_time=np.where(viewed < cut, viewed, NO_TIME).view("M8[us]"))
    if travelers is not None:
        frame = travelers.frame.drop(columns=list(PROFILE_RANGES), errors="ignore")
        has_covariates = len(frame.columns.drop(["row", "traveler_id"]))
        travelers = replace(travelers, frame=frame) if has_covariates else None
    foreseen = replace(
        logs, orders=earlier(logs.orders, "time"), coupons=coupons, travelers=travelers
    )
    return replace(foreseen, coupons=earlier(coupons, "start_time")), foreseen
