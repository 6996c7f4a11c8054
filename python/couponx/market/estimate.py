"""A market model's parameters, with their uncertainty."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from couponx.market.likelihood import end_states
from couponx.market.mapping import class_shares, reported, with_derivatives
from couponx.market.panel import Tabulated
from couponx.market.structure import Structure
from couponx.support.arrays import Floats
from couponx.support.parts import Parts

# Derivatives along the swings are forward differences over this share of a standard error.
STEP = 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """`point` has the structure's unconstrained parameters.

    Attributes:
        swings: Independent moves of the point, one a row, each of one standard error. Their outer
            products add up to its covariance.
        tilts: For each swing, the relative change in the mean chance of each class, state and level
            at the end of the logs. It lets a forecast feel the swing without the histories.
    """

    structure: Structure
    point: Floats
    swings: Floats
    tilts: Floats

    @property
    def covariance(self) -> Floats:
        return self.swings.T @ self.swings

    @property
    def shares(self) -> Floats:
        """Of the classes."""
        return class_shares(self.structure, self.point)

    @cached_property
    def reported(self) -> tuple["pd.Series[float]", pd.DataFrame]:
        """The parameters that users see, and their covariance."""
        names = list(reported(self.structure, self.point[None]))
        values, slopes = with_derivatives(
            lambda at: np.column_stack(list(reported(self.structure, at).values())), self.point
        )
        moves = self.swings @ slopes.T
        return pd.Series(values, names, name="estimate"), pd.DataFrame(
            moves.T @ moves, names, names
        )


def estimate_with_tilts(
    structure: Structure, point: Floats, covariance: Floats, sample: Parts[Tabulated]
) -> Estimate:
    swings = np.asarray(np.linalg.cholesky(covariance).T, np.float64)
    points = np.vstack([point, point + STEP * swings])
    sums = np.sum(sample.gather(partial(_state_sums, structure, points)), axis=0) + 1e-30
    return Estimate(structure, point, swings, (sums[1:] / sums[0] - 1) / STEP)


def _state_sums(structure: Structure, points: Floats, part: Tabulated) -> Floats:
    return np.array([end_states(structure, point, part).sum(axis=0) for point in points])
