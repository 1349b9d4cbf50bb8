import subprocess
import sys
import time

import psutil

# Leaves an orphan behind, as Ray does with its agents.
DRIVER = """
import os, pathlib, subprocess, sys, time
from experiments.pool.cleanup import clean_up_after

with clean_up_after(pathlib.Path(sys.argv[1])) as marks:
    print(*(subprocess.Popen(["sleep", "120"], env=os.environ | own).pid for own in (marks, {})), flush=True)
    time.sleep(120)
"""


def alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_a_killed_driver_takes_the_marked_processes_along_and_no_other(tmp_path):
    (home := tmp_path / "home").mkdir()
    with subprocess.Popen([sys.executable, "-c", DRIVER, home], stdout=subprocess.PIPE) as driver:
        marked, other = (psutil.Process(int(pid)) for pid in driver.stdout.readline().split())
        driver.kill()
    deadline = time.monotonic() + 60
    while home.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    survivors = [process for process in (marked, other) if alive(process)]
    other.kill()
    assert survivors == [other] and not home.exists()
