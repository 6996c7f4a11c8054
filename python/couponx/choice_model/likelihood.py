"""The likelihood of a spec on choices, as sums over their shards."""

from dataclasses import dataclass
from functools import cached_property, partial
from operator import methodcaller
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from couponx._core import likelihood as core
from couponx.choices.shard import Shard, Source
from couponx.domain.parameters import FIRST_COVARIATE, Parameters, split_column
from couponx.logs.report import require_choices
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import ImpossibleDataError, InputError

# What one draw from the population is: a traveler, a record, or each repeat of a weighted record.
Unit: TypeAlias = Literal["traveler", "record", "repeat"]

_NO_WEIGHTS = np.empty(0)


class Totals(NamedTuple):
    """`weight`, `redeemed` and `face_value` (of a record's first group) are weighted sums."""

    records: float
    travelers: float
    approximated: float
    weight: float
    redeemed: float
    face_value: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Takes the core's linear coefficients, and gives weighted means over the records."""

    source: Source
    parameters: Parameters
    threads: int | None = None

    def __post_init__(self) -> None:
        if not len(self.source):
            require_choices(self.source.whole_report())
        spec = self.parameters.spec
        if spec.clip and not spec.unaware:
            self.source.gather(_require_no_unused_full_value)

    @cached_property
    def totals(self) -> Totals:
        totals = Totals(*np.sum(self.source.gather(_totals), axis=0).tolist())
        if not totals.weight > 0:
            raise InputError("the weights are all zero; give some record a positive weight.")
        return totals

    def at(self, coefficients: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        terms = self._mean(partial(self._terms.sums, coefficients))
        return float(terms[0]), terms[1:]

    def score_products(self, coefficients: Floats, slots: Ints, unit: Unit) -> Floats:
        """The outer product of each unit's score, in the coefficients at `slots`."""
        return self._mean(partial(self._terms.score_products, coefficients, slots, unit))

    def measures(self, coefficients: Floats) -> tuple[float, float]:
        """Accuracy and the predicted redemption share."""
        accuracy, share = self._mean(partial(self._terms.measures, coefficients))
        return float(accuracy), float(share)

    @cached_property
    def _terms(self) -> "ShardTerms":
        return ShardTerms(self.parameters, self.threads)

    def _mean(self, term: "partial[Floats]") -> Floats:
        total: Floats = np.sum(self.source.gather(term), axis=0)
        return total / self.totals.weight


@dataclass(frozen=True)
class ShardTerms:
    """The work on one shard. It holds no data, so it is cheap to send to a worker."""

    parameters: Parameters
    threads: int | None

    def kernel(self, shard: Shard) -> tuple[core.Likelihood, int]:
        threads = shard.thread_count(self.threads)
        by_group = self.parameters.spec.group_awareness
        return shard.kernel(self.parameters.columns, by_group=by_group, threads=threads), threads

    def sums(self, coefficients: Floats, shard: Shard) -> Floats:
        kernel, threads = self.kernel(shard)
        return kernel.sum(self.parameters.spec, coefficients, core_weights(shard), threads)

    def measures(self, coefficients: Floats, shard: Shard) -> Floats:
        kernel, threads = self.kernel(shard)
        spec = self.parameters.spec
        return np.array(kernel.measures(spec, coefficients, core_weights(shard), threads))

    def score_products(self, coefficients: Floats, slots: Ints, unit: Unit, shard: Shard) -> Floats:
        scores = self.scores(coefficients, slots, unit, shard)
        return scores.T @ scores

    def scores(self, coefficients: Floats, slots: Ints, unit: Unit, shard: Shard) -> Floats:
        """A weighted row for each unit."""
        kernel, threads = self.kernel(shard)
        scores = kernel.terms(self.parameters.spec, coefficients, 1 + slots, threads)
        if shard.weights is not None:
            scores *= (np.sqrt(shard.weights) if unit == "repeat" else shard.weights)[:, None]
        if unit == "traveler":
            scores = np.add.reduceat(scores, first_of_each_traveler(shard))
        return scores

    def noticed(self, coefficients: Floats, shard: Shard) -> Floats:
        """By group: the chance that one of its coupons is noticed."""
        groups = shard.records.groups
        covariates = np.zeros(len(groups))
        for weight, column in zip(
            coefficients[FIRST_COVARIATE:], self.parameters.columns, strict=True
        ):
            covariates += weight * shard.covariate(column)
        days = np.where(groups["seen"], groups["days_since_seen"], -1.0)
        return core.noticed(self.parameters.spec, coefficients, days, covariates)


def core_weights(shard: Shard) -> Floats:
    return _NO_WEIGHTS if shard.weights is None else shard.weights


def first_of_each_traveler(shard: Shard) -> Ints:
    return np.flatnonzero(np.diff(shard.records.orders["traveler"].to_numpy(), prepend=-1))


def covariate_columns(source: Source, name: str) -> list[str]:
    """The encoded columns of a covariate that some record has, in sorted order."""
    found = source.gather(methodcaller("covariate_columns", name))
    return sorted(
        {column for columns in found for column in columns},
        key=lambda c: split_column(c, name)[1] or "",
    )


def _totals(shard: Shard) -> Totals:
    if shard.weights is None and "totals" in shard.built:
        return Totals(*shard.built["totals"])
    records = shard.records
    weights = np.ones(len(shard)) if shard.weights is None else shard.weights
    face_value = records.groups["face_value"].to_numpy()[records.group_start[:-1]]
    totals = Totals(
        records=len(shard),
        travelers=(np.add.reduceat(weights, first_of_each_traveler(shard)) > 0).sum(),
        approximated=shard.tables.approximated.sum(),
        weight=weights.sum(),
        redeemed=(weights * (records.orders["chosen"].to_numpy() != -1)).sum(),
        face_value=(weights * face_value).sum(),
    )
    if shard.weights is None:
        shard.built["totals"] = totals
    return totals


def _require_no_unused_full_value(shard: Shard) -> None:
    orders, groups = shard.records.orders, shard.records.groups
    full = shard.wallets.discounts(orders["fare"].to_numpy()) >= groups["face_value"].to_numpy()
    unused = shard.by_record(np.logical_or, full) & (orders["chosen"].to_numpy() == -1)
    if unused.any():
        raise ImpossibleDataError(
            "clip without unaware makes an unused full-value coupon impossible, but order "
            f"{orders['order_id'][unused].iloc[0]} has one ({unused.sum():,} in all); set "
            "unaware=True or clip=False."
        )
