import codecs
import re
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib.ft2font import FT2Font
from matplotlib.image import imread

from experiments.report import main
from experiments.reporting import styles
from experiments.store import read_table

AWKWARD = ["_my_50%&#{x}", "=1+1", "[a]*$b$^~\\end", "<script>é\N{GREEK SMALL LETTER TAU}波"]


def fill(folder, order=1):
    for users in (2, 4, 8)[::order]:
        for index, method in list(enumerate(["ssca", *AWKWARD]))[::order]:
            values = [users + index + 0.1 * seed * (index + 1) for seed in range(4)]
            folder.add(method, values, {"system.users": users}, label="Bits_per $J$ (100%)", before=1)
    return folder


def test_figures_fit_a_column_and_the_page_stands_alone(drawn):
    folder = fill(drawn()).report()
    assert folder.names("figures/*.pdf") == folder.names("figures/*.png") == ["results", "results-difference"]
    assert imread(folder.path / "report/figures/results.png").shape[1] == 3.5 * 300
    assert b"/Type3" not in (folder.path / "report/figures/results.pdf").read_bytes()
    page = folder.text("index.html")
    assert {source.partition(":")[0] for source in re.findall(r'src="(.*?)"', page)} == {"data"}
    assert "&lt;script&gt;" in page and page.count("<script") == 1  # which is the page's own
    assert all(fact in page for fact in ("sweep a&lt;b", "c0ffee", "numpy 9.9"))
    assert all(key in page for key in read_table(folder.path)["key"].to_pylist())


def test_one_point_has_convergence_and_settings_figures(drawn, sheets):
    folder = drawn()
    for tau in (1, 0.1, 10):
        folder.add("ssca", [1.0, 2.0, 4.0], {"solver.tau": tau}, before=0.5)
    assert folder.report().names("figures/*.png") == [
        "results",
        "results-checkpoints",
        "results-difference",
        "results-solver-tau",
        "results-trace",
    ]
    assert sheets["results-solver-tau"].axes[0].lines[0].get_xdata().tolist() == [0.1, 1, 10]


def test_a_csv_line_selects_its_rows(folder):
    line = fill(folder).report().lines()["SSCA"]
    rows = [
        row
        for row in read_table(folder.path).to_pylist()
        if (row["point"], row["setting"]) == (line["point"], line["setting"])
    ]
    values = [row["sum_rate"] for row in rows if str(row["seed"]) in line["seeds"].split()]
    assert sum(values) / len(values) == pytest.approx(float(line["mean"]))
    assert "'=1+1" in folder.lines()


def test_tables_are_identical_whatever_the_order_of_work(folder, drawn):
    first, second = fill(folder).report(), fill(drawn("other"), -1).report()
    files = list((first.path / "report/tables").iterdir())
    assert len(files) == 4
    assert all(
        file.read_bytes() == (second.path / "report/tables" / file.name).read_bytes() for file in files
    )


@pytest.mark.usefixtures("tex")
def test_latex_compiles_with_awkward_names_and_long_tables(folder):
    fill(folder).add("saa", [1.0, 2.0], experiment="users", violation="50% over & _more_")
    for users in range(9, 80):
        folder.add("ssca", [1.0, 2.0], {"system.users": users}, experiment="a_b%c étude 波束")
    report = folder.report().path / "report"
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"],
        cwd=report,
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout[-1500:]
    assert b"Float too large" not in done.stdout and b"Overfull" not in done.stdout


def test_a_new_report_removes_its_old_files_and_no_others(folder):
    folder.add("ssca", [1.0, 2.0]).report()
    (folder.path / "report/tables/mine.csv").write_text("kept")
    folder.add("ssca", [1.0, 2.0], {"problem.name": "pfs"}).report()
    assert folder.names("tables/*.csv") == ["mine", "results-pfs", "results-sum_rate"]


def test_a_mistake_in_a_report_block_costs_a_warning(folder, capsys):
    folder.add("ssca", [1.0, 2.0], experiment="mine").report(experiments={"mine": {"measures": "speed"}})
    assert "report.measures has 'speed'" in capsys.readouterr().err
    assert folder.lines("mine")["SSCA"]["mean"] == "1.5"


def test_a_wrong_folder_is_named_and_left_alone(tmp_path, capsys):
    assert main([str(tmp_path)]) == 1
    assert "not a results folder" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_neither_ray_nor_mlflow_is_needed(drawn):
    folder = drawn().add("ssca", [1.0, 2.0]).store()
    code = "import sys; sys.modules.update(ray=None, mlflow=None, hydra=None)"
    code += "; import experiments.report; sys.exit(experiments.report.main())"
    subprocess.run([sys.executable, "-c", code, folder.path], check=True, capture_output=True)
    assert folder.names("*.html") == ["index"]


def test_names_of_any_script_survive_in_files_and_for_excel(folder):
    for name in ("étude", "波束", "波" * 200):
        folder.add("méthode", [1.0, 2.0], experiment=name)
    assert folder.report().names("tables/*.csv") == ["étude", "波束", "波" * 33]
    assert (folder.path / "report/tables/étude.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert list(folder.lines("波束")) == ["méthode"]
    folder.spec("tables: {other: {}}")
    assert folder.names("tables/*.csv") == ["other"]


def test_a_character_is_drawn_from_any_font_that_has_it_or_else_as_its_code_point(drawn, monkeypatch, capsys):
    spare = Path(matplotlib.get_data_path(), "fonts/ttf/STIXNonUni.ttf")
    monkeypatch.setattr(styles, "_installed", list)
    private = next(chr(code) for code in FT2Font(str(spare)).get_charmap() if not styles._family(chr(code)))
    monkeypatch.setattr(styles, "_installed", lambda: [str(spare)])
    styles._family.cache_clear()
    folder = drawn().add("é", [1.0, 2.0]).add("波", [1.0, 2.0]).store()
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each box that it draws
        folder.spec(f"figures: {{f: {{x_label: '{private} $K$', title: '{private}'}}}}")
    styles._family.cache_clear()
    told = capsys.readouterr().err
    assert "No installed font has every character of '波'" in told and told.count("No installed") == 1
