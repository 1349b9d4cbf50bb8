"""The reference's generated blocks are current and complete, and its self-contained examples run."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "docs" / "reference"


@pytest.fixture(scope="module")
def generator():
    return runpy.run_path(ROOT / "docs" / "generate.py")


def test_the_generated_blocks_are_current(generator):
    texts = {page.name: page.read_text("utf-8") for page in PAGES.glob("*.md")}
    stale = [name for name, text in texts.items() if generator["fill_blocks"](text) != text]
    assert not stale, "run `python docs/generate.py`"


def dotted_keys(tree, prefix):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from dotted_keys(value, f"{prefix}{name}.")
        elif name not in ("defaults", "_target_"):
            yield prefix + name


def test_every_key_and_option_has_a_row():
    page = (PAGES / "config.md").read_text("utf-8")
    for file in (ROOT / "conf").rglob("*.yaml"):
        group, *_ = folders = file.relative_to(ROOT / "conf").parts[:-1] or [""]
        prefix = (
            f"{group}.{file.stem}."
            if group in ("baseline", "constraint", "metric")
            else group and f"{group}."
        )
        tree = {} if group == "experiment" else yaml.safe_load(file.read_text("utf-8")) or {}
        option = [file.stem] if group and len(folders) == 1 else []
        for name in *option, *dotted_keys(tree, prefix):
            assert f"\n| `{name}` |" in page, f"config.md has no block that lists {name}"


def test_a_key_or_column_without_a_description_is_refused(generator, tmp_path):
    (file := tmp_path / "new.yaml").write_text("# A method.\n_target_: new.New\nsteps: 3\n")
    with pytest.raises(ValueError, match="steps has no description"):
        generator["read_keys"](file)
    with pytest.raises(ValueError, match="new_column"):
        generator["describe_columns"]("table", {"new_column": None})


@pytest.mark.parametrize("page", ["python.md", "plugins.md"])
def test_the_python_examples_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (PAGES / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
