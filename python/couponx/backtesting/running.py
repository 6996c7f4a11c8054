"""Fitting without the last days, and forecasting them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from couponx.backtesting.activity import MEASURES, Activity, History
from couponx.backtesting.cutting import logs_before
from couponx.backtesting.offers import offers_of
from couponx.backtesting.result import Backtest
from couponx.domain.spec import Spec
from couponx.logs.labels import positions_in
from couponx.logs.stages import sort_whole
from couponx.logs.tables import read_logs
from couponx.logs.typed import Logs
from couponx.market.fitting import EXACT_SUBSETS, MarketOptions, fit_logs
from couponx.market.levels import expected_levels
from couponx.market.result import state_of
from couponx.reading.options import LogKeywords, LogOptions
from couponx.reading.sources import Source
from couponx.support import checks, limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.parts import Whole
from couponx.support.printing import counted
from couponx.support.threads import resolve_threads
from couponx.trials.discounts import Discounts

# A total is off if it misses by this share, and by more than chance would.
_FAR_OFF = 0.1
_ERRORS_OF_CHANCE = 3


def backtest(
    orders: Source,
    coupons: Source,
    travelers: Source | None = None,
    *,
    days: int = 14,
    by: str | None = None,
    spec: Spec | None = None,
    classes: int | None = None,
    exact_subsets: int = EXACT_SUBSETS,
    threads: int | None = None,
    **options: Unpack[LogKeywords],
) -> Backtest:
    """Fits the market without the last days, and forecasts them for the coupons really issued.

    It checks the levels of trips, redemptions and cost. It cannot check what the coupons caused.

    Args:
        travelers: Their covariates. Profiles are not used, since they may rest on the last days.
        days: How many days to hold out. The logs must have at least twice as many.
        by: The column of the coupons that names an offer. By default it is one called offer or
            campaign, and without one, coupons with equal terms make an offer.
        spec: As in `fit_market`, like `classes` and `exact_subsets`.
        **options: How the logs are read, as in `prepare`.

    Returns:
        The forecast beside what happened and the period before, by day, offer and traveler.
    """
    days = checks.whole("days", days, 1, limits.MAX_DAYS)
    fitting = MarketOptions(spec=spec, classes=classes, exact_subsets=exact_subsets)
    reading, threads = fitting.reading(LogOptions.from_keywords(options)), resolve_threads(threads)
    logs = read_logs(orders, coupons, travelers, reading, threads=threads, labels=True)
    return backtest_logs(logs, reading, fitting, days=days, by=by, threads=threads)


def backtest_logs(
    logs: Logs,
    reading: LogOptions,
    fitting: MarketOptions,
    *,
    days: int,
    by: str | None = None,
    threads: int,
) -> Backtest:
    """The logs were read as `fit_logs` needs them."""
    whole, shared = sort_whole(logs, reading, threads)
    first_day = shared.span.last_day - days + 1
    lag = _lag(days, first_day - shared.span.first_day)
    offer, offers = offers_of(whole.logs, by)
    earlier, foreseen = logs_before(logs, first_day)
    if earlier.coupons.frame.empty:
        raise InputError(
            f"no coupon was issued before the last {counted(days, 'day')}, so there is nothing to "
            "learn from; hold out fewer days."
        )
    market = fit_logs(Whole(earlier), reading, fitting, threads)

    outlook, coupons = state_of(market).outlook, whole.logs.coupons
    fitted = positions_in(whole.logs.traveler_ids, outlook.ids)
    discounts = Discounts.of(whole.logs, whole.screened, threads)
    history = History(whole, discounts, fitted, len(outlook.ids), offer, len(offers))
    later, later_shared = sort_whole(foreseen, reading, threads)
    levels = expected_levels(market, later, later_shared, first_day, days)
    of_row = np.zeros(len(whole.logs.logs.coupons.frame), dtype=np.int64)
    of_row[coupons.position] = offer
    later_offer = of_row[later.logs.coupons.position]
    by_offer = [np.bincount(later_offer, column, len(offers)) for column in levels.by_coupon.T[1:]]
    sides = (
        history.during(first_day, days),
        Activity(levels.by_day, levels.by_traveler, np.column_stack(by_offer)),
        history.during(first_day - lag, days),
    )
    valid = (coupons.last_day >= first_day) & (coupons.start_day < first_day + days)
    valid &= fitted[coupons.traveler] >= 0
    offer_table = _table([side.by_offer for side in sides], offers)
    offer_table.insert(0, "coupons", np.bincount(offer[valid], minlength=len(offers)))
    dates = pd.date_range(np.datetime64(first_day, "D"), periods=days, name="date")
    newcomers, newcomer_trips = history.newcomers(first_day)
    result = Backtest(
        market=market,
        by_day=_table([side.by_day for side in sides], dates),
        by_offer=offer_table[offer_table.any(axis="columns")].sort_values(
            ["cost", "coupons"], ascending=False
        ),
        by_traveler=_table([side.by_traveler for side in sides], outlook.index),
        newcomers=newcomers,
        newcomer_trips=newcomer_trips,
        warnings=(),
    )
    return replace(result, warnings=(*_warnings(result, logs), *market.warnings))


def _lag(days: int, earlier: int) -> int:
    """How far back the period before lies: whole weeks, if the logs reach so far."""
    if earlier < days:
        raise InputError(
            f"days is {days}, and the orders span {counted(max(earlier + days, 0), 'day')}; hold "
            "out at most half of them."
        )
    weeks = -(-days // 7) * 7
    return weeks if weeks <= earlier else days


def _table(sides: list[Floats], index: "pd.Index[Any]") -> pd.DataFrame:
    """From what happened, the forecast and the period before."""
    columns = {
        name + suffix: side[:, place]
        for place, name in enumerate(MEASURES[-sides[0].shape[1] :])
        for suffix, side in zip(("", "_forecast", "_previous"), sides, strict=True)
    }
    return pd.DataFrame(columns, index)


def _warnings(result: Backtest, logs: Logs) -> Iterator[str]:
    totals, people = result.to_frame(), len(result.by_traveler)
    for name, (actual, forecast, _, error, _) in zip(MEASURES, totals.to_numpy(), strict=True):
        chance = _ERRORS_OF_CHANCE * error * np.sqrt(people)
        if abs(forecast - actual) > max(_FAR_OFF * actual, chance):
            yield (
                f"The forecast of {name} is {forecast:,.0f} against {actual:,.0f}, which is more "
                "than chance. Look by day and by offer for an event or a rule that it missed."
            )
    if totals["forecast_rmse"]["trips"] > totals["previous_rmse"]["trips"]:
        yield "Each traveler's trips are forecast worse than by repeating the period before."
    last = result.by_day.iloc[-1]
    if (
        last["trips"]
        < 0.7 * last["trips_forecast"] - _ERRORS_OF_CHANCE * last["trips_forecast"] ** 0.5
    ):
        yield (
            "The last day has far fewer trips than forecast. If the export stopped during it, end "
            "period= on the day before."
        )
    if logs.travelers is not None and "trip_rate" in logs.travelers.frame:
        yield "The profiles in the table of travelers were not used: they may rest on these days."
