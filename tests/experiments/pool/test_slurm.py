"""The manual's own Slurm scripts, made small, on a real Slurm with two nodes.

It all runs on one host that has only loopback. As on many clusters, a node's name is not its host's.
"""

import os
import re
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from experiments.store import StoreError, read_sweeps, read_table
from tests.experiments.pool.hosts import LAPTOP, SITE, Host, wait

pytestmark = pytest.mark.slurm

CHECKOUT = Path(__file__).parents[3]
CONFIG = """
ClusterName=test
SlurmctldHost=machine(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=10
StateSaveLocation=/run/state
SlurmdSpoolDir=/run/spool-%n
SlurmdPidFile=/run/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MpiDefault=none
MessageTimeout=60
NodeName=n1 NodeHostname=n1 NodeAddr=127.0.0.1 Port=17001 CPUs={cpus}
NodeName=n2 NodeHostname=n2 NodeAddr=127.0.0.1 Port=17002 CPUs={cpus}
PartitionName=all Nodes=ALL Default=YES
"""
START = f"""
hostname machine
ip link set lo up
ip address add {LAPTOP}/32 dev lo
echo 127.0.0.1 localhost > hosts
echo {LAPTOP} machine >> hosts
mount --bind hosts /etc/hosts
echo hosts: files > nsswitch.conf
mount --bind nsswitch.conf /etc/nsswitch.conf
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/state
mungekey --create --keyfile /run/munge.key
munged --force --socket /run/munge.socket --key-file /run/munge.key --pid-file /run/munge.pid \
    --seed-file /run/munge.seed --log-file /run/munge.log
slurmctld -L slurmctld.log
slurmd -N n1 -L n1.log
slurmd -N n2 -L n2.log
"""
# It waits at its gates, and gives the node that ran it as its reason for skipping.
PLUGIN = """
import glob, os, time
from thp.baselines.saa import Saa

class Where(Saa):
    def skip(self, task):
        node = os.environ.get("SLURMD_NODENAME", "")
        while task.seed >= 3 and os.path.exists(FOLDER + "/closed"):
            time.sleep(0.1)
        open(f"{FOLDER}/seen-{node}", "w").close()
        while os.path.exists(FOLDER + "/both") and len(glob.glob("seen-n?", root_dir=FOLDER)) < 2:
            time.sleep(0.1)
        return node
"""
SMALL = "system.antennas=16 system.chains=12 superframe.frames=30 superframe.train=10 -cd . baseline=where"


def script(page, containing):
    """The one block of that page that has this text, at a size that a small machine can run."""
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "docs" / page).read_text("utf-8"), re.DOTALL)
    (text,) = [block for block in blocks if containing in block]
    for large, small in {
        r"cpus-per-task=\d+": "cpus-per-task=1",
        r"--nodes=4": "--nodes=2",
        r"--array=0-9": "--array=0-1",
        r"experiment=\w+ (?=out)": "seeds=8 ",
        r"experiment=\w+ ": "",
        r"seeds=100": "seeds=23",
        r"\b100\b": "2",
        r"thp sweep": f"thp sweep {SMALL}",
    }.items():
        text = re.sub(large, small, text)
    return text


