from couponx.simulation.behaviour import Behaviour
from couponx.support.arrays import Floats, Ints
from couponx.support.progress import Reporter

def orders(
    behaviour: Behaviour,
    profiles: Floats,
    issues: Floats,
    traveler: Ints,
    first_day: Ints,
    covariates: Floats,
    days: int,
    seed: int,
    exact_subsets: int,
    threads: int,
    progress: Reporter | None,
    /,
) -> tuple[Ints, Ints, Floats, Ints]: ...
