"""The paper's recipe: mini-batch Adam on the paper's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from couponx.choice_model.likelihood import ShardTerms, core_weights
from couponx.domain.parameters import chained, linear, parameter
from couponx.estimation.curvature import measure
from couponx.estimation.newton import Solution, judge
from couponx.estimation.problem import Problem
from couponx.support import checks
from couponx.support.progress import Reporter

_MOMENTUM = 0.9
_MEMORY = 0.999
_EPSILON = 1e-8
_WORTH_THREADS = 4096
# Adam never settles, so within a tenth of a standard error counts as at the optimum.
_CONVERGED = 0.1**2


@dataclass(frozen=True)
class Adam:
    learning_rate: float
    batch_size: int
    epochs: int

    def __post_init__(self) -> None:
        self.__dict__.update(
            learning_rate=checks.number("learning_rate", self.learning_rate, 0, 1e6, above=True),
            batch_size=checks.whole("batch_size", self.batch_size, 1),
            epochs=checks.whole("epochs", self.epochs, 1),
        )

    def maximise(
        self,
        problem: Problem,
        start: Mapping[str, float],
        rng: np.random.Generator,
        report: Reporter,
    ) -> Solution[Problem]:
        params, steps = self._descend(problem, start, rng, report)
        point = problem.point(params)
        curvature = measure(problem, point, *problem.at(point))
        return judge(problem, curvature, steps, f"Adam ran its {self.epochs} epochs", _CONVERGED)

    def _descend(
        self,
        problem: Problem,
        start: Mapping[str, float],
        rng: np.random.Generator,
        report: Reporter,
    ) -> tuple[dict[str, float], int]:
        parameters, likelihood = problem.parameters, problem.likelihood
        choices = likelihood.source.in_memory("method='adam'", "Use the default method.")
        kernel, threads = ShardTerms(parameters, likelihood.threads).kernel(choices)
        spec, weights = parameters.spec, core_weights(choices)
        # Shuffling whole blocks, of up to eight records of one shape, keeps the SIMD lanes full.
        blocks = kernel.blocks()
        threads = threads if self.batch_size >= _WORTH_THREADS else 1
        mean_weight = likelihood.totals.weight / len(choices)

        # Plain floats: for a handful of numbers they are several times faster than NumPy.
        slot = dict(zip(parameters.names, parameters.slots.tolist(), strict=True))
        theta = [0.0] * parameters.coefficient_count
        for name, value in start.items():
            theta[slot[name]] = value
        floors = {slot[name]: parameter(name).low for name in problem.free}
        mean, square = [0.0] * len(theta), [0.0] * len(theta)
        step = 0
        for epoch in range(self.epochs):
            order = blocks[rng.permutation(len(blocks))].ravel()
            order = order[order >= 0]
            for first in range(0, len(order), self.batch_size):
                batch = order[first : first + self.batch_size]
                terms = kernel.sum(spec, linear(theta), weights, threads, batch)
                gradient = chained(theta, terms.tolist()[1:])
                step += 1
                scale = 1 / (len(batch) * mean_weight)
                rate, settled = self.learning_rate / (1 - _MOMENTUM**step), 1 - _MEMORY**step
                for i, floor in floors.items():
                    slope = gradient[i] * scale
                    mean[i] += (1 - _MOMENTUM) * (slope - mean[i])
                    square[i] += (1 - _MEMORY) * (slope * slope - square[i])
                    moved = theta[i] + rate * mean[i] / (math.sqrt(square[i] / settled) + _EPSILON)
                    theta[i] = moved if moved > floor else floor
            report((epoch + 1) / self.epochs)
        return {name: theta[place] for name, place in slot.items()}, step
