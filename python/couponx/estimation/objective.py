"""All that the optimiser and the standard errors need to know of a model and its data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from couponx.support.arrays import Floats

# Scores this close to linear dependence differ by rounding alone.
_COLLINEAR = 1e-11


@dataclass(frozen=True)
class Frame:
    """A preconditioner: directions among a point's entries, one a column.

    A unit step along `informative` ones carries a unit of information for each record, so they are
    free of the data's units and of correlation. Along `null` ones no record's likelihood changes.
    """

    informative: Floats
    null: Floats

    @classmethod
    def of(cls, information: Floats) -> "Frame":
        """From the information in one record, such as the mean outer product of the scores."""
        size = np.sqrt(np.diag(information))
        size[size < 1e-100] = 1
        eigenvalues, eigenvectors = np.linalg.eigh(information / np.outer(size, size))
        kept = eigenvalues > _COLLINEAR
        scaled = eigenvectors / size[:, None]
        return cls(scaled[:, kept] / np.sqrt(eigenvalues[kept]), scaled[:, ~kept])


class Objective(Protocol):
    """A mean log-likelihood over records, as a function of an unconstrained point.

    It may include a prior, and its records may be on other machines.
    """

    @property
    def records(self) -> float:
        """What the mean is multiplied by to get the total, and so distances in standard errors."""

    @property
    def frame(self) -> Frame: ...

    def at(self, point: Floats) -> tuple[float, Floats]:
        """The mean log-likelihood and its gradient."""
