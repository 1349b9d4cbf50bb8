"""These run on every system. `make test-windows` runs them in a Windows Python too."""

import json
import ntpath
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

from thp.core import system

WORDS = [
    *("seeds=3", "baseline=[saa,jsdm]", "out=a (1)", "out=Jürgen's 张伟", "a&b|c>d^e", "$HOME`x`", "@a;#b"),
    *("%PATH%", "100%", r"\\server\share\runs"),
]
AWKWARD = ['out="C:\\my runs\\a&b"', "C:\\my runs\\", 'a\\"b', ""]
SHOW = "import json, sys; print(json.dumps(sys.argv[1:]))"


def test_a_copy_that_keeps_the_size_and_the_time_is_noticed(tmp_path):
    file = tmp_path / "H.mat"
    file.write_bytes(b"old")
    os.utime(file, (1e9, 1e9))
    stamp, changed = system.file_stamp(file), system.last_change(file)
    assert system.file_stamp(file) == stamp
    time.sleep(0.05)
    file.write_bytes(b"new")
    os.utime(file, (1e9, 1e9))
    assert system.file_stamp(file) != stamp
    assert changed < system.last_change(file) < time.time() + 1


def test_a_path_on_another_drive_stays_absolute(monkeypatch):
    monkeypatch.setattr(system, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(system, "PurePath", PureWindowsPath)
    runs = PureWindowsPath(r"D:\data\runs")
    assert system.relative_path(runs, PureWindowsPath(r"D:\work")) == "../data/runs"
    assert system.relative_path(runs, PureWindowsPath(r"C:\work")) == "D:/data/runs"


def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, monkeypatch):
    new, old, refusals, replace = tmp_path / "new", tmp_path / "old", [1, 2], Path.replace
    new.write_bytes(b"new")
    old.write_bytes(b"old")

    def refusing(source, target):
        if refusals:
            raise PermissionError(13, f"Access is denied {refusals.pop()}")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    system.replace_file(new, old)
    assert old.read_bytes() == b"new"


def test_windows_limits_on_names_are_told_only_there(monkeypatch):
    error = FileNotFoundError(2, "No such file", "deep/" * 60)
    for windows in (True, False):
        monkeypatch.setattr(system, "WINDOWS", windows)
        assert ("too long" in system.describe_os_error(error)) == windows
        assert system.is_device_name("Aux.v2") == windows
        assert not system.is_device_name("auxiliary")


@pytest.mark.parametrize(
    ("parents", "shell"),
    [("thp.exe CMD.EXE pwsh.exe", "cmd"), ("python.exe bash.exe", "posix"), ("Code.exe", "powershell")],
)
def test_the_nearest_shell_among_the_parents_is_the_users(monkeypatch, parents, shell):
    found = [SimpleNamespace(name=lambda name=name: name) for name in parents.split()]
    monkeypatch.setattr(system, "WINDOWS", True)
    monkeypatch.setattr(psutil.Process, "parents", lambda _: found)
    assert system.user_shell.__wrapped__() == shell


@pytest.mark.parametrize(
    ("shell", "expected"),
    [
        ("cmd", r'''"C:\my env\thp.exe" ui "it's" "a=""b c""" "5"^% "d e\\"'''),
        ("powershell", r'''& 'C:\my env\thp.exe' --% ui "it's" "a=""b c""" "5%" "d e\\"'''),
    ],
)
def test_commands_for_the_shells_of_windows(monkeypatch, shell, expected):
    monkeypatch.setattr(system, "user_shell", lambda: shell)
    assert system.shell_command(r"C:\my env\thp.exe", "ui", "it's", 'a="b c"', "5%", "d e\\") == expected
    assert system.shell_command("thp", "ui", r"D:\runs") == r"thp ui D:\runs"


def test_the_systems_own_shell_gives_the_words_back(monkeypatch):
    monkeypatch.setattr(system, "user_shell", lambda: "cmd" if system.WINDOWS else "posix")
    command = system.shell_command(sys.executable, "-c", SHOW, *WORDS, *AWKWARD)
    assert json.loads(subprocess.check_output(command, shell=True)) == WORDS + AWKWARD


@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
def test_powershell_gives_the_words_back(monkeypatch):
    monkeypatch.setattr(system, "user_shell", lambda: "powershell")
    words = [*WORDS, "it\u2019s"] + AWKWARD * system.WINDOWS  # --% means something else on other systems
    command = system.shell_command(sys.executable, "-c", SHOW, *words)
    assert json.loads(subprocess.check_output(["pwsh", "-NoProfile", "-Command", command])) == words


def test_on_windows_a_program_that_takes_over_is_waited_for(monkeypatch):
    group = system.own_process_group()
    monkeypatch.setattr(system, "own_process_group", lambda: group)
    monkeypatch.setattr(system, "WINDOWS", True)
    with pytest.raises(SystemExit, match="7"):
        system.hand_over_to([sys.executable, "-c", "import time; time.sleep(0.3); raise SystemExit(7)"])


def test_a_looping_process_ends_with_a_parent_that_is_killed(tmp_path):
    parent = (
        "import runpy, sys, time\n"
        "guarded = runpy.run_path(sys.argv[1])['GuardedProcess']\n"
        "child = guarded([sys.executable, '-c', 'import time; time.sleep(120)'])\n"
        "print(child.pid, flush=True); time.sleep(120)"
    )
    with subprocess.Popen([sys.executable, "-c", parent, system.__file__], stdout=subprocess.PIPE) as process:
        child = psutil.Process(int(process.stdout.readline()))
        process.kill()
    deadline = time.monotonic() + 60
    while is_alive(child) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_alive(child)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
