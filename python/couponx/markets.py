"""`fit_market`, which stands above the cluster package so that it can read logs on one."""

from typing import TYPE_CHECKING, Unpack

from couponx.domain.spec import Spec
from couponx.logs.tables import read_logs
from couponx.market.fitting import EXACT_SUBSETS, MarketOptions, fit_logs
from couponx.market.result import Market
from couponx.reading.options import LogKeywords, LogOptions
from couponx.reading.sources import Source
from couponx.support.parts import Whole
from couponx.support.threads import resolve_threads

if TYPE_CHECKING:
    from distributed import Client


def fit_market(
    orders: Source,
    coupons: Source,
    travelers: Source | None = None,
    *,
    spec: Spec | None = None,
    classes: int | None = None,
    trial: Source | None = None,
    trial_days: int = 14,
    control: str = "control",
    exact_subsets: int = EXACT_SUBSETS,
    client: "Client | None" = None,
    threads: int | None = None,
    **options: Unpack[LogKeywords],
) -> Market:
    """Fits one model to every traveler's trips and coupon choices, day by day.

    logit P(trip) = level + activity + calendar + nudge · message + sensitivity · gain, where the
    level, the activity and the traveler's class are hidden and summed over.

    Args:
        orders: A file, a folder of files, or a pandas, Polars or Arrow table.
        coupons: The same for the coupons issued.
        travelers: Their covariates and fares. Trip rates are always estimated.
        spec: The choice model. By default `Spec()`, with the covariates that are read.
        classes: How many classes of traveler, from 1 to 3. By default the logs decide.
        trial: The arms of a randomised trial in these logs, as `analyze_trial` takes them. The
            effect of coupons is then made to agree with the trial.
        trial_days: How long the trial ran.
        control: The name of its control arm.
        exact_subsets: Opportunity costs are approximated in wallets with more sub-wallets.
        client: A Dask client. The logs are then read and kept on its workers.
        **options: How the logs are read, as in `prepare`.

    Returns:
        The market, which gives forecasts, plans and attributions.
    """
    fitting = MarketOptions(
        spec=spec,
        classes=classes,
        trial=trial,
        trial_days=trial_days,
        control=control,
        exact_subsets=exact_subsets,
    )
    reading = fitting.reading(LogOptions.from_keywords(options))
    count = resolve_threads(threads)
    if client is None:
        logs = read_logs(orders, coupons, travelers, reading, threads=count, labels=True)
        return fit_logs(Whole(logs), reading, fitting, count)
    from couponx.cluster.sharding.market import fit_sharded_market

    return fit_sharded_market(client, orders, coupons, travelers, reading, fitting, threads)
