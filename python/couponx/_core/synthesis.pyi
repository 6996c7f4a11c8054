import pandas as pd

from couponx.domain.categories import CategoryTable
from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats, Ints
from couponx.support.progress import Reporter

def orders(
    behaviour: Behaviour,
    profiles: Floats,
    categories: CategoryTable | None,
    groups: Floats,
    issues: pd.DataFrame,
    stacked_share: float,
    unknown_code_share: float,
    days: int,
    seed: int,
    exact_subsets: float,
    table_bytes: float,
    threads: int,
    progress: Reporter | None,
    /,
) -> tuple[Ints, Ints, Floats, Ints, Ints, Ints]: ...
