from couponx._arrays import Floats
from couponx._progress import Reporter
from couponx.campaigns._behaviour import Behaviour
from couponx.campaigns._cohort import Cohort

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
