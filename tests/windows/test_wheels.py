"""An install needs no compiler on any system. These ask the package index."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.windows

PROJECT = Path(__file__).parents[2] / "pyproject.toml"
INTEL_MAC = "x86_64-apple-darwin"
PURE_PYTHON = "antlr4-python3-runtime"  # Hydra's parser has no wheel, and needs no compiler


def resolve(system, python, *options):
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate"]
    command += [PROJECT, "--python-platform", system, "--python-version", python, *options]
    return dict(line.split("==") for line in subprocess.check_output(command, text=True).split())


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("system", ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", INTEL_MAC])
def test_the_newest_allowed_releases_have_wheels(system, python):
    newest = resolve(system, python)
    assert newest == resolve(system, python, "--only-binary", ":all:", "--no-binary", PURE_PYTHON)
    assert {"numba", "llvmlite", "pyarrow", "mlflow"} <= newest.keys()
    assert ("ray" in newest) == ("jax" in newest) == (system != INTEL_MAC)
