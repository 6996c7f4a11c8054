"""Travelers who alone move an estimate, as a bot or a shared account does."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from couponx.choice_model.likelihood import ShardTerms, first_of_each_traveler
from couponx.choices.shard import Shard
from couponx.estimation.newton import Solution
from couponx.estimation.problem import Problem
from couponx.estimation.reweighting import traveler_ids, without
from couponx.estimation.search import Optimiser
from couponx.estimation.uncertainty import Uncertainty
from couponx.support.arrays import Floats, Ints

# In standard errors. One Newton step understates the pull of a traveler with much of the data.
_WORTH_A_REFIT = 1.5
_SEVERAL = 3.0
_MOST_SUSPECTS = 3
_FEWEST_TRAVELERS = 20


class _Suspect(NamedTuple):
    """`distance` is Cook's: how far one Newton step goes without them, in standard errors."""

    distance: float
    traveler: Any
    records: int


def about_influence(solution: Solution[Problem], optimise: Optimiser) -> Iterator[str]:
    """Refits without the travelers of most influence, one after another.

    Moves are measured in the errors of the last refit, because such a traveler inflates the
    clustered errors by as much as they move the estimate.
    """
    solutions, suspects = [solution], list[_Suspect]()
    while len(suspects) < _MOST_SUSPECTS and (suspect := _most_influential(solutions[-1])):
        problem = solutions[-1].objective
        source = problem.likelihood.source.map(partial(without, suspect.traveler))
        rest = replace(problem, likelihood=replace(problem.likelihood, source=source))
        solutions.append(optimise(rest, rest.default_start))
        suspects.append(suspect)
    if not suspects or not solutions[-1].converged:
        return
    errors = Uncertainty.of(solutions[-1], "cluster", None).errors
    errors[errors == 0] = np.inf
    estimates = [np.array([*s.objective.params(s.curvature.point).values()]) for s in solutions]
    for suspect, (before, after) in zip(suspects, itertools.pairwise(estimates), strict=True):
        moves = np.abs(before - after) / errors
        if moves[most := int(moves.argmax())] >= _SEVERAL:
            yield (
                f"Traveler {suspect.traveler!r}, with {suspect.records:,} records, alone moves "
                f"{solution.objective.parameters.names[most]} from {after[most]:.3g} to "
                f"{before[most]:.3g}, by {moves[most]:.0f} standard errors. If that is a bot or a "
                "shared account, leave it out of the logs."
            )


def _most_influential(solution: Solution[Problem]) -> _Suspect | None:
    problem, curvature = solution.objective, solution.curvature
    likelihood, curved = problem.likelihood, ~curvature.flat
    if likelihood.totals.travelers < _FEWEST_TRAVELERS or not curved.any():
        return None
    information = np.abs(curvature.eigenvalues[curved]) / problem.records
    whitening = problem.basis @ curvature.directions[:, curved] / np.sqrt(information)
    slots = np.flatnonzero(problem.basis.any(axis=1))
    terms = ShardTerms(likelihood.parameters, likelihood.threads)
    coefficients = problem.coefficients(curvature.point)
    whitening = whitening[slots] / likelihood.totals.weight
    found = likelihood.source.gather(partial(_farthest, terms, coefficients, slots, whitening))
    suspect = max(found, key=lambda suspect: suspect.distance)
    return suspect if suspect.distance > _WORTH_A_REFIT else None


def _farthest(
    terms: ShardTerms, coefficients: Floats, slots: Ints, whitening: Floats, shard: Shard
) -> _Suspect:
    scores = terms.scores(coefficients, slots, "traveler", shard)
    distances, first = np.linalg.norm(scores @ whitening, axis=1), first_of_each_traveler(shard)
    place = int(distances.argmax())
    (traveler,) = traveler_ids(shard).iloc[[place]].tolist()
    return _Suspect(distances[place], traveler, int(np.diff(first, append=len(shard))[place]))
