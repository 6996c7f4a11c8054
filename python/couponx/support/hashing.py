"""Random numbers that belong to an id, whatever the order or the sharding of the rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from couponx.support.arrays import Floats


def id_hashes(ids: "pd.Series[Any] | pd.Index[Any]") -> NDArray[np.uint64]:
    """The number 7 and the text "7" hash alike."""
    return pd.util.hash_array(ids.astype(str).to_numpy(object))


def seeded(hashes: NDArray[np.uint64], seed: int) -> NDArray[np.uint64]:
    return pd.util.hash_array(hashes + np.uint64(seed % 2**64))


def uniforms(hashes: NDArray[np.uint64], *key: int) -> Floats:
    """From 0 up to 1, and independent for each key."""
    seed = np.random.SeedSequence(key).generate_state(1, np.uint64).item()
    return (seeded(hashes, seed) >> np.uint64(11)) / 2.0**53
