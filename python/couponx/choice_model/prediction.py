"""Choice probabilities, laid out for users."""

from functools import partial

import numpy as np
import pandas as pd

from couponx._core.likelihood import Likelihood
from couponx.choice_model.likelihood import ShardTerms
from couponx.choice_model.linear_form import LinearForm
from couponx.choice_model.trip import Trip
from couponx.choices.shard import Shard, Source
from couponx.domain.wallet import columns_of
from couponx.support.arrays import Floats

NO_COUPON = "no coupon"

# The column of each rule, and its value for no coupon and for a coupon without the rule.
_RULES: dict[str, str | float] = {
    "applies_to": "",
    "uses": 1.0,
    "auto_apply": False,
    "public": False,
}


def wallet_probabilities(
    form: LinearForm, trip: Trip, exact_subsets: int | None
) -> "pd.Series[float]":
    spec = form.parameters.spec
    covariates = form.covariate_values(trip.coupons, trip.traveler)
    log, tables = trip.solve(exact_subsets, by_group=spec.group_awareness)
    if (automatic := log.automatic(trip.fare)) >= 0:
        no_coupon, coupon = np.zeros(1), 1.0 * (np.arange(len(trip.coupons)) == automatic)
    else:
        no_coupon, coupon = Likelihood(
            log,
            fare=[trip.fare],
            chosen=[-1],
            samples=tables.samples,
            table_fare=tables.fares,
            table_start=tables.start,
            tables=tables.values,
            cost=tables.costs,
            face=columns_of(trip.coupons).groups[:, 0],
            covariates=covariates,
            threads=1,
        ).predict(spec, form.coefficients, 1)
    probabilities = np.concatenate([no_coupon, trip.with_messages(coupon, 0)])
    # pandas takes longer to infer a string index than the core takes to solve a small wallet.
    options = pd.Index([NO_COUPON, *columns_of(trip.wallet).labels], dtype=object)
    return pd.Series(probabilities, options, name="probability", copy=False)


def option_table(terms: ShardTerms, coefficients: Floats, source: Source) -> pd.DataFrame:
    in_use = set().union(*source.gather(_rules_in_use))
    rules = [name for name in _RULES if name in in_use]
    parts = source.gather(partial(_shard_options, terms, coefficients, rules))
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _rule_column(shard: Shard, name: str) -> np.ndarray:
    groups = shard.records.groups
    if name != "applies_to":
        return groups[name].to_numpy()
    return np.array([";".join(scope) for scope in shard.records.scopes], object)[groups["scope"]]


def _rules_in_use(shard: Shard) -> set[str]:
    groups = shard.records.groups
    flagged = {name for name in _RULES if name in groups and (groups[name] != _RULES[name]).any()}
    return flagged | ({"applies_to"} if groups["scope"].any() else set())


def _shard_options(
    terms: ShardTerms, coefficients: Floats, rules: list[str], choices: Shard
) -> pd.DataFrame:
    kernel, threads = terms.kernel(choices)
    no_coupon, coupon = kernel.predict(terms.parameters.spec, coefficients, threads)
    records = choices.records
    orders, groups = records.orders, records.groups
    first_group = records.group_start[:-1]
    record = np.repeat(np.arange(len(choices)), choices.group_counts + 1)
    option = np.arange(len(record)) - first_group[record] - record
    discounts = choices.wallets.discounts(orders["fare"].to_numpy())

    def laid_out(by_group: object, for_no_coupon: float | str | Floats = 0) -> np.ndarray:
        return np.insert(np.asarray(by_group), first_group, for_no_coupon)

    travelers = records.travelers["traveler_id"].array
    return pd.DataFrame(
        {
            "order_id": orders["order_id"].array.take(record),
            "traveler_id": travelers.take(orders["traveler"].to_numpy()[record]),
            "option": option,
            "value": laid_out(groups["face_value"]),
            **{
                name: laid_out(groups[name])
                for name in ("days_left", "count", "seen", "min_spend", "percent")
            },
            **{name: laid_out(_rule_column(choices, name), _RULES[name]) for name in rules},
            "eligible": laid_out(~np.isnan(discounts), True),
            "discount": laid_out(np.nan_to_num(discounts)),
            "opportunity_cost": laid_out(choices.tables.costs),
            "probability": laid_out(coupon, no_coupon),
            "chosen": option == orders["chosen"].to_numpy()[record] + 1,
        },
        copy=False,
    )
