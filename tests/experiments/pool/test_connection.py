import json
import socket
import subprocess
import sys

import pytest

from experiments.pool import Pool, PoolError

# Ray is imported, but its `init` is replaced, so nothing starts whether the guards are there or not.
SPY = """
import json, os, pathlib, sys
from experiments.pool import Pool
assert "ray" not in sys.modules
import ray

def init(**options):
    from ray._private import ray_constants
    files = {path.name: path.read_text() for path in pathlib.Path.home().iterdir()}
    print(json.dumps([dict(os.environ), files, options, ray_constants.ENABLE_RAY_CLUSTER]))

ray.init, ray.shutdown = init, lambda: None
before = dict(os.environ)
with Pool(actors=3):
    assert os.environ["HOME"] == before["HOME"]
assert os.environ == before
"""


def test_the_guards_are_built_from_an_empty_environment(tmp_path):
    spy = subprocess.run([sys.executable, "-c", SPY], env={"HOME": str(tmp_path)}, capture_output=True)
    assert spy.returncode == 0, spy.stderr.decode()
    variables, home, options, leaves_loopback = json.loads(spy.stdout)
    assert home == {"ray_bootstrap_config.yaml": "provider: {type: local}\n"}
    assert variables["RAY_USAGE_STATS_ENABLED"] == variables["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert not leaves_loopback
    assert variables["RAY_AUTH_MODE"] == "token" and len(variables["RAY_AUTH_TOKEN"]) == 64
    assert (options["address"], options["include_dashboard"], options["num_cpus"]) == ("local", False, 3)
    assert not list(tmp_path.glob("*ray*"))


@pytest.fixture
def closed():
    """The address of a port of ours on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_an_unreachable_address_is_named(closed, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", closed)
    with pytest.raises(PoolError, match=f"{closed}: connection refused"), Pool():
        pass
    assert Pool("local").address is None


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("http://{}", "dashboard"),
        ("ray://{}", "Ray Client"),
        ("{}x", "host:port"),
        ("127.0.0.1", "host:port"),
    ],
)
def test_an_address_of_another_kind_is_explained(closed, form, message):
    with pytest.raises(PoolError, match=message), Pool(form.format(closed)):
        pass
