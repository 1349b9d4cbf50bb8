import json
import socket
import subprocess
import sys

import pytest
import yaml

from experiments.errors import ConfigError, PoolError
from experiments.planning.library import BUILT_IN
from experiments.planning.settings import RaySettings, read_settings
from experiments.pool import environment
from experiments.pool.pool import Pool

# Ray is imported, but its `init` is replaced, so nothing starts whether the guards are there or not.
SPY = """
import json, os, pathlib, sys
from experiments.planning.settings import RaySettings
from experiments.pool.pool import Pool
assert "ray" not in sys.modules
import ray

def init(**options):
    from ray._private import ray_constants
    files = {path.name: path.read_text() for path in pathlib.Path.home().iterdir()}
    print(json.dumps([dict(os.environ), files, options, ray_constants.ENABLE_RAY_CLUSTER]))

ray.init, ray.shutdown = init, lambda: None
before = dict(os.environ)
with Pool(RaySettings(actors=3)):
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
    assert options["num_gpus"] == 0
    assert not list(tmp_path.glob("*ray*"))


# A later Ray, in which the private names are gone. `init` is replaced here too.
RENAMED = """
import sys, ray, ray._private.services, ray._private.worker
from experiments.errors import PoolError
from experiments.planning.settings import RaySettings
from experiments.pool.pool import Pool

del ray._private.ray_constants.ENABLE_RAY_CLUSTER
del ray._private.services.find_node_ids, ray._private.worker._worker_logs_enabled
ray.init, ray.shutdown = lambda **options: print("started"), lambda: None

def attempt(address=None):
    try:
        with Pool(RaySettings(address, actors=1)):
            pass
    except PoolError as error:
        print(error)

attempt("auto")
ray.util.get_node_ip_address = lambda: "127.0.0.1"
attempt()
ray.__file__, installed = sys.argv[1], ray.__file__
attempt()
ray.__file__, ray.util.get_node_ip_address = installed, lambda: "192.0.2.1"
attempt()
"""


def test_a_ray_with_other_private_names_starts_only_if_its_guards_hold(tmp_path):
    command = [sys.executable, "-c", RENAMED, tmp_path / "ray.py"]
    attached, guarded, asking, listening = subprocess.check_output(command, text=True).splitlines()
    assert attached == guarded == "started"
    assert "was not started" in asking and "metadata" in asking
    assert "was not started" in listening and "listen on the network" in listening


def test_a_temporary_folder_too_long_for_sockets_is_named_or_avoided(tmp_path, monkeypatch):
    long = "/tmp/" + 20 * "é"  # it is bytes that count
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    monkeypatch.setenv("TMPDIR", long)
    assert environment.embedded(tmp_path)["RAY_TMPDIR"] == "/tmp"
    monkeypatch.setenv("RAY_TMPDIR", long)
    with pytest.raises(PoolError, match=f"RAY_TMPDIR={long} is too long"), Pool(RaySettings(actors=1)):
        pass


@pytest.mark.parametrize(
    "mistake",
    ["ray.gpus=-1", "ray.gpus=1.5", "ray.gpus=1e-5", "ray.memory_gib=0", "tracking.trace_seeds=0.5"],
)
def test_a_mistake_in_what_an_actor_needs_is_named(small_sweep, mistake):
    with pytest.raises(ConfigError, match=f"{mistake.partition('=')[0]} must be"):
        small_sweep(mistake)


@pytest.fixture
def closed():
    """The address of a port of ours on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_an_unreachable_address_is_named(closed, monkeypatch, small_sweep):
    monkeypatch.setenv("RAY_ADDRESS", closed)
    with pytest.raises(PoolError, match=f"{closed}: connection refused"):
        small_sweep("ray.actors=1")
    tree = yaml.safe_load((BUILT_IN / "config.yaml").read_text())
    tree["ray"]["address"] = "local"
    assert read_settings(tree).ray.address is None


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
    with pytest.raises(PoolError, match=message), Pool(RaySettings(form.format(closed))):
        pass
