"""From unconstrained parameters to the numbers that the core takes, and to those that users see.

Every function takes a row of points each, and is analytic, so that a complex step gives its
derivatives exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from couponx._core import market as core
from couponx.domain.parameters import level_column, linear
from couponx.market.structure import LAPSE_KNOTS, Structure, is_logged
from couponx.support.arrays import Floats, Ints

# Past the logs the trend goes on at its slope over the last knots, which fades by this much a day.
_TREND_DAMPING = 0.95
_SLOPE_KNOTS = 3
_POSITIVE = {"repeat_scale", "repeat_floor", "repeat_bend", "activity", "joining", "fresh"}
_THURSDAY = 3  # 1 January 1970, with Monday as 0
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def with_derivatives(
    function: Callable[[np.ndarray], np.ndarray], point: Floats
) -> tuple[Floats, Floats]:
    """function(point), and its derivatives on a new last axis."""
    step = 1e-30
    found = function(point + 1j * step * np.eye(len(point)))
    return found[0].real, np.ascontiguousarray(np.moveaxis(found.imag / step, 0, -1))


def core_models(structure: Structure, points: np.ndarray, days: int) -> np.ndarray:
    """By point and class, laid out as cpp/kernels/market/model.hpp says, for `days` days."""
    slots = core.slots(len(structure.setting.columns), days)
    shape = len(points), structure.classes
    models = np.zeros((*shape, slots["calendar"] + days), dtype=points.dtype)
    for name, numbers in _numbers(structure, structure.unpack(points), days):
        models[..., slots[name] : slots[name] + numbers.shape[-1]] = numbers
    return models


def class_shares(structure: Structure, points: np.ndarray) -> np.ndarray:
    return _softmax(_against_first(structure, points, "class_share"))


def reported(structure: Structure, points: np.ndarray) -> dict[str, np.ndarray]:
    """A parameter that classes differ in is given as their mean, and then for each."""
    at, setting = structure.unpack(points), structure.setting
    shares = class_shares(structure, points)
    named = _choice_values(structure, at) | {n: at[n] for n in ("sensitivity", "nudge") if n in at}
    shown = {name: (shares * values).sum(axis=1) for name, values in named.items()}
    for name, values in {"class_share": shares, **named}.items():
        for k in range(structure.classes if values.shape[1] > 1 else 0):
            shown[level_column(name, k + 1)] = values[:, k]
    for name, values in _scalars(at):
        if name in at:
            shown[name if name.startswith("habit") else f"nudge_{name}"] = values[:, 0]
    if setting.views_logged:
        for place, column in enumerate(setting.columns):
            shown[f"view_{column}"] = at["view_covariate"][:, place]
    if "pace" in at:
        shown["coupon_pace"] = at["pace"][:, 0]
    for place, days in enumerate(LAPSE_KNOTS[1:] if structure.lapse else ()):
        shown[level_column("lapse", days)] = at["lapse"][:, place]
    weekday = at["weekday"] - at["weekday"].mean(axis=1, keepdims=True)
    shown |= {level_column("weekday", day): weekday[:, i] for i, day in enumerate(_WEEKDAYS)}
    shown["trend"] = at["trend"][:, -1] - at["trend"][:, 0]
    for place, day in enumerate(structure.dates):
        shown[level_column("date", setting.date(day).date())] = at["dates"][:, place]
    return shown


def activity_factors(structure: Structure, point: Floats) -> Floats:
    """On a level's odds at the end of the logs, apart from the weekday."""
    at = structure.unpack(point)
    return np.asarray(np.exp(at["activity"] + at["trend"][-1] - at["trend"].mean()))


