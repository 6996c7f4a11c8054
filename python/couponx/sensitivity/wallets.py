"""The wallet that each traveler holds at the start of each day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from couponx._core import replay as core
from couponx._core.tables import WalletLog
from couponx.choices.wallet_logs import build_wallet_log
from couponx.domain.categories import CategoryTable
from couponx.logs.building import group_table
from couponx.logs.replay import replay
from couponx.logs.sorted_logs import SortedLogs, starts
from couponx.sensitivity.covariates import CovariateTerms
from couponx.sensitivity.panel import Panel
from couponx.simulation.behaviour import Behaviour
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class DailyWallets:
    """A record for each traveler-day with a coupon. `covariates` are their terms, by group."""

    log: WalletLog
    traveler: Ints
    day: Ints
    covariates: Floats


def daily_wallets(
    panel: Panel,
    behaviour: Behaviour,
    terms: CovariateTerms,
    profiles: Floats,
    categories: CategoryTable | None,
    wanted: Flags,
    threads: int,
) -> DailyWallets:
    """Replays a look into the wallet at each opening, among the orders that spent a coupon."""
    events = _events(panel, wanted)
    spent = np.zeros(len(events), dtype=np.int64)
    spent[events["order"] >= 0] = np.diff(panel.first_claim)[events["order"][events["order"] >= 0]]
    traveler, day = events["traveler"].to_numpy(), events["day"].to_numpy()
    replayed = replay(
        _first_orders_after_the_look(panel),
        traveler=traveler,
        instant=events["instant"].to_numpy(),
        day=day,
        fare=events["fare"].to_numpy(),
        category=events["category"].to_numpy(),
        wanted=events["order"].to_numpy() < 0,
        first_claim=starts(spent),
        claims=panel.claims,
        threads=threads,
        list_members=terms.by_coupon is not None,
        looking=True,
    )
    kept = np.flatnonzero(replayed["verdict"] == core.RECORD)
    redemptions = starts(spent > 0)
    redemptions = redemptions[kept] - redemptions[np.searchsorted(traveler, traveler[kept])]
    traveler, day = traveler[kept], day[kept] - panel.first_day

    groups = group_table(replayed, profiles[traveler, 1])
    by_record = terms.by_traveler[panel.members][traveler]
    by_record = by_record + behaviour.logit_per_redemption * redemptions
    covariates = np.repeat(by_record, replayed["group_count"])
    for name in ("days_since_issue", "days_left", "face_value"):
        covariates += behaviour.weight(name) * groups[name].to_numpy()
    covariates += terms.by_public_code * groups["public"].to_numpy()
    if terms.by_coupon is not None and len(groups):
        count = groups["count"].to_numpy()
        members = terms.by_coupon[panel.logs.coupons.position[replayed["members"]]]
        covariates += np.add.reduceat(members, starts(count)[:-1]) / count
    first_group = starts(replayed["group_count"])
    log = build_wallet_log(
        groups,
        first_group=first_group,
        traveler=traveler,
        day=day,
        profiles=profiles,
        categories=categories,
    )
    return DailyWallets(log, traveler, day, covariates)


def _first_orders_after_the_look(panel: Panel) -> SortedLogs:
    """A coupon that a day's first order ends was still held that morning, however early it was."""
    coupons = panel.logs.coupons
    day = np.minimum(coupons.last_day, panel.first_day + panel.shape[1]) - panel.first_day
    ends = coupons.first_order_only & (day >= 0) & (day < panel.shape[1])
    expiry = coupons.expiry.copy()
    expiry[ends] = np.maximum(expiry[ends], panel.openings[day[ends]])
    return replace(panel.logs, coupons=replace(coupons, expiry=expiry))


def _events(panel: Panel, wanted: Flags) -> pd.DataFrame:
    """In replay order. `order` is −1 for a look, which comes before the orders of its day."""
    orders, days = panel.logs.orders, panel.shape[1]
    holders = np.intersect1d(np.flatnonzero(wanted), panel.logs.coupons.traveler)
    spending = np.flatnonzero(np.diff(panel.first_claim))
    day = orders.day[spending] - panel.first_day
    earliest = np.where(
        day >= 0, panel.openings[np.clip(day, 0, days - 1)], orders.instant[spending]
    )
    looks = len(holders) * days
    columns = {
        "traveler": (np.repeat(holders, days), orders.traveler[spending]),
        "day": (np.tile(np.arange(days) + panel.first_day, len(holders)), orders.day[spending]),
        "instant": (
            np.tile(panel.openings, len(holders)),
            np.maximum(orders.instant[spending], earliest),
        ),
        "fare": (np.full(looks, limits.MAX_AMOUNT), orders.fare[spending]),
        "category": (np.full(looks, -1), orders.category[spending]),
        "order": (np.full(looks, -1), spending),
    }
    joined = {name: np.concatenate(parts) for name, parts in columns.items()}
    place = np.clip(joined["day"] - panel.first_day, -1, days) + joined["traveler"] * (days + 2)
    order = np.argsort(place, kind="stable")
    return pd.DataFrame({name: column[order] for name, column in joined.items()}, copy=False)
