"""The shape of the likelihood around a point: how far the optimum is, and where it is flat."""

from dataclasses import dataclass, replace

import numpy as np

from couponx.estimation.objective import Frame, Objective
from couponx.support.arrays import Flags, Floats

# Curvatures are relative to the information at the default start. Below the first a direction
# is probed for flatness, and below the second the differences are mostly rounding.
_WEAK = 1e-2
_NOISE = 1e-9
# A probe goes where the total log-likelihood should fall by this much.
_PROBE_FALL = 0.05
_INVOLVED = 1e-3


@dataclass(frozen=True)
class Curvature:
    """The eigendecomposition of the negative Hessian, taken in an objective's frame."""

    point: Floats
    loglik: float
    directions: Floats  # the eigenvectors, one a column
    eigenvalues: Floats
    slopes: Floats  # of the log-likelihood along each direction
    flat: Flags

    @property
    def is_concave(self) -> bool:
        return bool((self.eigenvalues[~self.flat] > 0).all())

    @property
    def newton_step(self) -> Floats:
        """Uphill even where the likelihood is convex."""
        return self.directions @ self._lengths

    @property
    def gain(self) -> float:
        """Twice what the step should add to the mean log-likelihood."""
        return float(self.slopes @ self._lengths)

    @property
    def inverse_hessian(self) -> Floats:
        """Of the negative log-likelihood, on the directions that are not flat."""
        curved = self.directions[:, ~self.flat]
        return curved / self.eigenvalues[~self.flat] @ curved.T

    @property
    def _lengths(self) -> Floats:
        return np.where(self.flat, 0, self.slopes / np.maximum(np.abs(self.eigenvalues), _NOISE))

    def moved(self, point: Floats, loglik: float, gradient: Floats) -> "Curvature":
        """At a point so near that the Hessian is the same."""
        return replace(self, point=point, loglik=loglik, slopes=gradient @ self.directions)


def measure(objective: Objective, point: Floats, loglik: float, gradient: Floats) -> Curvature:
    """Central differences of the analytic gradient, a hundredth of a standard error apart."""
    frame = objective.frame.informative
    step = 0.01 / np.sqrt(max(objective.records, 1e4))
    changes = [
        objective.at(point - step * d)[1] - objective.at(point + step * d)[1] for d in frame.T
    ]
    hessian = np.reshape(changes, frame.T.shape) @ frame / (2 * step)
    eigenvalues, eigenvectors = np.linalg.eigh((hessian + hessian.T) / 2)
    directions = frame @ eigenvectors
    flat = np.abs(eigenvalues) < _NOISE
    return Curvature(point, loglik, directions, eigenvalues, gradient @ directions, flat)


def probe(objective: Objective, curvature: Curvature) -> tuple[Curvature, Floats | None]:
    """Marks the weak directions that hold no peak, and gives any clearly better point it met.

    A Hessian cannot tell a broad peak from an estimate on its way to infinity, and a look to
    either side can: there the likelihood stays level, or meets the steep wall of a plateau.
    """
    flat = curvature.flat.copy()
    better, most = None, _PROBE_FALL / 10
    for index in np.flatnonzero(curvature.eigenvalues < _WEAK):
        eigenvalue = max(abs(curvature.eigenvalues[index]), _NOISE)
        step = curvature.directions[:, index] * np.sqrt(
            2 * _PROBE_FALL / (eigenvalue * objective.records)
        )
        for point in (curvature.point + step, curvature.point - step):
            rise = (objective.at(point)[0] - curvature.loglik) * objective.records
            flat[index] |= not _PROBE_FALL / 10 < -rise < _PROBE_FALL * 100
            if rise > most:
                better, most = point, rise
    return replace(curvature, flat=flat), better


def unidentified(frame: Frame, curvature: Curvature) -> tuple[Flags, Flags]:
    """The entries of a point that move along null directions, and along flat ones."""
    reach = np.linalg.norm(frame.informative, axis=1)
    flat_reach = np.linalg.norm(curvature.directions[:, curvature.flat], axis=1)
    return np.linalg.norm(frame.null, axis=1) > 1e-6 * reach, flat_reach > _INVOLVED * reach
