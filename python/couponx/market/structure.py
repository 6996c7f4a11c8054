"""Which parts a market model has, their unconstrained parameters, and the priors on those.

The priors are weak. They matter only where the logs say nothing, and there they keep every estimate
and interval finite.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from couponx._core import market as core
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.domain.parameters import REGISTRY, parameter
from couponx.market.setting import Setting
from couponx.support.arrays import Floats

# The paper's precision is for discounts of about this size.
_PAPER_DISCOUNT = 12.0
_DAYS_PER_KNOT = 21
# For curves: the order of the differences that are held small, and their spread.
_SMOOTHNESS = {"trend": (1, 0.15), "levels": (2, 1.0), "lapse": (1, 0.3), "wait": (1, 0.3)}
# In days since the last trip. A lapse's effect is zero up to the first, then piecewise linear.
LAPSE_KNOTS = (5, 10, 15, 21, 28, 40, 63)


class Block(NamedTuple):
    """Parameters with independent normal priors. `mean` sets how many there are."""

    name: str
    mean: ArrayLike
    sd: ArrayLike


@dataclass(frozen=True)
class Structure:
    """`dates` are the days that have an effect of their own.

    With a `usual_pace`, a traveler's level leans on how their pace of coupons differs from it.
    """

    setting: Setting
    classes: int = 1
    nudge: bool = False
    habit: bool = False
    lapse: bool = False
    dates: tuple[int, ...] = ()
    usual_pace: float | None = None

    @cached_property
    def places(self) -> dict[str, slice]:
        ends = np.cumsum([np.size(block.mean) for block in self._blocks]).tolist()
        return {
            b.name: slice(end - np.size(b.mean), end)
            for b, end in zip(self._blocks, ends, strict=True)
        }

    @cached_property
    def prior_mean(self) -> Floats:
        return np.concatenate([np.ravel(block.mean) for block in self._blocks]).astype(np.float64)

    @cached_property
    def prior_precision(self) -> Floats:
        from scipy.linalg import block_diag

        def precision(block: Block) -> Floats:
            unit = np.eye(np.size(block.mean))
            order, sd = _SMOOTHNESS.get(block.name, (0, np.inf))
            differences = np.diff(unit, order, axis=0) / sd
            return np.asarray(unit / np.square(block.sd) + differences.T @ differences)

        return np.asarray(block_diag(*map(precision, self._blocks)))

    @property
    def knots(self) -> Floats:
        last = self.setting.days - 1
        return np.linspace(0, max(last, 1), max(round(last / _DAYS_PER_KNOT), 1) + 1)

    def unpack(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """The blocks of a point, or of a row of points each."""
        return {name: point[..., place] for name, place in self.places.items()}

    def pack(self, blocks: Mapping[str, ArrayLike]) -> Floats:
        """A block that is not given takes its prior mean."""
        point = self.prior_mean.copy()
        for name in self.places.keys() & blocks.keys():
            point[self.places[name]] = blocks[name]
        return point

    @cached_property
    def _blocks(self) -> list[Block]:
        blocks = [*self._choice(), *self._effects(), *self._demand()]
        return [block for block in blocks if np.size(block.mean)]

    def _choice(self) -> Iterator[Block]:
        """The precision, and the parameters that cannot be negative, are on a log scale."""
        setting = self.setting
        money = 1 if setting.spec.scaled else setting.money
        scales = iter(setting.scales)
        for name in setting.parameters.names:
            if name not in REGISTRY:
                yield Block(name, 0, 1.5 / next(scales))
            elif name == "precision":
                yield Block(name, np.log(PAPER_ESTIMATES[name] * _PAPER_DISCOUNT / money), 1.5)
            elif is_logged(name):
                yield Block(name, np.log(parameter(name).start), 1.5)
            else:
                size = self.classes if name == "aware_intercept" else 1
                sd = 1 if parameter(name).times_precision else 2
                yield Block(name, np.full(size, PAPER_ESTIMATES.get(name, 0)), sd)

    def _effects(self) -> Iterator[Block]:
        setting, zeros = self.setting, np.zeros(self.classes)
        yield Block("sensitivity", zeros, 1.5 / setting.money)
        yield Block("class_share", zeros[1:], 2)
        yield Block("class_level", zeros[1:], 1)
        if self.nudge:
            yield Block("nudge", zeros, 1)
            yield Block("fade_by_day", np.log(0.02), 1.5)
            yield Block("fade_by_life", np.log(0.2), 1.5)
            yield Block("linger", -1, 2.5)
            yield Block("overlap", 1, 2)
            yield Block("unviewed", [-2] * setting.views_logged, 2)
            yield Block("viewing", [0] * setting.views_logged, 1.5)
        if setting.views_logged:
            yield Block("view_age", np.full(len(core.VIEW_BANDS), -2), 3)
            yield Block(
                "view_covariate", np.zeros(len(setting.columns)), 2 / np.array(setting.scales)
            )
        # The logs say nothing of it. Only a trial moves it.
        yield Block("cost_scale", 0, 1e-4)

    def _demand(self) -> Iterator[Block]:
        if self.habit:
            yield Block("habit", 0, 0.7)
            yield Block("habit_decay", 0.7, 0.8)
            yield Block("habit_carry", 0, 1.5)
        if self.lapse:
            yield Block("lapse", np.zeros(len(LAPSE_KNOTS) - 1), 1)
            # The same for someone who has had no trip yet, by the days since the logs began.
            yield Block("wait", np.zeros(len(LAPSE_KNOTS) - 1), 1)
        if self.setting.repeats:
            yield Block("repeat_scale", [-1, -1.5], 2.5)
            yield Block("repeat_floor", [-5, -5], 3)
            yield Block("repeat_bend", [-2, -2], 1.5)
        if self.usual_pace is not None:
            yield Block("pace", 0, 3)
        yield Block("levels", np.zeros(core.LEVELS), 5)
        yield Block("activity", [-1.5, 0, 0.6], [1.5, 0.3, 0.7])
        yield Block("switching", np.full(core.ACTIVE * (core.ACTIVE - 1), -4), 1.5)
        yield Block("leaving", np.full(core.ACTIVE, -7), 2)
        yield Block("start", [-1, -1, -4], 1.5)
        yield Block("unseen", 4, 1.5)
        yield Block("joining", -7, 2.5)
        yield Block("fresh", [-6, -7], 2.5)
        yield Block("weekday", np.zeros(7), 0.5)
        yield Block("trend", np.zeros(len(self.knots)), 2)
        yield Block("dates", np.zeros(len(self.dates)), 2)


def is_logged(name: str) -> bool:
    """Whether a parameter of the choice model is estimated by its log."""
    return name == "precision" or parameter(name).low == 0