class Slurm:
    """Runs commands in a project's folder, whose `.venv` leads to this Python and this checkout."""

    def __init__(self, host, folder):
        self.folder, self._host = folder, host
        programs = folder / ".venv" / "bin"
        programs.mkdir(parents=True)
        for name, module in {"thp": "experiments", "ray": "ray.scripts.scripts"}.items():
            (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -m {module} "$@"\n')
            (programs / name).chmod(0o755)
        (programs / "activate").write_text(f'export PATH="{programs}:$PATH"\n')
        (folder / "site").mkdir()
        (folder / "site" / "sitecustomize.py").write_text(SITE)
        (folder / "baseline").mkdir()
        (folder / "baseline" / "where.yaml").write_text("_target_: where.Where\n")
        (folder / "where.py").write_text(f"FOLDER = {str(folder)!r}{PLUGIN}")
        (folder / "slurm.conf").write_text(CONFIG.format(cpus=os.cpu_count()))
        (folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        self._variables = {
            "PATH": f"{os.defpath}:/usr/sbin:/sbin",
            "HOME": str(folder),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
            "PYTHONPATH": f"{CHECKOUT}:{folder / 'site'}",
            "SLURM_CONF": str(folder / "slurm.conf"),
            "RAY_TMPDIR": "/run",
        }

    def run(self, commands):
        return self._host.run(f'cd "{self.folder}"\n{commands}', self._variables).strip()

    def submit(self, text, before=""):
        (self.folder / "job.sh").write_text(text)
        return self.run(f"{before}\nsbatch --parsable job.sh")

    def finish(self):
        """Wait for all jobs, which must succeed, and give what they printed."""
        wait(lambda: not self.run("squeue --noheader"))
        logs = list(self.folder.glob("slurm-*.out"))
        output = "".join(log.read_text() for log in logs)
        for log in logs:
            log.unlink()
        assert set(self.run("squeue --noheader --states=all --format=%T").split()) == {"COMPLETED"}, output
        return output

    def rows(self, out):
        with suppress(StoreError):
            return read_table(self.folder / out).to_pylist()
        return []


@pytest.fixture
def slurm(tmp_path):
    with ExitStack() as stack:
        host = Host(stack, "bash", "-c", "while :; do sleep 60; done")  # a shell reaps orphans
        slurm = Slurm(host, tmp_path)
        slurm.run(START)
        wait(lambda: slurm.run("sinfo --noheader --format=%D:%t") == "2:idle")
        yield slurm
        assert host.unroutable() == 0


def rates(rows):
    return {(row["system.users"], row["seed"]): row["sum_rate"] for row in rows if row["method"] == "ssca"}


def test_a_job_on_one_node_keeps_to_its_cores_and_goes_on_after_a_requeue(slurm):
    (slurm.folder / "closed").touch()
    job = slurm.submit(script("reference/cluster.md", "--nodes=1"))
    wait(lambda: slurm.rows("runs/paper") or not slurm.run("squeue --noheader"))
    before = {row["key"]: row["finished"] for row in slurm.rows("runs/paper")}
    slurm.run(f"scontrol requeue {job}")
    wait(lambda: slurm.run("squeue --noheader --format=%T") == "PENDING")
    (slurm.folder / "closed").unlink()
    output = slurm.finish()
    after = {row["key"]: row["finished"] for row in slurm.rows("runs/paper")}
    assert before and before.items() < after.items() and len(after) == 2 * 8
    assert len(read_sweeps(slurm.folder / "runs/paper")) == 2
    assert "already stored" in output and re.search(r"Cores: 1\b", output)


def test_an_array_and_its_merge_give_the_rows_of_one_sweep(slurm):
    (slurm.folder / "array.sh").write_text(script("reference/cluster.md", "--array"))
    slurm.run(script("reference/cluster.md", "--dependency"))
    output = slurm.finish()
    assert "Added 40 result(s) from 2 folder(s)" in output and "20 already stored, 3 to run" in output
    slurm.run(f".venv/bin/thp sweep {SMALL} seeds=23 ray.actors=0 tracking.enabled=false out=runs/alone")
    assert rates(slurm.rows("runs/users")) == rates(slurm.rows("runs/alone"))
    assert len(rates(slurm.rows("runs/users"))) == 23


def test_the_guides_array_splits_the_seeds(slurm):
    slurm.submit(script("guides/cluster.md", "--array"), before="source .venv/bin/activate")
    slurm.finish()
    slurm.run(".venv/bin/thp merge runs/parts/0 runs/parts/1 --to runs/all")
    assert rates(slurm.rows("runs/all")).keys() == {(K, seed) for K in (4, 8, 12) for seed in range(4)}


def test_one_ray_cluster_spans_two_nodes(slurm):
    (slurm.folder / "both").touch()
    slurm.submit(script("reference/cluster.md", "ray start --head"))
    slurm.finish()
    rows = slurm.rows("runs/paper")
    assert {row["reason"] for row in rows if row["method"] == "where"} == {"n1", "n2"}
    assert len(rates(rows)) == 8
