"""No test may reach the user's own Ray cluster or MLflow server, or report to anyone."""

import os

import pytest

for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", RAY_USAGE_STATS_ENABLED="0", PJRT_NPROC="1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, the tests that start Ray take turns, and those of a folder share their fixtures."""
    for item in items:
        folder = item.path.parent.name
        starts_ray = folder in ("pool", "running") or item.path.name == "test_examples.py"
        item.add_marker(pytest.mark.xdist_group("ray" if starts_ray else folder))
