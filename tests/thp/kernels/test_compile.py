import os
import subprocess
import sys
import time

import numba
import numpy as np
import psutil
import pytest
from numba.core import codegen, compiler

import thp
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.kernels import cache, sharing
from thp.kernels.compile import common, compile_ahead, kernel, step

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
    assert sorted(result(process) for process in [start(), start()]) == [(6, 0), (6, 1)]  # one compiles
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


def test_a_numba_with_another_compiler_still_computes_and_says_so(monkeypatch):
    monkeypatch.delattr(codegen.CPUCodeLibrary, "_finalize_final_module")
    with pytest.warns(UserWarning, match="_finalize_final_module.*compiling takes longer"):
        doubled = step(lambda x: 2 * x)
    monkeypatch.undo()
    assert numba.njit(lambda x: doubled(x))(3) == 6


@pytest.fixture
def pair(tmp_path, monkeypatch):
    """Two kernels in an empty cache. The second is the only common one."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sharing, "COMMON", [])

    def doubled(x):
        return 2 * x

    def halved(x):
        return x / 2

    return kernel(doubled), common(numba.float64, cost=1)(kernel(halved))


def test_a_process_that_must_wait_compiles_another_kernel_and_does_not_wait_for_ever(pair, monkeypatch):
    doubled, halved = pair
    monkeypatch.setattr(sharing, "PATIENCE", 0.1)
    doubled._cache.name = "thp.doubled"
    with doubled._cache.lock((numba.float64,), 0) as locked:
        assert locked
        assert doubled(3.0) == 6
    assert halved.signatures == [(numba.float64,)]
    assert not compile_ahead()


def test_a_kernel_that_is_taken_or_not_needed_is_left_alone(pair):
    doubled, halved = pair
    assert doubled(3.0) == 6
    with halved._cache.lock((numba.float64,), 0):
        sharing.compile_common()
    assert not halved.signatures


def test_a_kernel_that_fails_to_compile_leaves_no_lock(pair, tmp_path):
    with pytest.raises(numba.TypingError):
        pair[1]((1.0, 2.0))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(pair, terminal, capsys, monkeypatch):
    sharing._announce.cache_clear()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert [function(2.0) for function in pair] == [4, 1]
    assert capsys.readouterr().err.count("compiling") == terminal


def test_the_common_kernels_are_those_of_the_default_solve():
    H = np.array(Geometric().draw(Sizes(64, 8, 60, 40), 0).train)
    design = thp.solve(H)
    thp.rates(H, design.F, design.p, design.alpha)
    assert len(sharing.COMMON) > 4
    assert all(signature in shared._loaded for _, shared, signature in sharing.COMMON)


AHEAD = """
import sys, psutil, thp
from thp.kernels.compile import compile_ahead
print(compile_ahead(), *(child.pid for child in psutil.Process().children()), flush=True)
sys.stdin.read()
"""


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@pytest.mark.parametrize("killed", [False, True])
def test_a_helper_fills_the_cache_and_ends_with_a_script_that_has_no_main_guard(tmp_path, killed):
    *ready, wanted = sorted(sharing.COMMON, key=lambda common: -common[0])
    for _, shared, signature in ready if not killed else ():  # so that only the quickest is left to do
        shared(signature)
        name = shared._cache._entry(signature)
        with pytest.MonkeyPatch.context() as patch:
            content = cache.read(name, shared._cache.home)
            patch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
            cache.write(name, tmp_path, content)
    (tmp_path / "script.py").write_text(AHEAD)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, tmp_path / "script.py"]
    with subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as script:
        missing, *children = script.stdout.readline().split()
        helpers = [psutil.Process(int(pid)) for pid in children]
        assert missing == b"True"
        assert len(helpers) == 1
        if killed:
            assert eventually(lambda: list(tmp_path.glob("*.lock")))
            script.kill()
        else:
            assert eventually((tmp_path / wanted[1]._cache._entry(wanted[2])).exists)
    assert eventually(lambda: not is_running(helpers[0]))
    if killed:  # it stopped, and did not merely finish
        assert len(list(tmp_path.glob("*.nbc"))) < len(sharing.COMMON)
