from couponx._arrays import Floats, Ints
from couponx._progress import Reporter
from couponx.campaigns._behaviour import Behaviour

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