def _numbers(
    structure: Structure, at: dict[str, np.ndarray], days: int
) -> Iterator[tuple[str, np.ndarray]]:
    """Each is by point, by class or for all classes, and then by slot."""
    parameters, size = structure.setting.parameters, len(at["levels"])
    theta = np.zeros((parameters.coefficient_count, size, structure.classes), at["levels"].dtype)
    for slot, values in zip(parameters.slots, _choice_values(structure, at).values(), strict=True):
        theta[slot] = values
    yield "choice", np.moveaxis(linear(list(theta)), 0, -1)
    yield from ((name, at[name][..., None]) for name in ("sensitivity", "nudge") if name in at)
    yield from ((name, values[:, None]) for name, values in _scalars(at))
    for name in _POSITIVE & at.keys():
        yield name, np.exp(at[name])[:, None]
    yield from ((name, at[name][:, None]) for name in ("view_age", "view_covariate") if name in at)
    yield "unseen", _sigmoid(at["unseen"])[:, None]

    moves = np.zeros((size, core.ACTIVE, core.ACTIVE + 1), at["levels"].dtype)
    moves[:, :, :-1][:, ~np.eye(core.ACTIVE, dtype=np.bool_)] = at["switching"]
    moves[:, :, -1] = at["leaving"]
    yield "transition", _softmax(moves).reshape(size, 1, -1)

    tilt = np.pad(at.get("class_level", np.zeros((size, 0))), ((0, 0), (1, 0)))
    log_odds = np.log(structure.setting.level_odds)
    if structure.usual_pace is not None:
        yield "pace", at["pace"][:, None] * (log_odds[1] - log_odds[0])
        yield "usual_pace", np.full((size, 1, 1), structure.usual_pace)
    levels = _softmax(at["levels"][:, None] + tilt[..., None] * (log_odds - log_odds.mean()))
    states = _softmax(np.insert(at["start"], 1, 0, axis=1))
    yield (
        "start",
        (states[:, None, :, None] * levels[:, :, None]).reshape(size, structure.classes, -1),
    )
    curves = [at.get(name, np.zeros((size, len(LAPSE_KNOTS) - 1))) for name in ("lapse", "wait")]
    basis = _linear_basis(np.arange(core.LAPSE_DAYS), np.array(LAPSE_KNOTS))[1:]
    yield "lapse", np.exp(np.hstack([curve @ basis for curve in curves]))[:, None]
    yield "calendar", np.exp(_log_calendar(structure, at, days))[:, None]


def _choice_values(structure: Structure, at: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    names = structure.setting.parameters.names
    return {name: np.exp(at[name]) if is_logged(name) else at[name] for name in names}


def _scalars(at: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """One that the model lacks has no effect, at the value that 0 maps to."""
    absent = np.zeros_like(at["unseen"])
    yield from ((name, np.exp(at.get(name, absent))) for name in ("fade_by_day", "fade_by_life"))
    yield from (
        (n, _sigmoid(at.get(n, absent))) for n in ("linger", "overlap", "unviewed", "viewing")
    )
    rise = np.exp(at.get("habit", absent))
    yield "habit", rise - 1
    # A habit that lowers the odds must not add up past zero.
    yield "habit_carry", _sigmoid(at.get("habit_carry", absent)) * np.where(rise.real < 1, rise, 1)
    yield "habit_decay", _sigmoid(at.get("habit_decay", absent))


def _log_calendar(structure: Structure, at: dict[str, np.ndarray], days: int) -> np.ndarray:
    setting, knots, day = structure.setting, structure.knots, np.arange(days)
    trend = at["trend"] - at["trend"].mean(axis=1, keepdims=True)
    calendar = trend @ _linear_basis(day, knots)
    earlier = max(len(knots) - 1 - _SLOPE_KNOTS, 0)
    # Short logs give a slope that is mostly noise, so it counts as if over the full stretch.
    slope = (trend[:, -1] - trend[:, earlier]) / max(knots[-1] - knots[earlier], 60)
    ahead = np.maximum(day - knots[-1], 0)
    calendar += slope[:, None] * (1 - _TREND_DAMPING**ahead) / (1 - _TREND_DAMPING)
    weekday = at["weekday"] - at["weekday"].mean(axis=1, keepdims=True)
    calendar += weekday[:, (setting.first_day + day + _THURSDAY) % 7]
    if structure.dates:
        calendar[:, list(structure.dates)] += at["dates"]
    return np.asarray(calendar)


def _linear_basis(days: Ints, knots: np.ndarray) -> Floats:
    return np.array([np.interp(days, knots, unit) for unit in np.eye(len(knots))])


def _against_first(structure: Structure, points: np.ndarray, name: str) -> np.ndarray:
    return np.insert(points[..., structure.places.get(name, slice(0))], 0, 0, axis=-1)


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (1 + np.exp(-logits)))


def _softmax(logits: np.ndarray) -> np.ndarray:
    weights = np.exp(logits - logits.real.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
