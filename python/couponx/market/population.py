"""Where the logs leave each traveler, and what is expected of them from there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from couponx._core import market as core
from couponx.domain.wallet import Wallet
from couponx.logs.labels import positions_in
from couponx.market.holders import Holders, covariate_matrix
from couponx.market.likelihood import end_states
from couponx.market.lots import written_lots
from couponx.market.mapping import core_models
from couponx.market.panel import Tabulated
from couponx.market.structure import Structure
from couponx.support.arrays import Floats, Ints
from couponx.support.progress import Reporter

# The last axis of a projection.
TRIPS, REDEMPTIONS, COST = range(3)
LOGGED_ONLY = ["start", "expiry", "viewed", "viewed_day", "claimed"]


class Handout(NamedTuple):
    """Traveler `ids[i]` has `wallets[wallet_of[i]]`, and everyone else the first."""

    wallets: Sequence[Wallet]
    ids: pa.Array | None = None
    wallet_of: Ints | None = None


class Projection(NamedTuple):
    """`by_traveler` has an axis for the points. The others are sums over them."""

    by_traveler: Floats
    by_day: Floats
    by_lot: Floats


@dataclass(frozen=True, eq=False)
class Population:
    """Lots also have `left` and `seen_on`, and travelers the `first_day` of their future.

    `chances` is by traveler, class, state and level. The last state is for having left.
    """

    holders: Holders
    chances: np.ndarray

    @classmethod
    def after(cls, structure: Structure, point: Floats, part: Tabulated) -> "Population":
        """`part` holds all of its panel's travelers."""
        holders, until = part.panel.holders, part.panel.log["until"]
        left, seen_on, redemptions, since, recent = part.histories.endings()
        lots = holders.lots.drop(columns=LOGGED_ONLY).assign(left=left, seen_on=seen_on)
        today = until[lots["traveler"].to_numpy()]
        held = (lots["issued"] < today) & (lots["last_day"] >= today)
        travelers = holders.travelers.assign(
            first_day=until, redemptions=redemptions, days_since_trip=since, recent_trips=recent
        )
        chances = end_states(structure, point, part)[np.argsort(part.members)].astype(np.float32)
        return cls(
            replace(holders, travelers=travelers, lots=lots[held].reset_index(drop=True)), chances
        )

    def take(self, positions: Ints) -> "Population":
        return Population(self.holders.take(positions), self.chances[positions])

    def holding(self, handout: Handout | None, structure: Structure) -> "Population":
        """With these wallets in place of what the logs leave, unless that is None."""
        if handout is None:
            return self
        emptied = replace(self.holders, lots=self.holders.lots.iloc[:0])
        return replace(self, holders=emptied).given(handout, structure)

    def given(self, handout: Handout, structure: Structure) -> "Population":
        holders = self.holders
        wallet_of = np.zeros(len(holders), dtype=np.int64)
        if handout.ids is not None and handout.wallet_of is not None:
            wallet_of = np.append(handout.wallet_of, 0)[positions_in(holders.ids, handout.ids)]
        lots = written_lots(
            handout.wallets,
            wallet_of,
            holders.travelers["first_day"].to_numpy(),
            covariate_matrix(holders.travelers),
            structure.setting,
        )
        return replace(self, holders=holders.adding(*lots))

    def project(
        self,
        structure: Structure,
        points: Floats,
        days: int,
        threads: int,
        *,
        tilts: Floats | None = None,
        report: Reporter | None = None,
    ) -> Projection:
        """At each of the points. `tilts` are factors on the chances, for each point."""
        holders, setting = self.holders, structure.setting
        models = core_models(structure, points, setting.days + days)
        chances = self.chances[:, None] * (
            np.ones((len(points), 1, 1, 1)) if tilts is None else tilts
        )
        state = holders.columns() | {"chances": chances[:, :, :, : core.ACTIVE]}
        found = core.project(
            setting, holders, state, models.reshape(-1, models.shape[-1]), days, threads, report
        )
        by_traveler, by_day, by_lot = (part.reshape(-1, 3) for part in found)
        by_traveler = by_traveler.reshape(len(holders), len(points), structure.classes, 3).sum(
            axis=2
        )
        scale = np.exp(structure.unpack(points)["cost_scale"][:, 0])
        by_traveler[..., COST] *= scale
        by_day[:, COST] *= scale[0]
        by_lot[:, COST] *= scale[0]
        return Projection(by_traveler, by_day, by_lot)
