"""A real cluster of several nodes on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import thp
from experiments.errors import PoolError
from experiments.job import Recipe
from experiments.planning.settings import RaySettings
from experiments.pool import environment
from experiments.pool.pool import Pool
from experiments.store.attachments import pack_learned
from thp.simulation import simulate


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A head with no CPU. It has the guards of an embedded Ray, and reports its usage to no URL."""
    variables = environment.embedded(tmp_path_factory.mktemp("home")) | {"RAY_USAGE_STATS_REPORT_URL": "none"}
    with environment.set_variables(variables), pytest.MonkeyPatch.context() as patch:
        from ray._private import ray_constants
        from ray.cluster_utils import Cluster

        patch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", False)
        head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": free_port()}
        quick = {"health_check_period_ms": 500, "health_check_failure_threshold": 3}
        cluster = Cluster(initialize_head=True, head_node_args=head | {"_system_config": quick})
        yield cluster
        cluster.shutdown()


@pytest.fixture
def nodes(cluster):
    """Adds a node, for the length of a test."""
    yield lambda cpus=1, **held: cluster.add_node(num_cpus=cpus, **held)
    for node in list(cluster.worker_nodes):
        cluster.remove_node(node, allow_graceful=False)
    deadline = time.monotonic() + 30  # until the head notices, it would give these nodes the next test's work
    while sum(node["Alive"] for node in cluster.global_state.node_table()) > 1:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def demand():
    """How many CPUs the autoscaler has been asked for."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_status

    demands = get_cluster_status(ray.get_runtime_context().gcs_address).resource_demands
    return sum(
        entry.bundle.get("CPU", 0) * entry.count
        for request in demands.ray_task_actor_demand
        for entry in request.bundles_by_count
    )


def actors_placed():
    """How many actors of this driver have ever been given a process."""
    import ray

    actors = ray._private.state.actors(job_id=ray.get_runtime_context().worker.current_job_id)
    return sum(bool(actor["Pid"]) for actor in actors.values())


def test_nodes_that_join_and_die_change_no_result(cluster, nodes, plugin, jobs, by_seed, saved):
    work = jobs(400, {"seconds": 0.01}, "unruly.Informer", channel=saved)
    started, finished, reports = [], [], []
    with Pool(RaySettings(cluster.address, retries=0), [plugin]) as pool:
        for batch in pool.run(work, len(work)):
            finished.append(batch)
            reports += [json.loads(outcomes[1].reason) for outcomes in by_seed([batch]).values()]
            if not started and demand():  # we are the autoscaler
                started = [nodes(), nodes()]
            if len(cluster.worker_nodes) == 2 and len({report["node"] for report in reports}) == 2:
                assert len(reports) < len(work)
                cluster.remove_node(started[0], allow_graceful=False)
            time.sleep(
                0.5 if len(cluster.worker_nodes) == 2 and batch.answers else 0
            )  # leaves work for the slower

    assert len(cluster.worker_nodes) == 1
    assert sorted(by_seed(finished)) == list(range(len(work)))
    copies = set(saved.log.read_text().splitlines())  # each with the time at which it was written
    assert len(copies) == 2 and not any(str(saved.path) in copy for copy in copies)
    assert all(report["node"] in report["file"] and set(report["threads"]) == {1} for report in reports)
    for seed, outcomes in by_seed(finished).items():
        (clean,) = simulate(work[0][0].scenario(), seed, [work[0][0].methods[0].build()])
        assert outcomes[0].figures == clean.figures


def test_each_actor_sees_only_the_gpu_that_it_reserved(cluster, nodes, plugin, jobs):
    nodes(cpus=3, num_gpus=2)  # logical ones, which need no hardware
    seen = set()
    with Pool(RaySettings(cluster.address, gpus=1), [plugin]) as pool:
        for report in pool.run(jobs(50_000, "unruly.Informer"), 50_000):
            seen |= {json.loads(outcome.reason)["gpus"] for *_, outcome in report.answers}
            if len(seen) == 2:
                break
            time.sleep(0.2)  # leaves work for the slower
        assert seen == {"0", "1"} and actors_placed() == 2


def test_one_actor_runs_where_the_memory_holds_none(cluster, nodes, plugin, jobs, by_seed):
    nodes(cpus=3, memory=2**30)
    warnings = []
    with Pool(RaySettings(cluster.address, memory_gib=1.5), [plugin], warnings.append) as pool:
        assert len(by_seed(list(pool.run(jobs(9, "unruly.Informer"), 9)))) == 9
        assert actors_placed() == 1
    assert sum("each needs 1.5 GiB" in text for text in warnings) == 1


def test_a_methods_files_and_pretraining_travel_and_its_prints_come_back(
    cluster, nodes, plugin, jobs, by_seed, tmp_path, monkeypatch
):
    monkeypatch.setattr("experiments.pool.pool._output_folder", nullcontext)  # as from another machine
    (tmp_path / "private").mkdir()
    (tmp_path / "private" / "beside").write_text("here")
    (tmp_path / "main").write_text(str(os.getpid()))
    recipe = Recipe("unruly.Reader", {"path": str(tmp_path / "main")})
    recipe = replace(recipe, inputs=tuple(recipe.build().inputs()))
    nodes()
    with Pool(RaySettings(cluster.address, actors=1), [plugin]) as pool:
        (known,) = by_seed(list(pool.run(jobs(1, recipe, pretraining=True), 1, last=False)))[0]
        (tmp_path / "learned.npz").write_bytes(pack_learned(replace(known, arrays={"pid": np.array(7)})))
        reports = list(pool.run(jobs(1, replace(recipe, learned=tmp_path / "learned.npz")), 1))
        (outcome,) = by_seed(reports)[0]
        assert actors_placed() == 1
    assert known.arrays["pid"] != os.getpid()
    assert outcome.reason.startswith("ValueError: 7 here /") and str(tmp_path) not in outcome.reason
    assert [text for report in reports for text in report.printed] == [(1, "far away")]


PACKAGE = """
from pathlib import Path
import thp

