"""Choice probabilities, laid out for users."""

import numpy as np
import pandas as pd

from couponx._core.likelihood import Likelihood
from couponx.choice_model.likelihood import ShardTerms
from couponx.choices.shard import Shard
from couponx.choices.value_tables import solve_wallet
from couponx.domain.spec import Spec
from couponx.domain.wallet import Traveler, Wallet, columns_of
from couponx.support.arrays import Floats

NO_COUPON = "no coupon"


def wallet_probabilities(
    spec: Spec,
    coefficients: Floats,
    wallet: Wallet,
    traveler: Traveler,
    fare: float,
    covariates: Floats,
    exact_subsets: int | None,
) -> "pd.Series[float]":
    log, tables = solve_wallet(wallet, traveler, exact_subsets, by_group=spec.group_awareness)
    kernel = Likelihood(
        log,
        fare=[fare],
        chosen=[-1],
        samples=tables.samples,
        table_start=tables.start,
        tables=tables.values,
        cost=tables.costs,
        face=columns_of(wallet).groups[:, 0],
        covariates=covariates,
        threads=1,
    )
    probabilities = np.concatenate(kernel.predict(spec, coefficients, 1))
    # pandas takes longer to infer a string index than the core takes to solve a small wallet.
    options = pd.Index([NO_COUPON, *columns_of(wallet).labels], dtype=object)
    return pd.Series(probabilities, options, name="probability", copy=False)


def option_table(terms: ShardTerms, coefficients: Floats, choices: Shard) -> pd.DataFrame:
    kernel, threads = terms.kernel(choices)
    no_coupon, coupon = kernel.predict(terms.parameters.spec, coefficients, threads)
    records = choices.records
    orders, groups = records.orders, records.groups
    first_group = records.group_start[:-1]
    record = np.repeat(np.arange(len(choices)), choices.group_counts + 1)
    option = np.arange(len(record)) - first_group[record] - record
    discounts = choices.wallets.discounts(orders["fare"].to_numpy())

    def laid_out(by_group: object, for_no_coupon: float | Floats = 0) -> np.ndarray:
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
            "eligible": laid_out(~np.isnan(discounts), True),
            "discount": laid_out(np.nan_to_num(discounts)),
            "opportunity_cost": laid_out(choices.tables.costs),
            "probability": laid_out(coupon, no_coupon),
            "chosen": option == orders["chosen"].to_numpy()[record] + 1,
        },
        copy=False,
    )
