"""Running and differentiating code that is written with `jax.numpy`, for every kind of part.

JAX is imported at the first call, as most runs never need it.
"""

from thp.autodiff.program import BATCH, Program, explained
from thp.autodiff.runtime import NO_JAX

__all__ = ["BATCH", "NO_JAX", "Program", "explained"]
