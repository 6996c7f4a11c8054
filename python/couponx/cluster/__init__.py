"""Many fits, or one large fit, on a Dask cluster. See docs/clusters.md."""

from importlib.util import find_spec

if not (find_spec("dask") and find_spec("distributed")):
    raise ModuleNotFoundError(
        "batches and sharded fits need Dask; install it with: pip install 'couponx[cluster]'",
        name="distributed",
    )

from couponx.cluster.batch.result import Batch
from couponx.cluster.batch.running import run_batch
from couponx.cluster.sharding.choices import ShardedChoices
from couponx.cluster.sharding.preparation import prepare

__all__ = ["Batch", "ShardedChoices", "prepare", "run_batch"]
