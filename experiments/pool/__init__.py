"""One pool of Ray actors for a whole grid. Ray is imported only when a pool is entered."""

from experiments.pool.errors import PoolError
from experiments.pool.pool import Pool

__all__ = ["Pool", "PoolError"]
