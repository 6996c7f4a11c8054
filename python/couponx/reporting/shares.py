"""Redemption shares in bins, with intervals that allow for travelers who order many times."""

import numpy as np
import pandas as pd

from couponx.support.arrays import Floats, Ints

_MOST_BINS = 10
_FEWEST_IN_BIN = 30
_UPPER_TAIL = 0.975


def bin_count(records: pd.DataFrame) -> int:
    """Few bins where either outcome is rare, so that each still says something."""
    rarer = min(records["redeemed"].sum(), (~records["redeemed"]).sum())
    return int(np.clip(np.sqrt(rarer) / 2.5, 3, _MOST_BINS))


def quantile_edges(values: "pd.Series[float]", bins: int) -> Floats:
    """The values at which a new bin starts. Equal values stay together."""
    distinct = np.unique(values)
    if len(distinct) <= bins:
        return distinct[1:]
    edges = np.unique(np.quantile(values, np.arange(1, bins) / bins, method="higher"))
    # A lowest value that fills a bin keeps that bin to itself.
    return np.unique(np.maximum(edges, distinct[1]))


def _without_thin_bins(values: "pd.Series[float]", edges: Floats) -> Floats:
    """Joins a bin of few records to a neighbour, since its interval would only hide the others."""
    fewest = min(_FEWEST_IN_BIN, max(len(values) // 3, 1))
    below = np.cumsum(np.bincount(bin_of(values, edges), minlength=len(edges) + 1))
    kept, taken = [], 0
    for edge, count in zip(edges, below[:-1], strict=True):
        if min(count - taken, len(values) - count) >= fewest:
            kept.append(edge)
            taken = count
    return np.array(kept)


def bin_of(values: "pd.Series[float]", edges: Floats) -> Ints:
    return np.searchsorted(edges, values, side="right")


def binned_shares(records: pd.DataFrame, x: str, edges: Floats) -> pd.DataFrame:
    """For each bin: the mean `x`, the `observed` share in `low` to `high`, and the `predicted`."""
    binned = records.assign(bin=bin_of(records[x], _without_thin_bins(records[x], edges)))
    shares = binned.groupby("bin").agg(
        x=(x, "mean"),
        observed=("redeemed", "mean"),
        predicted=("predicted", "mean"),
    )
    clusters = binned.groupby(["bin", "traveler"])["redeemed"].agg(["size", "sum"])
    shares["low"], shares["high"] = _wilson(
        shares["observed"].to_numpy(), _effective_records(clusters, shares["observed"])
    )
    return shares


def _effective_records(clusters: pd.DataFrame, share: "pd.Series[float]") -> Floats:
    """How many independent records would be as informative (Korn and Graubard, 1998).

    It lies between the records themselves and what they are worth if each traveler always does the
    same. That floor also serves where the spread cannot be measured.
    """
    from scipy.special import ndtri, stdtrit

    size = clusters["size"].astype(float)
    residual = clusters["sum"] - size.mul(share, level="bin")
    terms = pd.concat([size**0, size, size**2, residual**2, residual**4], axis="columns")
    travelers, records, size_squares, squares, fourth_powers = (
        terms.groupby("bin").sum().to_numpy().T
    )
    floor = records**2 / size_squares
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = squares / records**2 * travelers / (travelers - 1)
        # Satterthwaite's degrees of freedom, which are few if a few travelers make the variance.
        freedom = np.fmin(2 / np.abs(fourth_powers / squares**2 - 1 / travelers), travelers - 1)
        few_travelers = (ndtri(_UPPER_TAIL) / stdtrit(freedom, _UPPER_TAIL)) ** 2
        effective = np.minimum((share * (1 - share)).to_numpy() / variance, records) * few_travelers
    return np.asarray(np.fmax(effective, floor))


def _wilson(share: Floats, records: Floats) -> tuple[Floats, Floats]:
    from scipy.special import ndtri

    pull = ndtri(_UPPER_TAIL) ** 2 / records
    centre = (share + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - reach, 0, share), np.clip(centre + reach, share, 1)
