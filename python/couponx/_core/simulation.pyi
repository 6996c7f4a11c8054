from couponx.simulation.behaviour import Behaviour
from couponx.simulation.cohort import Cohort
from couponx.support.arrays import Floats, Ints
from couponx.support.progress import Reporter

def simulate(
    behaviour: Behaviour,
    cohort: Cohort,
    covariates: Floats,
    days: int,
    runs: int,
    seed: int,
    exact_subsets: float,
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
def chain_bytes(
    behaviour: Behaviour, cohort: Cohort, covariates: Floats, days: int, /
) -> float: ...
def sizes(groups: Floats, lengths: Ints, days: int, /) -> Floats: ...