class Lister(thp.Method):
    def __init__(self, folder):
        self.folder = Path(folder)
    def inputs(self):
        return [self.folder]
    def relocated(self, copies):
        return Lister(copies[self.folder])
    def fit(self, H, task):
        raise ValueError((self.folder / "deep/a").read_text() + (Path(__file__).parent / "b").read_text())
"""


def test_a_folder_of_inputs_travels_and_opened_data_is_reported_by_the_drivers_path(
    cluster, nodes, jobs, by_seed, tmp_path, monkeypatch
):
    for name, text in {"lister/__init__.py": PACKAGE, "lister/b": "two", "data/deep/a": "one"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    recipe = Recipe("lister.Lister", {"folder": str(tmp_path / "data")}, (tmp_path / "data",))
    nodes()
    with Pool(RaySettings(cluster.address, actors=1), [tmp_path / "lister"]) as pool:
        reports = list(pool.run(jobs(1, recipe), 1))
    assert by_seed(reports)[0][0].reason.startswith("ValueError: onetwo")
    opened = [(file.module, file.path) for report in reports for file in report.opened]
    assert opened == [("lister", tmp_path / "lister" / "b")]


def test_a_node_with_other_code_gets_no_work(cluster, nodes, plugin, jobs, by_seed, tmp_path, monkeypatch):
    other = tmp_path / "other" / "thp"
    shutil.copytree(Path(thp.__file__).parent, other, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "extra.py").touch()
    monkeypatch.chdir(tmp_path)  # Ray puts the driver's folder on the workers' path
    with environment.set_variables({"PYTHONPATH": os.pathsep.join([str(other.parent), *sys.path])}):
        nodes(cpus=3)
    with Pool(RaySettings(cluster.address, actors=1), [plugin]) as pool:
        with pytest.raises(PoolError, match=r"other code .*\(thp\)"):
            assert not any(report.answers for report in pool.run(jobs(3, "unruly.Informer"), 3))
        assert actors_placed() == 1  # and not one for each CPU of that node
    finished, warnings = [], []
    with Pool(RaySettings(cluster.address), [plugin], warn=warnings.append) as pool:
        good = nodes()
        for batch in pool.run(jobs(100, {"seconds": 0.02}, "unruly.Informer"), 100):
            finished.append(batch)
            time.sleep(0 if warnings else 0.5)
    assert {json.loads(outcomes[1].reason)["node"] for outcomes in by_seed(finished).values()} == {
        good.node_id
    }
    assert len(by_seed(finished)) == 100 and any("It gets no work" in text for text in warnings)


def test_the_results_of_a_job_outlive_it(cluster, nodes, plugin, tmp_path):
    nodes()
    (tmp_path / "project" / "baseline").mkdir(parents=True)
    (tmp_path / "project" / "baseline" / "unruly.yaml").write_text("_target_: unruly.Unruly\n")
    shutil.copy(plugin, tmp_path / "project")
    sweep = "system.antennas=8 system.chains=4 system.users=2 superframe.frames=50 superframe.train=10"
    submit = f"job submit --address=http://{cluster.head_node.webui_url} --working-dir=project --"
    command = [sys.executable, "-m", "ray.scripts.scripts", *submit.split()]
    command += [sys.executable, "-m", "experiments.sweep", *sweep.split()]
    command += ["seeds=2", "-cd", ".", "baseline=unruly", "tracking.enabled=false", "out=runs/job"]
    job = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert job.returncode == 0, job.stdout + job.stderr
    table = pq.read_table(Path.home() / "runs" / "job" / "results.parquet")
    assert table["status"].to_pylist() == ["ok"] * 4


def test_the_launcher_file_fits_rays_schema():
    import yaml
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = yaml.safe_load((Path(__file__).parents[3] / "cluster.yaml").read_text())
    validate_config(prepare_config(config))
    with pytest.raises(Exception, match="no_such_key"):
        validate_config(prepare_config(config | {"no_such_key": 1}))
