"""Where JAX code runs, and the cache of its machine code."""

import os
import subprocess
import sys

SCRIPT = """
import sys, numpy as np, thp
H = thp.draw(antennas=8, users=2, frames=40, train=20).train
for link in "rzf", "zf":
    thp.solve(H, chains=2, link=link, estimate=H + 0.1)
assert "jax" not in sys.modules
import jax.numpy as jnp
assert jnp.ones(2).dtype == "float32"  # the user's own JAX has started, with all its threads
H = thp.draw(antennas=16, users=4, frames=40, train=20, user_antennas=16).train
thp.solve(H, user_antennas=16, streams=2)
compiled = len(thp.autodiff.runtime._compiled)
thp.solve(H[:7], user_antennas=16, streams=2)
assert len(thp.autodiff.runtime._compiled) == compiled and jnp.ones(2).dtype == "float32"
"""


def test_jax_is_imported_late_does_not_hang_and_leaves_the_users_settings():
    environment = {name: value for name, value in os.environ.items() if name != "PJRT_NPROC"}
    subprocess.run([sys.executable, "-c", SCRIPT], env=environment, check=True, timeout=600)
