"""Every offer's effect on every kind of traveler, interpolated over profiles where that pays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from couponx.domain.wallet import scopes_of
from couponx.logs.tables import PROFILE_RANGES
from couponx.planning.audience import Audience
from couponx.planning.effects import Effects
from couponx.support.arrays import Flags, Floats, Ints

TOLERANCE = 0.002

# Chebyshev nodes in the log odds of the trip rate, the log fare's mean and its spread.
_GRIDS = ((12, 9, 5), (18, 14, 8), (27, 21, 12))
# A grid is tried only on a family with this many kinds for each of its nodes.
_WORTHWHILE = 3
_CHECKED_KINDS = 128
# The kinds beyond this quantile of any coordinate would stretch the grid, and are solved directly.
_OUTLYING = 0.0005
_EXTREME_RATE = 1e-6
_KINDS_AT_ONCE = 2048


@dataclass(frozen=True)
class EffectTable:
    """`added` is by kind, option, and then trips or cost.

    Attributes:
        interpolated: By kind and option.
        error: The worst over offers of Σ|interpolated − exact| / Σ|exact| on a sample of kinds.
    """

    added: Floats
    interpolated: Flags
    error: float


def tabulate(effects: Effects, audience: Audience, *, interpolate: bool) -> EffectTable:
    added = np.zeros((len(audience.kinds), len(effects.options), 2))
    interpolated = np.zeros(added.shape[:2], dtype=np.bool_)
    error = 0.0
    large = np.bincount(audience.family) >= _WORTHWHILE * np.prod(_GRIDS[0])
    for family in np.flatnonzero(large & interpolate):
        members = np.flatnonzero(audience.family == family)
        error = max(error, _fill_family(effects, audience, members, added, interpolated))

    patterns, pattern_of = np.unique(np.packbits(interpolated, axis=1), axis=0, return_inverse=True)
    for pattern in range(len(patterns)):
        kinds = np.flatnonzero(pattern_of.ravel() == pattern)
        if len(options := np.flatnonzero(~interpolated[kinds[0]])[1:]):
            table, held = audience.kinds.take(kinds), audience.held[kinds]
            added[np.ix_(kinds, options)] = effects.of(table, held, options)
    return EffectTable(added, interpolated, error)


def _fill_family(
    effects: Effects, audience: Audience, members: Ints, added: Floats, interpolated: Flags
) -> float:
    """Refines the grid for each offer until it meets the tolerance or stops being worthwhile."""
    from scipy.special import logit

    points = audience.kinds[list(PROFILE_RANGES)].to_numpy(np.float64)[members]
    points[:, 0] = logit(points[:, 0])
    inside = np.abs(points[:, 0]) < -logit(_EXTREME_RATE)
    if not inside.any():
        return 0.0
    low, high = np.quantile(points[inside], [_OUTLYING, 1 - _OUTLYING], axis=0)
    inside &= ((points >= low) & (points <= high)).all(axis=1)
    if not inside.any():
        return 0.0
    members, points = members[inside], points[inside]
    checked = np.random.default_rng(0).permutation(len(members))[:_CHECKED_KINDS]
    # With a category, an effect depends on shares too, which the grid does not span.
    held = effects.held[audience.held[members[0]]]
    options = np.flatnonzero([len(scopes_of([held, offer])) == 1 for offer in effects.options])[1:]
    sample = audience.kinds.take(members[checked])
    exact = effects.of(sample, audience.held[members[checked]], options)

    worst = 0.0
    for sizes in _GRIDS:
        grid = _Grid(low, high, np.where(high > low, sizes, 1))
        if not len(options) or len(members) < _WORTHWHILE * grid.sizes.prod():
            break
        nodes = grid.table(sample)
        at_nodes = effects.of(nodes, np.full(len(nodes), audience.held[members[0]]), options)
        miss = np.abs(grid.interpolate(at_nodes, points[checked]) - exact).sum(axis=0)
        errors = (miss / np.maximum(np.abs(exact).sum(axis=0), np.finfo(float).tiny)).max(axis=1)
        if (met := errors <= TOLERANCE).any():
            added[np.ix_(members, options[met])] = grid.interpolate(at_nodes[:, met], points)
            interpolated[np.ix_(members, options[met])] = True
            worst = max(worst, errors[met].max())
        options, exact = options[~met], exact[:, ~met]
    return float(worst)


@dataclass(frozen=True)
class _Grid:
    low: Floats
    high: Floats
    sizes: Ints

    @property
    def profiles(self) -> Floats:
        from scipy.special import expit

        axes = np.meshgrid(*map(chebyshev.chebpts1, self.sizes), indexing="ij")
        nodes = self.low + (np.stack(axes, axis=-1).reshape(-1, 3) + 1) * (self.high - self.low) / 2
        return np.column_stack([expit(nodes[:, 0]), nodes[:, 1:]])

    def table(self, like: pd.DataFrame) -> pd.DataFrame:
        """A traveler at each node, with the covariates of the first in `like`."""
        table = like.take(np.zeros(self.sizes.prod(), dtype=np.int64)).reset_index(drop=True)
        return table.assign(**dict(zip(PROFILE_RANGES, self.profiles.T, strict=True)))

    def interpolate(self, at_nodes: Floats, points: Floats) -> Floats:
        """Effects shrink with the trip rate, so their ratio to it is what is interpolated."""
        from scipy.special import expit

        ratios = at_nodes.reshape(len(at_nodes), -1) / self.profiles[:, :1]
        parts = np.array_split(points, -(-len(points) // _KINDS_AT_ONCE))
        found = np.concatenate([self._basis(part) @ ratios for part in parts])
        return np.asarray(found * expit(points[:, :1])).reshape(len(points), -1, 2)

    def _basis(self, points: Floats) -> Floats:
        """Each node's Lagrange polynomial at each point."""
        width = np.where(self.high > self.low, self.high - self.low, 1)
        basis = np.ones((len(points), 1))
        for x, size in zip((2 * (points - self.low) / width - 1).T, self.sizes, strict=True):
            at_nodes = chebyshev.chebvander(chebyshev.chebpts1(size), size - 1)
            axis = chebyshev.chebvander(x, size - 1) @ np.linalg.inv(at_nodes)
            basis = np.einsum("ni,nj->nij", basis, axis).reshape(len(points), -1)
        return basis
