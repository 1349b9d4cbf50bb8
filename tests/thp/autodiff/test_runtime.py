"""Where JAX code runs, and the cache of its machine code."""

import os
import subprocess
import sys
from collections import OrderedDict

import numpy as np
import pytest

import thp
from tests.thp.autodiff.links import Holding, ridge
from tests.thp.autodiff.test_program import F, P
from thp.autodiff import runtime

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


FORKING = """
import multiprocessing, numpy as np, thp
def rates(users):
    H = np.random.default_rng(0).normal(size=(4, users, 2, 4)) + 0j
    return thp.rates(H, np.eye(4), np.ones(users), 1.0, user_antennas=2).sum()
right = rates(2)
with multiprocessing.get_context("fork").Pool(1) as pool:
    for users in 2, 3:
        try:
            assert pool.apply_async(rates, [users]).get(100) == (right if users == 2 else rates(users))
        except RuntimeError as error:
            assert "spawn" in str(error)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_works_or_advises_spawn():
    subprocess.run([sys.executable, "-c", FORKING], check=True, timeout=600)


def rates(H, loading):
    weights = np.full((16, 16), loading)
    return thp.rates(H, F, P, 1.0, link=Holding(lambda E, p: ridge(E, (weights * p[0]).mean())))


def test_equal_programs_share_their_code_and_only_so_much_is_kept(plain, monkeypatch):
    H = plain.draw(5)
    monkeypatch.setattr(runtime, "_compiled", OrderedDict())
    rates(H, 1.0)
    first = dict(runtime._compiled)
    rates(H, 1.0)
    assert dict(runtime._compiled) == first != {}
    monkeypatch.setattr(runtime, "KEPT_IN_MEMORY", len(first))
    rates(H, 2.0)
    assert len(runtime._compiled) == len(first) and runtime._compiled.keys() != first.keys()


def test_code_from_the_disk_has_its_own_constants(plain, monkeypatch):
    H, compiled = plain.draw(5), []
    for loading in 0.01, 1000.0:
        monkeypatch.setattr(runtime, "_compiled", OrderedDict())
        rates(H, loading)
    monkeypatch.setattr(runtime, "_store", lambda name, code: compiled.append(name))
    for loading in 0.01, 1000.0:
        monkeypatch.setattr(runtime, "_compiled", OrderedDict())
        np.testing.assert_allclose(rates(H, loading), plain.rates(H, F, P, loading))
    assert not compiled


def test_without_the_private_client_the_public_device_serves(monkeypatch):
    jax = runtime.imported()
    jax.devices()
    monkeypatch.setitem(sys.modules, "jaxlib.xla_client", None)
    with pytest.warns(UserWarning, match="PJRT_NPROC=1"):
        assert runtime._device.__wrapped__() == jax.devices("cpu")[0]
