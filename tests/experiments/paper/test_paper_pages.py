import math
import re
from itertools import product

import numpy as np
import pytest

from experiments.analysis.results import Results
from experiments.paper import __main__ as pages
from experiments.paper.__main__ import main
from experiments.paper.claims import CLAIMS, FINDINGS
from experiments.planning.grids import read_request
from experiments.planning.library import Library
from experiments.planning.planner import make_plan

BLOCKS = {
    "paper": ["counts", "claims", "findings", "origin", "exponents"],
    "mobility": ["windows", "crossings", "origin", "rates", "differences", "compute"],
}
BLOCK = re.compile(r"<!-- (\w+) -->\n(.*?)<!-- end of \1 -->", re.DOTALL)


def blank_page(name):
    blocks = "".join(f"<!-- {block} -->\nSTALE\n<!-- end of {block} -->\n" for block in BLOCKS[name])
    return f"# {name}\n{blocks}The end.\n"


@pytest.fixture
def docs(tmp_path):
    (folder := tmp_path / "docs").mkdir()
    for name in BLOCKS:
        (folder / f"{name}.md").write_text(blank_page(name))
    return folder


def test_the_experiments_fill_every_block_and_figure_of_both_pages(drawn, docs, sheets):
    folder = drawn()
    library, rng = Library([]), np.random.default_rng(0)
    request = read_request(["experiment=[paper,mobility]"], False, library)
    for planned in make_plan(request, library).points:
        assert planned.obstacle is None
        for method, _, experiments, *_ in planned.demands:
            config, values = planned.point.config | method.config, 5 + rng.random(2)
            more = {"overall_sum_rate": 1.0, "net_sum_rate": 1.0, "timeline": np.ones(1000)}
            for experiment, _ in experiments:
                folder.add(method.name, values, config, experiment=experiment, **more)
    folder.store(request.reports)

    assert main([str(folder.path), "--docs", str(docs)]) == 0

    for name in ("paper", "mobility"):
        text = (docs / f"{name}.md").read_text("utf-8")
        assert "STALE" not in text
        assert BLOCK.sub("", text) == BLOCK.sub("", blank_page(name))
    assert {path.stem for path in docs.glob("figures/mobility/*")} == {"coherence", "outdated", "speed"}
    assert {"users", "convergence", "structures"} < {path.stem for path in docs.glob("figures/paper/*")}
    blocks = dict(BLOCK.findall((docs / "paper.md").read_text("utf-8")))
    assert f"| inconclusive | {len(CLAIMS)} |" in blocks["counts"]
    lines = re.findall(r"^\| F?\d+ \|.*", blocks["claims"] + blocks["findings"], re.MULTILINE)
    assert len(lines) == len(CLAIMS) + len(FINDINGS)
    assert all("±" in cell for line in lines for cell in line.split("|") if "*inconclusive*:" in cell)


def test_an_unfinished_folder_changes_no_page(folder, docs, capsys):
    folder.add("ssca", [1.0, 2.0], experiment="users").store()
    assert main([str(folder.path), "--docs", str(docs)]) == 1
    assert capsys.readouterr().err.count("is unchanged. It needs a finished experiment=") == 2
    assert all(path.read_text() == blank_page(path.stem) for path in docs.iterdir())


def test_a_page_without_its_marks_is_refused():
    with pytest.raises(ValueError, match="<!-- counts -->"):
        pages.fill_blocks("<!-- claims -->\n<!-- end of claims -->", {"counts": "1"})


def test_windows_are_sought_on_other_seeds_than_those_reported():
    library, keys = Library([]), ("channel.drift_deg", "superframe.refresh", pages.WINDOW)
    windows, speed = (
        make_plan(read_request([f"experiment={name}"], False, library), library).points
        for name in ("windows", "speed")
    )

    def settings(points):
        asked = ((method.name, one.point.config) for one in points for method, *_ in one.demands)
        return {(name, *map(config.get, keys)) for name, config in asked if name in pages.SLIDING}

    for tuning, reported in product(windows, speed):
        assert set(tuning.seeds).isdisjoint(reported.seeds)
        assert tuning.point.config != reported.point.config  # or the store would count its rows to both
    assert len(settings(speed)) == 6
    for *rest, window in settings(speed):
        assert {(*rest, window // 2), (*rest, window), (*rest, 2 * window)} <= settings(windows)


def test_the_page_tells_of_a_rival_that_lacks_its_best_window(folder):
    def add(method, window, rate, **more):
        folder.add(method, rate + np.arange(2), {"channel.drift_deg": 5, pages.WINDOW: window}, **more)

    for method, rates in {"saa": (1, 3, 2), "slnr_max": (1, 2, 4)}.items():
        for window, rate in zip((10, 20, 40), rates, strict=True):
            add(method, window, rate, experiment="windows")
        add(method, 20, rates[1], experiment="speed")
    text = pages.windows(Results(folder.store().path).rows(), folder.path)
    assert "| SAA | 5 | 10: 1.50, 20: 3.50, 40: 2.50 | 20 | 20 |" in text
    assert "| 40, at an end of those tried | 20, which loses 2.000 ± 0 |" in text
    assert "`speed` reports 2." in text


@pytest.mark.parametrize(
    ("gross", "expected"), [(48, (48 * 64 - 40 * 16) / (48 - 40)), (40, math.inf), (math.nan, math.nan)]
)
def test_the_crossing_of_two_net_rates(gross, expected):
    leads = {n: 40 * (1 - 16 / n) - gross * (1 - 64 / n) for n in (64, 256, 1024)}
    assert pages.crossing(leads) == pytest.approx(expected, nan_ok=True)
    assert pages.crossing({64: -1.0, 128: -2.0}) == 0
