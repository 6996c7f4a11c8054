"""Settles a fit's `Setting` from sums over all parts of the logs."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from couponx._core import market as core
from couponx.domain.parameters import level_column
from couponx.domain.spec import Spec
from couponx.logs.covariates import covariates_of
from couponx.logs.openings import EARLY_ORDERS
from couponx.logs.stages import Shared, Sorted
from couponx.market.claims import claimed_kinds, count_same_day_orders
from couponx.market.setting import Setting
from couponx.reading.zones import DAY, wall_clock
from couponx.support import limits
from couponx.support.arrays import Floats
from couponx.support.errors import InputError
from couponx.support.frozen import FrozenMap
from couponx.support.parts import Parts

_MINUTE = 60_000_000
_LOG_ODDS = np.linspace(-10, 2, 241)
_NODE_QUANTILES = (0.04, 0.32, 0.68, 0.96)
_LEAST_NODE_GAP = 0.45
_PRIOR_DAYS = 10
# The usual spread of the built-in covariates that are no amount of money.
_BUILT_IN_SCALES = {"days_since_issue": 7.0, "days_left": 7.0, "past_redemptions": 3.0}


@dataclass(frozen=True)
class Census:
    """Sums over travelers. `by_odds` counts them, and their trips, at each of `_LOG_ODDS`."""

    by_minute: Floats
    by_day: Floats
    by_odds: Floats
    fares: Floats
    coupons: Floats
    covariates: Floats

    def __add__(self, other: "Census") -> "Census":
        return Census(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def level_weights(self, odds: Floats) -> Floats:
        """The rough share of travelers at each of these odds."""
        nearest = np.abs(_LOG_ODDS[:, None] - np.log(odds)).argmin(axis=1)
        counts = np.bincount(nearest, self.by_odds[0], len(odds))
        return np.asarray(counts / counts.sum() + 0.005)


def survey(
    parts: Parts[Sorted], shared: Shared, spec: Spec, exact_subsets: int
) -> tuple[Setting, Census]:
    days = shared.span.last_day - shared.span.first_day + 1
    _require_usable_span(shared, days)
    columns, references = _encoding(spec, shared)
    first, *others = parts.gather(partial(_census, shared, columns))
    census = sum(others, first)
    packs, discounts, messages, views = census.coupons
    if not packs + messages:
        raise InputError("the coupon table has no usable row; give the coupons that were issued.")
    money = _rounded(np.exp(discounts / packs if packs else shared.pool.mean - 1))
    counts = parts.gather(partial(count_same_day_orders, shared.span.first_day, census.by_day))
    claimed, earned = claimed_kinds(counts)
    early = np.searchsorted(census.by_minute.cumsum(), EARLY_ORDERS * census.by_minute.sum())
    level_range, node_odds = _grid(census.by_odds, days)
    return Setting(
        spec=spec,
        columns=columns,
        scales=_scales(columns, census.covariates, money),
        reference_levels=FrozenMap(references),
        first_day=shared.span.first_day,
        days=days,
        opening=int(early) * _MINUTE,
        money=money,
        repeats=shared.pool.orders > shared.pool.trip_days,
        views_logged=bool(views),
        has_messages=bool(messages),
        claimed=claimed,
        earned=earned,
        fares=_fare_variances(shared, census.fares),
        level_range=level_range,
        node_odds=node_odds,
        exact_subsets=exact_subsets,
    ), census


def _require_usable_span(shared: Shared, days: int) -> None:
    if not shared.pool.orders:
        raise InputError("the logs have no order to learn from; check period= and the fares.")
    if days > limits.MAX_DAYS:
        raise InputError(
            f"the orders span {days:,} days, past the limit of {limits.MAX_DAYS:,}; choose the "
            "dates with period=."
        )


def _encoding(spec: Spec, shared: Shared) -> tuple[tuple[str, ...], dict[str, str]]:
    """The encoded covariates, and each category's reference level: its first."""
    columns, references = [], {}
    for name in spec.covariates:
        if name in shared.levels:
            references[name], *others = shared.levels[name]
            columns += sorted(level_column(name, level) for level in others)
        else:
            columns.append(name)
    return tuple(columns), references


def _census(shared: Shared, columns: tuple[str, ...], part: Sorted) -> Census:
    logs, trip, own = part.logs, part.screened.is_trip, part.histories
    span, pool, coupons = shared.span, shared.pool, part.logs.coupons
    minute = wall_clock(logs.orders.instant[trip], logs.logs.zone) % DAY // _MINUTE
    pooled = min(pool.trip_days / pool.observed, 0.9)
    rate = (own.trip_days + _PRIOR_DAYS * pooled) / (own.observed(span) + _PRIOR_DAYS)
    place = np.searchsorted(_LOG_ODDS[:-1], np.log(rate / (1 - rate)))
    usual = np.maximum(np.exp(pool.mean), coupons.min_spend) * coupons.percent / 100
    discount = np.fmin(coupons.face_value, usual)[coupons.face_value != 0]
    messages = len(usual) - len(discount)
    moments = np.zeros((3, len(columns)))
    for table in logs.logs.tables:
        # A public code's row is in every part, and would count once for each.
        own_rows = table.frame["traveler_id"].notna()
        for name, values in covariates_of(table.frame)[own_rows].items():
            if name in columns:
                moments[:, columns.index(str(name))] = [(values**k).sum() for k in range(3)]
    return Census(
        np.bincount(minute, minlength=DAY // _MINUTE).astype(np.float64),
        np.bincount(
            logs.orders.day[trip] - span.first_day, None, span.last_day - span.first_day + 1
        ).astype(np.float64),
        np.array(
            [np.bincount(place, w, len(_LOG_ODDS)) for w in (None, own.trip_days)], np.float64
        ),
        np.array([(own.orders > 0).sum(), own.squares.sum()]),
        np.array([len(discount), np.log(discount).sum(), messages, logs.views_logged]),
        moments,
    )


def _grid(by_odds: Floats, days: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Levels reach from the nearly idle to the keenest, and nodes lie where the trips are."""
    cumulative = by_odds[1].cumsum() / by_odds[1].sum()
    nodes = _LOG_ODDS[np.searchsorted(cumulative, _NODE_QUANTILES)]
    gaps = _LEAST_NODE_GAP * (np.arange(core.NODES) - (core.NODES - 1) / 2)
    nodes = np.maximum.accumulate(nodes - gaps) + gaps
    low = min(np.log(0.5 / days), nodes[0] - 1)
    high = max(_LOG_ODDS[np.searchsorted(cumulative, 0.99)], nodes[-1]) + 0.4
    return tuple(np.exp([low, high]).tolist()), tuple(np.exp(nodes).tolist())


def _fare_variances(shared: Shared, sums: Floats) -> tuple[float, ...]:
    """A one-way analysis of variance of log fares."""
    travelers, squares = sums
    total = shared.pool.squares / shared.pool.orders
    repeated = shared.pool.orders - travelers
    within = squares / repeated if repeated else total
    return tuple(map(_rounded, (shared.pool.mean, max(total - within, 0), within)))


def _scales(columns: tuple[str, ...], moments: Floats, money: float) -> tuple[float, ...]:
    count, total, squares = moments
    count = np.maximum(count, 1)
    # A column far from zero would move the intercept as much as a widely spread one.
    sizes = np.sqrt(squares / count + (total == 0))
    known = {**_BUILT_IN_SCALES, "face_value": money}
    return tuple(known.get(n, _rounded(size)) for n, size in zip(columns, sizes, strict=True))


def _rounded(number: float) -> float:
    """So that the order in which parts were added up does not show."""
    return float(f"{number:.7g}")
