"""cluster.yaml for real: `ray up`, a sweep and `ray down`, on hosts made of namespaces and sshd.

The hosts have no route to anything but each other. They install from a folder of wheels, which is THP_WHEELS
or else fetched first.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.experiments.pool.hosts import HEAD, LAPTOP, SITE, WORKER, Host, wait

pytestmark = pytest.mark.launcher

CHECKOUT = Path(__file__).parents[3]
PROFILE = f"""
export PATH={Path(sys.base_prefix, "bin")}:$PATH PYTHONPATH=/tmp/site
export PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_FIND_LINKS=/run/wheels PIP_NO_COMPILE=0
export PIP_DISABLE_PIP_VERSION_CHECK=1 MLFLOW_DISABLE_TELEMETRY=true
"""
PLUGIN = """
import socket, time
from thp.baselines.saa import Saa

class Where(Saa):
    def skip(self, task):
        time.sleep(1)
        return socket.gethostname()
"""


@pytest.fixture
def wheels(tmp_path):
    if given := os.environ.get("THP_WHEELS"):
        return Path(given).resolve()
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    needs = [*project["project"]["dependencies"], *project["build-system"]["requires"], "editables"]
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "-w", tmp_path / "wheels", *needs], check=True
    )
    return tmp_path / "wheels"


def make_disk(disk, key):
    files = {
        "etc/passwd": "root:*:0:0::/tmp/home:/bin/bash\nsshd:*:100:65534::/run/sshd:/bin/false\n",
        "etc/hosts": f"127.0.0.1 localhost\n{HEAD} head\n{WORKER} worker\n",
        "etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
        "home/.profile": PROFILE,
        "site/sitecustomize.py": SITE,
    }
    for name, content in files.items():
        (disk / name).parent.mkdir(parents=True, exist_ok=True)
        (disk / name).write_text(content)
    for suffix in ("", ".pub"):
        shutil.copy(f"{key}{suffix}", disk / f"key{suffix}")


@pytest.fixture
def hosts(tmp_path, wheels):
    """A laptop, a head and a worker on one bridge."""
    if os.geteuid() or not all(map(shutil.which, ["/usr/sbin/sshd", "ssh", "rsync", "ip", "unshare"])):
        pytest.fail("This test needs root, and Debian's openssh-server, rsync and iproute2.")
    key = tmp_path / ".ssh" / "ssca-thp"
    key.parent.mkdir()
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    with ExitStack() as stack:
        laptop = Host(stack, "bash", "-c", "sleep infinity & wait")
        laptop.run(f"ip link add lan type bridge; ip addr add {LAPTOP}/24 dev lan; ip link set lan up")
        nodes = []
        for name, address in (("head", HEAD), ("worker", WORKER)):
            make_disk(disk := tmp_path / name, key)
            stack.callback(shutil.rmtree, disk / "home" / ".ssca-thp", ignore_errors=True)  # a gigabyte
            node = Host(stack, "bash", Path(__file__).with_name("host.sh"), disk, wheels, CHECKOUT)
            wait((disk / "up").exists)
            link = f"ip link add {name} netns {laptop.pid} type veth peer name eth0 netns {node.pid}"
            subprocess.run(link.split(), check=True)
            laptop.run(f"ip link set {name} master lan up")
            node.run(f"hostname {name}; ip addr add {address}/24 dev eth0; ip link set eth0 up")
            nodes.append(node)
        yield laptop, *nodes


def test_up_sweep_and_down(hosts, tmp_path):
    laptop, head, worker = hosts
    project = tmp_path / "project"
    shutil.copytree(CHECKOUT, project, ignore=shutil.ignore_patterns(".*", "runs", "__pycache__"))
    launcher = (project / "cluster.yaml").read_text().replace("YOUR_HEAD_ADDRESS", HEAD)
    launcher = launcher.replace("YOUR_FIRST_WORKER_ADDRESS, YOUR_SECOND_WORKER_ADDRESS", WORKER)
    launcher = launcher.replace("~/.ssh", str(tmp_path / ".ssh"))
    (project / "cluster.yaml").write_text(launcher.replace("YOUR_USER_NAME", "root"))
    mine = tmp_path / "mine"  # goes to the head alone
    (mine / "baseline").mkdir(parents=True)
    (mine / "baseline" / "where.yaml").write_text("_target_: where.Where\n")
    (mine / "where.py").write_text(PLUGIN)
    parts = np.random.default_rng(0).normal(size=(2, 50 * 60, 2, 8))
    np.save(mine / "H.npy", parts[0] + 1j * parts[1])
    variables = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    variables |= {"RAY_TMPDIR": str(tmp_path), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    variables |= {"RAY_USAGE_STATS_ENABLED": "0", "TMPDIR": str(tmp_path)}

    def ray(arguments):
        return laptop.run(f"cd '{project}'; ray {arguments}", variables)

    ray("up cluster.yaml --yes --no-config-cache")
    wait(worker.runs_ray)
    ray("rsync-up cluster.yaml ../mine/ mine/")
    sweep = "python -m experiments.sweep -cd mine baseline=where channel=file channel.path=mine/H.npy"
    sweep += " system.chains=4 superframe.frames=50 superframe.train=10 seeds=60"
    ray(f"exec cluster.yaml '{sweep} ray.address=auto out=runs/cluster'")
    ray(f"exec cluster.yaml '{sweep} baseline=none tracking.enabled=false out=runs/alone'")
    ray("rsync-down cluster.yaml runs/ runs/")
    ray("down cluster.yaml --yes")
    wait(lambda: not head.runs_ray() and not worker.runs_ray())

    rows, alone = (
        pq.read_table(project / "runs" / out / "results.parquet").to_pylist() for out in ("cluster", "alone")
    )
    assert {row["reason"] for row in rows if row["method"] == "where"} == {"head", "worker"}
    rates = [row["sum_rate"] for row in rows if row["method"] == "ssca"]
    assert len(rates) == 60 and None not in rates and rates == [row["sum_rate"] for row in alone]
    assert (project / "runs" / "cluster" / "mlflow.db").exists()
    assert [host.unroutable() for host in hosts] == [0, 0, 0]
