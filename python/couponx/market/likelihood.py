"""The market's likelihood, as sums over travelers in any number of parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from couponx._core import market as core
from couponx.estimation.scoring import Sums
from couponx.market.mapping import class_shares, core_models, with_derivatives
from couponx.market.panel import Tabulated
from couponx.market.structure import Structure
from couponx.support.arrays import Floats
from couponx.support.parts import Parts

# Gradients come by traveler, so only this many blocks' are held at a time.
_BLOCKS_AT_ONCE = 32
# Sums of its multiples are exact up to 2**27.
_GRID = 2.0**-26


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each traveler's history is one record, a mixture over the classes."""

    parts: Parts[Tabulated]
    structure: Structure

    @cached_property
    def records(self) -> int:
        return sum(self.parts.gather(_size))

    @property
    def prior(self) -> tuple[Floats, Floats]:
        return self.structure.prior_mean, self.structure.prior_precision

    def sums(self, point: Floats, *, products: bool) -> Sums:
        at = self.mapped(point)
        found = self.parts.gather(partial(_sums, at, products))
        loglik, by_model, by_share, outer = (np.sum(terms, 0) for terms in zip(*found, strict=True))
        gradient = np.tensordot(by_model, at.model_slopes, 2) + by_share @ at.share_slopes
        return Sums(float(loglik[0]), gradient, outer)

    def date_scores(self, point: Floats) -> Floats:
        """For each day, the score statistic of an effect of its own."""
        found = np.sum(self.parts.gather(partial(_date_sums, self.mapped(point))), axis=0)
        return np.asarray(found[0] / np.sqrt(found[1] + 1e-9))

    def mapped(self, point: Floats) -> "Mapped":
        structure = self.structure
        days = structure.setting.days
        return Mapped(
            *with_derivatives(lambda at: core_models(structure, at, days), point),
            *with_derivatives(lambda at: np.log(class_shares(structure, at)), point),
        )


@dataclass(frozen=True)
class Mapped:
    """By class, each with its derivatives in the parameters."""

    models: Floats
    model_slopes: Floats
    log_shares: Floats
    share_slopes: Floats


def ranges(part: Tabulated) -> Iterator[tuple[int, int]]:
    """Runs of members. They do not depend on the threads, and so neither do sums over them."""
    size, step = len(part.members), _BLOCKS_AT_ONCE * core.BLOCK
    return ((first, min(first + step, size)) for first in range(0, size, step))


def end_states(structure: Structure, point: Floats, part: Tabulated) -> Floats:
    """By member: the chance of each class, state and level on the day after their history."""
    models = core_models(structure, point[None], structure.setting.days)[0]
    loglik, states = zip(
        *(part.histories.states(model, 0, len(part.members), part.threads) for model in models),
        strict=True,
    )
    weights = _mixture(np.array(loglik), np.log(class_shares(structure, point)))[1]
    return np.asarray(np.stack(states, axis=1) * weights.T[:, :, None, None])


def _size(part: Tabulated) -> int:
    return len(part.members)


def _mixture(loglik: Floats, log_shares: Floats) -> tuple[Floats, Floats]:
    """Each traveler's log-likelihood, and by class their chance of being in it."""
    joint = loglik + log_shares[:, None]
    top = joint.max(axis=0)
    weights = np.exp(joint - top)
    total = weights.sum(axis=0)
    return top + np.log(total), weights / total


def _by_class(at: Mapped, part: Tabulated) -> Iterator[tuple[Floats, Floats, tuple[Floats, ...]]]:
    for first, end in ranges(part):
        found = [part.histories.scores(model, first, end, part.threads) for model in at.models]
        loglik, gradients = zip(*found, strict=True)
        yield *_mixture(np.array(loglik), at.log_shares), gradients


def _sums(at: Mapped, products: bool, part: Tabulated) -> tuple[Floats, ...]:
    """The log-likelihood, its gradients in the core's models and the log shares, and products.

    The terms are rounded to a grid, so their sums are exact however the travelers are split. The
    search would magnify a difference in the last bit.
    """
    size = at.share_slopes.shape[1]
    total, by_model = np.zeros(1), np.zeros_like(at.models)
    by_share, outer = np.zeros(len(at.models)), np.zeros((size, size))
    with np.errstate(invalid="ignore", over="ignore"):
        for loglik, weights, gradients in _by_class(at, part):
            total += np.rint(loglik / _GRID).sum()
            by_share += np.rint(weights / _GRID).sum(axis=1)
            for summed, weight, gradient in zip(by_model, weights, gradients, strict=True):
                gradient *= weight[:, None] / _GRID
                summed += np.rint(gradient, out=gradient).sum(axis=0)
            if products:
                chained = sum(map(np.matmul, gradients, at.model_slopes * _GRID))
                scores = np.rint((chained + weights.T @ at.share_slopes) / _GRID**0.5)
                outer += scores.T @ scores
    return total * _GRID, by_model * _GRID, by_share * _GRID, outer * _GRID


def day_scores(at: Mapped, part: Tabulated) -> Iterator[Floats]:
    """For each run of members, by traveler and day: the score of a shift in that day's log odds."""
    days = part.setting.days
    for _, weights, gradients in _by_class(at, part):
        scores = sum(w[:, None] * g[:, -days:] for w, g in zip(weights, gradients, strict=True))
        yield scores * at.models[0, -days:]


def _date_sums(at: Mapped, part: Tabulated) -> Floats:
    sums = np.zeros((2, part.setting.days))
    for scores in day_scores(at, part):
        sums += [scores.sum(axis=0), np.square(scores).sum(axis=0)]
    return sums
