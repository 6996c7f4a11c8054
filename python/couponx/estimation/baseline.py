"""The simplest rival of a choice model: one chance of redeeming, the same at every order."""

import math

import numpy as np

from couponx.choice_model.likelihood import Likelihood
from couponx.choices.shard import Shard


def baseline_loglik(likelihood: Likelihood) -> float:
    """The mean over records. Someone who redeems picks any usable group with the same chance."""
    totals = likelihood.totals
    share = totals.redeemed / totals.weight
    whether = sum(chance * math.log(chance) for chance in (share, 1 - share) if chance > 0)
    return whether - sum(likelihood.source.gather(_log_options)) / totals.weight


def beats(loglik: float, baseline: float, parameters: int, observations: float) -> bool:
    """By BIC, since more parameters always gain a little. The baseline has one."""
    return 2 * (loglik - baseline) * observations > max(parameters - 1, 0) * math.log(observations)


def _log_options(shard: Shard) -> float:
    if "log_options" not in shard.built:
        orders = shard.records.orders
        usable = ~np.isnan(shard.wallets.discounts(orders["fare"].to_numpy()))
        options = shard.by_record(np.add, usable.astype(np.int64))
        shard.built["log_options"] = np.log(np.where(orders["chosen"] >= 0, options, 1))
    terms = shard.built["log_options"]
    return float((terms if shard.weights is None else terms * shard.weights).sum())
