"""Putting each traveler in one segment, for the jobs that follow whole histories."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from couponx.cluster.batch.segments import Labels, grouped, labels_of
from couponx.cluster.parts import RemoteParts
from couponx.cluster.sharding.panel import KEPT, with_frames
from couponx.cluster.sharding.rows import NO_TRAVELER, keys_of
from couponx.logs.typed import Logs, arrow
from couponx.support.errors import DataWarning
from couponx.support.printing import counted

# A column of every frame: the group that the row belongs to, or NaN if it belongs to all.
GROUP = "\0member of"
_NO_GROUP = -1


def with_members(
    logs: RemoteParts[Logs], by: Sequence[str], groups: Mapping[Labels, int]
) -> RemoteParts[Logs]:
    """A traveler goes where most of their orders are."""
    sizes, guesses = zip(*logs.gather(partial(_census, by, groups)), strict=True)
    if guessed := sum(guesses):
        warnings.warn(
            f"the orders name no segment for {counted(guessed, 'traveler')} with coupons and no "
            "order. Leaving them out would overstate the effect of coupons, so the markets share "
            "them at random, in proportion to size. To place them, segment by columns of the "
            "traveler table.",
            DataWarning,
            stacklevel=1,
        )
    return logs.map(partial(_with_members, by, groups, sum(sizes, Counter())))


def _census(
    by: Sequence[str], groups: Mapping[Labels, int], logs: Logs
) -> tuple[Counter[int], int]:
    """The travelers of each group, and how many others must be placed by chance."""
    homes = _homes(by, groups, logs)
    by_orders = len(groups) > 1 and any(KEPT + name in logs.orders.frame for name in by)
    return Counter(homes.tolist()), by_orders * len(_orderless(homes, logs))


def _with_members(
    by: Sequence[str], groups: Mapping[Labels, int], sizes: Counter[int], logs: Logs
) -> Logs:
    homes = _homes(by, groups, logs)
    others = _orderless(homes, logs)
    known = [n for n, name in enumerate(by) if KEPT + name not in logs.orders.frame]
    kind, kinds = labels_of(logs, [by[n] for n in known], others)
    placed = pd.Series(_NO_GROUP, keys_of(arrow(others["traveler_id"])))
    for number, own in enumerate(kinds):
        fitting = [g for labels, g in groups.items() if tuple(labels[n] for n in known) == own]
        if fitting:
            bounds = np.cumsum([sizes[group] for group in fitting])
            chance = pd.util.hash_array(placed.index[kind == number].to_numpy()) / 2**64
            placed[kind == number] = np.take(fitting, np.searchsorted(bounds, chance * bounds[-1]))
    # A row without a traveler stays with its own labels if it is an order, and else is everyone's.
    members = pd.concat([homes, placed, pd.Series([np.nan], np.array([NO_TRAVELER], np.uint64))])

    def marked(role: str, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        group = members.reindex(keys_of(arrow(frame["traveler_id"])), fill_value=_NO_GROUP)
        found = group.to_numpy()
        if (role, name) == ("orders", "frame"):
            found = np.where(np.isnan(found), grouped(logs, by, groups), found)
        labels = [KEPT + column for column in by]
        return frame.drop(columns=labels, errors="ignore").assign(**{GROUP: found})

    return with_frames(logs, marked)


def _homes(by: Sequence[str], groups: Mapping[Labels, int], logs: Logs) -> "pd.Series[int]":
    """By the key of each traveler who has an order, their commonest group; the first of ties."""
    keys = keys_of(arrow(logs.orders.frame["traveler_id"]))
    orders = pd.DataFrame({"key": keys, "group": grouped(logs, by, groups)})[keys != NO_TRAVELER]
    counts = orders.groupby(["key", "group"]).size().reset_index(name="orders")
    commonest = counts.sort_values("orders", ascending=False, kind="stable").drop_duplicates("key")
    return pd.Series(commonest["group"].to_numpy(), commonest["key"].to_numpy())


def _orderless(homes: "pd.Series[int]", logs: Logs) -> pd.DataFrame:
    coupons = logs.coupons.frame[["traveler_id"]]
    keys = pd.Index(keys_of(arrow(coupons["traveler_id"])))
    return coupons[~keys.duplicated() & ~keys.isin(homes.index) & (keys != NO_TRAVELER)]
