"""The application that `thp ui` serves: MLflow's own, in its mode for training runs.

MLflow keeps its mode in the browser, and forgets the one in a link as soon as a saved view is chosen.
`mlflow server --app-name thp` finds this module through its entry point in pyproject.toml.
"""

from pathlib import Path

from mlflow.server import app as pages
from mlflow.server.fastapi_app import app

__all__ = ["app"]

# For a browser that has made no choice yet. The second keeps the Assistant from covering the table.
DEFAULTS = """<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
</script></head>"""
PAGE = Path(str(pages.static_folder), "index.html")

if PAGE.exists():
    pages.view_functions["serve"] = lambda: PAGE.read_text("utf-8").replace("</head>", DEFAULTS, 1)
