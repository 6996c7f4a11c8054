from collections.abc import Callable, Mapping

from couponx.support.arrays import Floats, Ints

LEVELS: int
LAPSE_DAYS: int
NODES: int
ACTIVE: int
BLOCK: int
VIEW_BANDS: list[int]
NEVER_SEEN: int
NO_COUPON: int
SOME_COUPON: int
NO_CHOICE: int

def slots(covariates: int, days: int, /) -> dict[str, int]: ...
def project(
    setting: object,
    holders: object,
    state: Mapping[str, object],
    models: Floats,
    days: int,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> tuple[Floats, Floats, Floats]: ...

class Histories:
    def __init__(
        self,
        setting: object,
        holders: object,
        log: Mapping[str, object],
        members: Ints,
        threads: int,
        progress: Callable[[float], None] | None,
        /,
    ) -> None: ...
    def count_sampled(self) -> tuple[int, int]: ...
    def endings(self) -> tuple[Floats, Ints, Ints, Ints, Ints]: ...
    def scores(
        self, model: Floats, first: int, end: int, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def states(
        self, model: Floats, first: int, end: int, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def credits(
        self, model: Floats, first: int, weights: Floats, threads: int, /
    ) -> tuple[Floats, Floats]: ...
