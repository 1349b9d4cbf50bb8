"""`experiments.run`, which shares its process with the caller."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra

import experiments
from experiments.running import session
from experiments.store import read_table

SMALL = "baseline=moody", "system.users=2", "seeds=1"
HELPED = "import thp\nclass Moody(thp.Method):\n    def fit(self, H, task): pass\n    def skip(self, task):\n"
HELPED += "        from parts import words\n        return words.REASON\n"


def reason(table):
    return table.to_pylist()[-1]["reason"]


def test_the_public_names_are_pinned():
    assert experiments.__all__ == ["ConfigError", "run"]


def test_a_plugin_is_imported_again_after_an_edit_and_from_another_folder(lab, tmp_path_factory):
    for folder, text in (lab.folder, "one"), (lab.folder, "two"), (tmp_path_factory.mktemp("other"), "six"):
        lab = lab if folder == lab.folder else type(lab)(folder)
        (folder / "moody.py").write_text(HELPED)
        (folder / "parts").mkdir(exist_ok=True)
        (folder / "parts" / "words.py").write_text(f"REASON = '{text}'")
        table = lab.here(*SMALL)
        assert reason(table) == text and table == read_table(lab.out)


def test_the_callers_process_is_left_as_it_was(lab):
    def state():
        return list(sys.path), dict(os.environ), signal.getsignal(signal.SIGINT), GlobalHydra.instance().hydra

    with initialize_config_dir(str(lab.folder), version_base="1.3"), ThreadPoolExecutor() as threads:
        before = state()
        assert len(lab.here(*SMALL)) == 2 and state() == before
        assert len(threads.submit(lab.here, *SMALL, "seeds=2").result()) == 4


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("seed=3", "Did you mean seeds"),
        ("--fast", "unrecognized arguments: --fast"),
        (["seeds=3"], "takes strings"),
        ("baseline.moody._target_=__main__.Mine", "must lie in a module's file"),
    ],
)
def test_a_mistake_raises(lab, word, message):
    with pytest.raises(experiments.ConfigError, match=message):
        lab.here(word)
    assert not lab.out.exists()


def test_code_that_differs_from_what_was_imported_is_refused(lab, monkeypatch):
    file = session.Path(sys.modules["thp.simulation.scorer"].__file__)
    monkeypatch.setitem(session._sources, file, file.read_bytes() + b"# a comment")
    lab.here("--cfg", "job")
    monkeypatch.setitem(session._sources, file, file.read_bytes() + b"edited = 1")
    with pytest.raises(experiments.ConfigError, match=r"scorer\.py has changed .* Restart"):
        lab.here()


def test_quitting_the_debugger_stops_the_sweep(lab):
    plugin = lab.folder / "moody.py"
    plugin.write_text(
        plugin.read_text().replace('RuntimeError("[bold]no luck")', "BdbQuit") + "from bdb import BdbQuit"
    )
    lab.moods("raise")
    with pytest.raises(KeyboardInterrupt):
        lab.here()
    assert {row["seed"] for row in read_table(lab.out).to_pylist() if row["status"] != "skipped"} == {0}
