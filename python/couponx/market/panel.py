"""One part of the logs as histories: every traveler on every day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from couponx._core import market as core
from couponx._core import replay as verdicts
from couponx.logs.building import traveler_rows
from couponx.logs.covariates import covariates_of, encoded
from couponx.logs.replay import replay_orders
from couponx.logs.sorted_logs import offsets
from couponx.logs.stages import Shared, Sorted
from couponx.market.holders import Holders, Visits, covariate_columns
from couponx.market.lots import logged_lots
from couponx.market.setting import Setting
from couponx.support.arrays import Floats, Ints
from couponx.support.frozen import FrozenMap
from couponx.support.progress import progress

# Fare profiles are rounded to steps of this many standard deviations, so that wallets recur.
_FARE_STEP = 0.4
_LEAST_FARE_SD = 0.05
# Coupons that come within this many days of a trip may be its result.
EARNED_WITHIN = 2
# They steady the pace of coupons of someone with a short history, with few coupons, or with few
# quiet days.
PACE_PRIOR_DAYS = 28
_PRIOR_PACKS = 2
_PRIOR_QUIET_DAYS = 7


@dataclass(frozen=True, eq=False)
class Panel:
    """`log` has the columns of the core's HistoryLog, and `lot_of` each sorted coupon's lot."""

    part: Sorted
    holders: Holders
    log: dict[str, np.ndarray]
    lot_of: Ints

    @classmethod
    def of(
        cls, setting: Setting, shared: Shared, shrink: bool, threads: int, part: Sorted
    ) -> "Panel":
        logs, screened, own = part.logs, part.screened, part.histories
        orders, size = logs.orders, len(logs.traveler_ids)
        covariates = _traveler_covariates(part, setting, shared)
        lots, lot_of = logged_lots(logs, setting, shared.levels, covariates)
        pooled = FrozenMap((k, n / shared.pool.orders) for k, n in shared.pool.categories.items())
        holders = Holders(
            logs.traveler_ids,
            _fare_profiles(part, setting).assign(**covariate_columns(covariates)),
            lots,
            logs.scopes,
            Visits(logs.categories, own.visits, own.orders, pooled, shrink),
            np.arange(size),
        )
        replayed = replay_orders(logs, screened, threads=threads)
        spends = np.append(lot_of, -1)[replayed["claimed"]]
        claims = np.diff(screened.first_claim)
        chosen = np.select(
            [replayed["verdict"] != verdicts.RECORD, claims == 0, claims > 1],
            [core.NO_CHOICE, core.NO_COUPON, core.SOME_COUPON],
            np.append(spends, -1)[screened.first_claim[:-1]],
        )
        log = {
            **{
                n: lots[n].to_numpy()
                for n in ("start", "expiry", "viewed", "viewed_day", "claimed")
            },
            "until": np.full(size, setting.days),
            "pace": _paces(part, lots, setting),
            "first_order": offsets(orders.traveler, size),
            "instant": orders.instant,
            "day": orders.day - setting.first_day,
            "fare": orders.fare,
            "category": orders.category,
            "is_trip": screened.is_trip,
            "opened": replayed["opened"],
            "chosen": chosen,
            "first_spend": screened.first_claim,
            "spends": spends,
        }
        return cls(part, holders, log, lot_of)

    @cached_property
    def draws(self) -> Floats:
        """A uniform number for each traveler, from their id alone."""
        ids = np.asarray(self.holders.ids.cast("string"), dtype=object)
        return np.asarray(pd.util.hash_array(ids, categorize=False) / 2.0**64)

    def until(self, days: Ints) -> "Panel":
        return replace(self, log=self.log | {"until": days})


@dataclass(frozen=True, eq=False)
class Tabulated:
    """The histories of a share of a panel's travelers. `members` are those, in the core's order."""

    panel: Panel
    setting: Setting
    members: Ints
    threads: int
    histories: core.Histories

    @classmethod
    def of(cls, setting: Setting, share: float, threads: int, panel: Panel) -> "Tabulated":
        members = np.flatnonzero(panel.draws <= share)
        fares = panel.holders.travelers["log_fare_mean"].to_numpy()[members]
        return _tabulated(panel, setting, members[np.argsort(fares, kind="stable")], threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return _tabulated, (self.panel, self.setting, self.members, self.threads)


def _tabulated(panel: Panel, setting: Setting, members: Ints, threads: int) -> Tabulated:
    with progress("Valuing each day's wallets") as report:
        histories = core.Histories(setting, panel.holders, panel.log, members, threads, report)
    return Tabulated(panel, setting, members, threads, histories)


def _paces(part: Sorted, lots: pd.DataFrame, setting: Setting) -> Floats:
    """The log of the days on which each traveler gets coupons, had they been there throughout.

    It goes by quiet days, since a count of rewards would only repeat the trips.
    """
    size, days, orders = len(part.logs.traveler_ids), setting.days, part.logs.orders
    holder, day = lots["traveler"].to_numpy(), lots["arrives"].to_numpy()
    order_day = orders.day - setting.first_day
    first = np.full(size, days)
    np.minimum.at(first, holder, day)
    np.minimum.at(first, orders.traveler, order_day)
    present = days - first.clip(0)

    def distinct(traveler: Ints, day: Ints) -> Ints:
        return pd.unique((traveler * days + day)[(day >= 0) & (day < days)])

    def count(cells: Ints) -> Ints:
        return np.bincount(cells // days, minlength=size)

    later = order_day[:, None] + np.arange(1, EARNED_WITHIN + 1)
    busy, packs = distinct(orders.traveler[:, None], later), distinct(holder, day)
    overall = count(packs) / np.maximum(present, 1)
    rate = count(packs[~np.isin(packs, busy)]) + _PRIOR_QUIET_DAYS * overall
    rate /= present - count(busy) + _PRIOR_QUIET_DAYS
    share = (present + PACE_PRIOR_DAYS) / (days + PACE_PRIOR_DAYS)
    return np.asarray(np.log(rate * present / share + _PRIOR_PACKS))


def _fare_profiles(part: Sorted, setting: Setting) -> pd.DataFrame:
    """Empirical Bayes means, unless a table of travelers gives profiles."""
    centre, between, within = setting.fares
    own, table = part.histories, part.logs.logs.travelers
    trust = own.orders * between / np.maximum(own.orders * between + within, 1e-12)
    mean = centre + trust * (own.mean - centre)
    sd = np.sqrt(within + (1 - trust) * between)
    if table is not None and "log_fare_mean" in table.frame:
        rows = traveler_rows(part.logs)
        mean = np.where(rows < 0, mean, np.append(table.frame["log_fare_mean"], 0)[rows])
        sd = np.where(rows < 0, sd, np.append(table.frame["log_fare_sd"], 0)[rows])
    unit = max(np.sqrt(within), _LEAST_FARE_SD)
    step = _FARE_STEP * unit
    return pd.DataFrame(
        {
            "log_fare_mean": centre + step * np.round((mean - centre) / step),
            "log_fare_sd": unit + step * np.round((np.maximum(sd, _LEAST_FARE_SD) - unit) / step),
        }
    )


def _traveler_covariates(part: Sorted, setting: Setting, shared: Shared) -> Floats:
    """A covariate of orders is known only on days with one, so each traveler's mean stands in."""
    logs, size = part.logs, len(part.logs.traveler_ids)
    orders = np.maximum(np.bincount(logs.orders.traveler, minlength=size), 1)
    known = {
        name: np.bincount(logs.orders.traveler, values[logs.orders.position], size) / orders
        for name, values in encoded(covariates_of(logs.logs.orders.frame), shared.levels).items()
    }
    if (table := logs.logs.travelers) is not None:
        rows = traveler_rows(logs)
        for name, values in encoded(covariates_of(table.frame), shared.levels).items():
            known[name] = np.append(values, 0)[rows]
    matrix = np.empty((size, len(setting.columns)))
    for place, name in enumerate(setting.columns):
        matrix[:, place] = known.get(name, np.nan)
    return matrix
