from numpy.typing import ArrayLike

from couponx._core.tables import WalletLog
from couponx.domain.spec import Spec
from couponx.support.arrays import Floats, Ints

def noticed(
    spec: Spec, coefficients: Floats, days_since_seen: Floats, covariates: Floats, /
) -> Floats: ...

class Likelihood:
    def __init__(
        self,
        wallets: WalletLog,
        *,
        fare: ArrayLike,
        chosen: ArrayLike,
        samples: Ints,
        table_fare: Floats,
        table_start: Ints,
        tables: Floats,
        cost: Floats,
        face: ArrayLike,
        covariates: Floats,
        threads: int,
    ) -> None: ...
    def sum(
        self,
        spec: Spec,
        coefficients: Floats,
        weights: Floats,
        threads: int,
        batch: Ints | None = None,
    ) -> Floats: ...
    def blocks(self) -> Ints: ...
    def terms(
        self, spec: Spec, coefficients: Floats, wanted: ArrayLike, threads: int, /
    ) -> Floats: ...
    def predict(
        self, spec: Spec, coefficients: Floats, threads: int, /
    ) -> tuple[Floats, Floats]: ...
    def measures(
        self, spec: Spec, coefficients: Floats, weights: Floats, threads: int, /
    ) -> tuple[float, float]: ...
