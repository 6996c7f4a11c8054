from couponx.simulation.behaviour import Behaviour
from couponx.simulation.cohort import Cohort
from couponx.support.arrays import Floats
from couponx.support.progress import Reporter

def simulate(
    behaviour: Behaviour,
    cohort: Cohort,
    covariates: Floats,
    days: int,
    runs: int,
    seed: int,
    exact_subsets: int,
    keep_runs: bool,
    threads: int,
    progress: Reporter | None,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def expect(
    behaviour: Behaviour,
    cohort: Cohort,
    covariates: Floats,
    days: int,
    threads: int,
    progress: Reporter | None,
    /,
) -> tuple[Floats, Floats, Floats]: ...
