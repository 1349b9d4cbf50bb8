"""No test may reach the user's own Ray cluster or MLflow server, or report to anyone."""

import compileall
import copy
import gc
import os
import py_compile
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401, so that its threads can be limited
from threadpoolctl import threadpool_limits

for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", RAY_USAGE_STATS_ENABLED="0", PJRT_NPROC="1")
pytest.register_assert_rewrite("tests.experiments.folders", "tests.experiments.lab")


def pytest_configure(config):
    threadpool_limits(1)  # on small matrices, more threads only wait for the other process's core
    config.option.loadscopereorder = False  # xdist starts the groups in the order below
    if not hasattr(config, "workerinput"):  # or each new process may compile the source again
        for package in "thp", "experiments":
            mode = py_compile.PycInvalidationMode.CHECKED_HASH
            compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2, invalidation_mode=mode)


def group_of(item):
    """The tests of a group run in one process. Those that start Ray take turns, and others share fixtures."""
    folder = item.path.parent.name
    if folder == "pool" or "clean" in item.fixturenames or item.get_closest_marker("ray"):
        return "ray"
    return folder if folder in ("tracking", "autodiff") else f"{folder}-{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: group_of(item) != "ray")  # the longest group goes first
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))
    gc.freeze()  # the imported libraries have so many objects that each collection takes a long time


@pytest.fixture(scope="session", autouse=True)
def composed_once():
    """Hydra composes an option only once for the same YAML files, as that is most of a small sweep's time."""
    from experiments.planning.library import Library

    compose, composed = Library._compose, {}

    def remembered(library, overrides, *more):
        files = (
            (number, file.relative_to(folder), file.read_bytes())
            for number, folder in enumerate((*library.folders, *more))
            for file in sorted(folder.rglob("*.yaml"))
            if file.is_file()
        )
        if (key := (*overrides, *files)) not in composed:
            composed[key] = compose(library, overrides, *more)
        return copy.deepcopy(composed[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Library, "_compose", remembered)
        yield
