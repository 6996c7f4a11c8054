from couponx.domain.categories import CategoryTable
from couponx.support.arrays import Floats

def count_states(groups: Floats, all_states: bool, steps_per_day: int, /) -> float: ...
def exact(
    groups: Floats,
    profile: tuple[float, float, float],
    categories: CategoryTable | None,
    *,
    all_states: bool,
    bound: int,
    sensitivity: float,
    steps_per_day: int,
    step_discount: float,
    trip_steps: int,
    precision: float | None,
) -> float: ...
def approximate(
    groups: Floats, profile: tuple[float, float, float], categories: CategoryTable | None, /
) -> float: ...
