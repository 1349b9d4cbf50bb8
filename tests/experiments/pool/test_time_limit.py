import subprocess
import sys

SCRIPT = """
import time
from numba.core.compiler_lock import global_compiler_lock
from experiments.pool.worker import time_limit

with time_limit(0.5):
    with global_compiler_lock:
        time.sleep(1)
    print("compiled", flush=True)
    sum(range(10**15))
"""


def test_the_limit_leaves_out_compilation_and_ends_what_holds_the_interpreter():
    process = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120)
    assert (process.returncode, process.stdout) == (1, "compiled\n")
