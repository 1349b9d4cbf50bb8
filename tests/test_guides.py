"""Every command and code block of the README, the first page and the guides runs, at small sizes.

A block after the words "Save this as `PATH`:" is written to that file. A `text` block shows output.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from experiments.__main__ import main
from experiments.store import read_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "index.md", *sorted((ROOT / "docs" / "guides").glob("*.md"))]
BLOCK = re.compile(r"(?:Save (?:this|it) as `([^`]+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
SMALL = "system.antennas=16 superframe.frames=16 superframe.train=10 ray.actors=0 tracking.enabled=false"
INSTALLING = [["source", ".venv/bin/activate"], ["python", "-m", "pip", "install", "."]]  # done by now


def run_thp(command, *words):
    if command != "sweep":
        assert main([command, *words]) == 0
        return
    kept = [word for word in words if not re.fullmatch(r"seeds=\d+|ray\.actors=\d+", word)]
    kept = [re.sub(r"^seeds=range\((\d+),\d+\)", r"seeds=[\1]", word) for word in kept]
    seeds = [] if any(word.startswith("seeds=") for word in kept) else ["seeds=2"]
    assert main(["sweep", *kept, *seeds, *SMALL.split()]) == 0
    if not {"--dry-run", "--help"} & set(words):
        out = next((word.removeprefix("out=") for word in words if word.startswith("out=")), "runs/default")
        assert set(read_table(out)["status"].to_pylist()) == {"ok"}


def run_python(*words):
    if words[0] == "-c":
        exec(words[1], {})
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(words[0]).resolve().parent)
        runpy.run_path(words[0], run_name="__main__")


def check_make(target):
    assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)


def check_ray(command, *words):
    """There is no cluster, so Ray only parses the words. A command meant for the cluster runs here."""
    cli = pytest.importorskip("ray.scripts.scripts").cli
    given = cli.commands[command].make_context(command, list(words)).params
    assert (ROOT / given["cluster_config_file"]).is_file()
    if command == "exec":
        run(shlex.split(given["cmd"]))


def check_sbatch(script):
    """There is no Slurm, so Bash works out the command of one task, which then runs here."""
    program = f'thp() {{ printf "%s\\n" thp "$@"; }}; source ./{script}'
    variables = os.environ | {"SLURM_ARRAY_TASK_ID": "3"}
    run(subprocess.check_output(["bash", "-euc", program], env=variables, text=True).splitlines())


def run(words):
    programs = {
        "thp": run_thp,
        "python": run_python,
        "make": check_make,
        "ray": check_ray,
        "sbatch": check_sbatch,
    }
    if words not in INSTALLING:
        programs[words[0]](*words[1:])


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Work in a folder that has the examples, and afterwards forget the modules that came from it."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_runs(page, clone):
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {}
    assert blocks
    for path, language, code in blocks:
        if path:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.splitlines():
                run(shlex.split(line, comments=True))
        else:
            assert language in ("text", "bibtex"), f"This block is neither run nor saved:\n{code}"
