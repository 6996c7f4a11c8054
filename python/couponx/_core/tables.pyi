from collections.abc import Callable

from numpy.typing import ArrayLike

from couponx.domain.categories import CategoryTable
from couponx.support.arrays import Floats, Ints

DEFAULT_SAMPLE: int
SMALLEST_SAMPLE: int

class WalletLog:
    def __init__(
        self,
        *,
        first_group: ArrayLike,
        traveler: ArrayLike,
        day: ArrayLike,
        value: ArrayLike,
        min_spend: ArrayLike,
        percent: ArrayLike,
        days_left: ArrayLike,
        count: ArrayLike,
        days_since_seen: ArrayLike,
        profiles: ArrayLike,
        scope: ArrayLike = (),
        uses: ArrayLike = (),
        auto_apply: ArrayLike = (),
        public: ArrayLike = (),
        categories: CategoryTable | None = None,
        category: ArrayLike = (),
    ) -> None: ...
    def subsets(self) -> Floats: ...
    def value_states(self) -> Floats: ...
    def discounts(self, fares: ArrayLike, /) -> Floats: ...
    def automatic(self, fare: float, /) -> int: ...
    def sample_sizes(
        self, exact_subsets: float, most: int, mean_field: bool, threads: int, /
    ) -> Ints: ...
    def table_sizes(self, samples: Ints, table_fare: Floats, /) -> Ints: ...

def solve(
    wallets: WalletLog,
    samples: Ints,
    table_fare: Floats,
    by_group: bool,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> tuple[Ints, Floats, Floats]: ...
