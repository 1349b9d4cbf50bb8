import pytest

from experiments.tracking import Tracker, redact
from experiments.tracking.destination import redact_error


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "tracking.uri=https://alice:hunter2@lab/mlflow seeds=2",
            "tracking.uri=https://***@lab/mlflow seeds=2",
        ),
        ("http://alice:hun@ter/2@lab:5000", "http://***@lab:5000"),
        ("https://hunter2@lab", "https://***@lab"),
        ("postgresql://lab/db?user=a&password=hunter2&x=1", "postgresql://lab/db?user=a&password=***&x=1"),
        ("sqlite:////home/alice@lab/mlflow.db", None),
        ("https://lab/?api_key=hunter2", "https://lab/?api_key=***"),
        ("http://127.0.0.1:5000/#/experiments/1/runs?a=b&viewStateShareKey=summaries", None),
        ("channel.path=alice@lab.mat", None),
    ],
)
def test_redaction(text, shown):
    assert redact(text) == (shown or text)


def test_a_password_is_hidden_where_a_library_quotes_a_piece_of_it():
    message = "invalid literal for int(): 'hun!ter'; user \"alice\" is malicious"
    shown = redact_error(message, "mysql://alice:hun%21ter/2@lab/db")
    assert shown == "invalid literal for int(): '***'; user \"***\" is malicious"


@pytest.mark.parametrize("scheme", ["http", "postgresql"])
def test_the_ui_command_has_no_secret(tmp_path, monkeypatch, scheme):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{scheme}://alice:hunter2@lab:5000")
    command = Tracker(tmp_path).ui_command
    assert "lab:5000" in command and "hunter2" not in command
