"""One embedded Ray, and faults injected into its real actors."""

import ipaddress
import json
import signal
import socket
from collections import Counter
from pathlib import Path

import psutil
import pytest

from experiments.planning.settings import RaySettings
from experiments.pool.pool import Pool
from thp.simulation import simulate


@pytest.fixture(scope="module")
def warnings():
    return []


@pytest.fixture(scope="module")
def pool(plugin, warnings):
    """Its node is first given up, and at the second start it is slow to appear."""
    from ray._private import services

    faults, get_node = [RuntimeError("not yet"), Exception("timed out during startup")], services.get_node

    def slow(*arguments):
        if faults:
            raise faults.pop()
        return get_node(*arguments)

    handler = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(services, "get_node", slow)
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
            patch.setenv(name, "2")
        with Pool(RaySettings(actors=2, timeout=3, retries=1), [plugin], warnings.append) as pool:
            patch.undo()
            assert not faults
            assert signal.getsignal(signal.SIGTERM) == handler
            yield pool


@pytest.fixture
def run(by_seed):
    """Gives each seed's outcomes, and keeps the reports."""

    def run(pool, jobs):
        run.reports = list(pool.run(iter(jobs), len(jobs)))
        assert sorted(by_seed(run.reports)) == [seed for _, seed in jobs]
        return by_seed(run.reports)

    return run


def test_a_start_that_times_out_is_cleared_away_and_tried_again(pool, warnings):
    assert len(warnings) == 1 and "Trying again. (timed out during startup)" in warnings[0]
    ours = psutil.Process().children(recursive=True)
    assert [one.name() for one in ours if one.status() != psutil.STATUS_ZOMBIE].count("raylet") == 1


def test_probes_of_the_head_that_fail_for_a_while_end_nothing(pool, run, jobs, monkeypatch):
    failures, connect = [TimeoutError("timed out")] * 3, socket.create_connection

    def flaky(*arguments):
        if failures:
            raise failures.pop()
        return connect(*arguments)

    monkeypatch.setattr(socket, "create_connection", flaky)
    assert run(pool, jobs(1, {}))[0][0].status == "ok" and not failures


def test_actors_give_this_processs_numbers_on_one_thread_and_on_loopback(pool, run, jobs):
    work = jobs(300, {}, "unruly.Informer")
    outcomes = run(pool, work)
    for job, seed in work[::50]:
        assert (
            outcomes[seed][0].figures == simulate(job.scenario(), seed, [job.methods[0].build()])[0].figures
        )
    report = json.loads(outcomes[0][1].reason)
    assert set(report["threads"]) == {1} and report["home"] == str(Path.home())
    ours = {process.pid for process in [psutil.Process(), *psutil.Process().children(recursive=True)]}
    listening = [c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN" and c.pid in ours]
    assert listening and all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in listening)


def test_a_fault_fails_its_own_method_and_seed_alone(pool, run, jobs, tmp_path, capfd):
    log = tmp_path / "log"
    faults = {"raise": 3, "die": 20, "die_once": 40, "spin": 60, "talk": 80}
    methods = [{"act": act, "seed": seed, "log": str(log)} for act, seed in faults.items()]
    outcomes = run(pool, jobs(100, *methods, {"act": "refuse"}))
    assert all(own[-1].reason.startswith("ValueError: cannot be built\n") for own in outcomes.values())
    failed = {
        (act, seed): outcome.reason.partition("\n")[0]
        for seed, own in outcomes.items()
        for act, outcome in zip(faults, own, strict=False)
        if outcome.status != "ok"
    }
    assert failed.keys() == {("raise", 3), ("die", 20), ("spin", 60)}
    assert failed["raise", 3] == "RuntimeError: no luck"
    assert "actor died" in failed["die", 20] and "2 attempts" in failed["die", 20]
    assert "ray.timeout=3 s" in failed["spin", 60]
    attempts = Counter(log.read_text().split())
    assert attempts["die"] == attempts["spin"] == 3  # once in company, then alone with one retry
    printed = [text for report in run.reports for text in report.printed]
    lines = {(stream, line) for stream, text in printed for line in text.splitlines()}
    assert {line for stream, line in lines if stream == 1} == {"100%", "from a child", "last words"}
    assert any(stream == 2 and line.endswith("UserWarning: careful") for stream, line in lines)
    assert any("unruly.py" in line and "add ray.actors=0" in line for _, line in lines)
    assert capfd.readouterr() == ("", "")


def test_the_work_of_a_frozen_actor_is_taken_back(pool, run, jobs, tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.pool.dispatch.GRACE_SECONDS", 5)
    outcomes = run(pool, jobs(1, {"act": "freeze_once", "seed": 0, "log": str(tmp_path / "log")}))
    assert outcomes[0][0].status == "ok"
    assert (tmp_path / "log").read_text().count("freeze_once") == 2
