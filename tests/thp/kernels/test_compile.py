import os
import subprocess
import sys

import pytest
from numba.core import compiler

from thp.kernels.compile import kernel

MODULE = """
from thp.kernels.compile import Stopwatch, kernel
from other import factor

@kernel
def scaled(x):
    return factor() * x

watch = Stopwatch()
with watch:
    value = scaled(2.0)
print(value, sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "user.py").write_text(MODULE)

    def start(factor=3, **variables):
        other = f"from thp.kernels.compile import step\n@step\ndef factor():\n    return {factor}\n"
        path = tmp_path / "code" / "other.py"
        if not path.exists() or path.read_text() != other:
            path.write_text(other)
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), **variables}
        command = [sys.executable, "-B", tmp_path / "code" / "user.py"]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def result(process):
    value, hits = process.communicate()[0].split()
    return float(value), int(hits)


def test_the_cache_survives_a_race_and_damage_and_notices_an_edited_helper(start, tmp_path):
    assert [result(process)[0] for process in [start(), start()]] == [6, 6]
    assert result(start()) == (6, 1)
    (entry,) = (tmp_path / "cache").iterdir()
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    assert result(start()) == (6, 0)
    assert result(start(factor=40)) == (80, 0)


def test_an_install_that_cannot_be_written_caches_elsewhere_or_not_at_all(start, tmp_path):
    blocked = tmp_path / "code" / "__pycache__"
    blocked.touch()  # a file in the folder's place stops root too
    assert result(start(NUMBA_CACHE_DIR="", XDG_CACHE_HOME=str(blocked))) == (6, 0)
    elsewhere = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "user")}
    assert [result(start(**elsewhere)) for _ in range(2)] == [(6, 0), (6, 1)]


def test_a_numba_without_the_private_names_still_computes_and_says_so(monkeypatch):
    monkeypatch.delattr(compiler.CompileResult, "_rebuild")
    with pytest.warns(UserWarning, match="Numba .* has changed .*_rebuild"):
        doubled = kernel(lambda x: 2 * x)
    assert doubled(3) == 6
