"""The BG/NBD model of repeat buying, fitted by maximum likelihood.

P. Fader, B. Hardie and K. L. Lee, "Counting your customers" the easy way, Marketing Science 24,
2005. Buying is a Poisson process with a gamma rate, and after each repeat purchase a customer
leaves with a beta-distributed chance.
"""

import numpy as np
from scipy import optimize, special, stats


def forecast(orders, travelers, end, days):
    """Each traveler's expected orders in the `days` after `end`, from the orders before it."""
    ages = ((end - orders["end_time"]).dt.total_seconds() / 86_400)[orders["end_time"] < end]
    history = ages.groupby(orders["traveler_id"]).agg(["size", "min", "max"])
    repeats, idle, age = history["size"].to_numpy() - 1, *history[["min", "max"]].to_numpy().T

    def log_terms(r, alpha, a, b):
        """The likelihood of a history with the customer still there, and with them gone."""
        common = special.gammaln(r + repeats) - special.gammaln(r) + r * np.log(alpha)
        common -= special.betaln(a, b)
        there = special.betaln(a, b + repeats) - (r + repeats) * np.log(alpha + age)
        gone = special.betaln(a + 1, b + np.maximum(repeats, 1) - 1)
        gone -= (r + repeats) * np.log(alpha + age - idle)
        return common + there, np.where(repeats > 0, common + gone, -np.inf)

    def loss(logs):
        return -np.logaddexp(*log_terms(*np.exp(logs))).mean()

    best = optimize.minimize(loss, np.log([1, 10, 1, 10]), bounds=[(-9, 12)] * 4)
    r, alpha, a, b = np.exp(best.x)
    there, gone = log_terms(r, alpha, a, b)
    # The series behind the paper's hypergeometric function, which overflows for a large b.
    coming = stats.nbinom(r + repeats, (alpha + age) / (alpha + age + days))
    staying, expected = 1.0, 0.0
    for k in range(int(coming.ppf(1 - 1e-9).max()) + 1):
        expected += staying * coming.sf(k)
        staying *= (b + repeats + k) / (a + b + repeats + k)
    history["trips"] = special.expit(there - gone) * expected
    return history["trips"].reindex(travelers)
