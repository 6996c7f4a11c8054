import numpy as np
from numpy.typing import NDArray

from couponx._core.tables import WalletLog
from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats, Ints

def gains(
    behaviour: Behaviour,
    wallets: WalletLog,
    covariates: Floats,
    row: Ints,
    rows: int,
    fare: Floats,
    category: Ints,
    rates: Floats,
    top_gain: Floats,
    exact_subsets: float,
    table_bytes: float,
    at_fare: bool,
    threads: int,
    /,
) -> tuple[Floats, NDArray[np.float32], NDArray[np.float32]]: ...
def lifts(
    weights: NDArray[np.float32],
    traveler: Ints,
    top_gain: Floats,
    rates: Floats,
    blend: Floats,
    sensitivity: float,
    threads: int,
    /,
) -> Floats: ...
