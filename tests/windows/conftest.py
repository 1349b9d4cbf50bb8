"""A Windows Python under Wine, as `install.sh` leaves it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDER = Path(os.environ.get("THP_WINE", ROOT / ".wine"))
# Wine's server makes all sockets. It starts and ends within the namespace, which has only loopback.
ISOLATED = """
ip link set lo up && timeout -k 5 900 wine "$@"
status=$?
wineserver -k; wineserver -w
exit $status
"""


@pytest.fixture(scope="session")
def windows():
    """Runs the Windows Python in a folder, checks its exit status, and gives what it printed."""
    # Without stored bytecode, as under PYTHONDONTWRITEBYTECODE, Ray starts too slowly for its own time limit.
    variables = {name: value for name, value in os.environ.items() if "PYTHON" not in name} | {
        "WINEPREFIX": str(FOLDER / "prefix"),
        "WINEDEBUG": "-all",
        # Microsoft's C libraries come with the Python. Wine's own lack functions that NumPy needs.
        "WINEDLLOVERRIDES": "ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b;mscoree,mshtml=",
        "WINEPATH": f"Z:{FOLDER / 'python'}",
        "NUMBA_CACHE_DIR": f"Z:{FOLDER / 'kernels'}",
        "LC_ALL": "C.UTF-8",
    }

    def run(folder, *words, status=0):
        command = ["unshare", "--map-root-user", "--net", "sh", "-c", ISOLATED, "sh"]
        done = subprocess.run(
            [*command, FOLDER / "python" / "python.exe", *words],
            cwd=folder,
            env=variables,
            input=b"",
            capture_output=True,
        )
        printed = (done.stdout + done.stderr).decode("cp1252", "replace")
        assert done.returncode == status, printed
        return printed

    return run
