"""A spec gets what it asks for, or a few lines that name its mistake."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from experiments.report import main
from experiments.reporting.styles import BUILT_IN

DROPS = np.array([30.0, 31.5, 29.0, 32.0, 30.5, 29.5])
NOISE = np.array([0.02, -0.01, 0.03, -0.03, 0.0, -0.01])
METHODS = r"""
methods:
  Proposed, $\alpha=1$: {method: mine}
  SSCA-THP: {method: ssca, rf.bits: null}
  SSCA-THP, 3 bits: {method: ssca, rf.bits: 3}
reference: SSCA-THP
"""
PROPOSED = r"Proposed, $\alpha=1$"


@pytest.fixture
def study(folder):
    for K in (8, 2, 4):
        point = {"system.users": K}
        folder.add("ssca", DROPS + K, point).add("ssca", DROPS + K - 1, point | {"rf.bits": 3})
        folder.add("mine", DROPS + 1.5 * K + NOISE, point, net_sum_rate=K / 2).add("saa", DROPS, point)
    return folder.store()


def curves(axes):
    return [
        line.get_xydata().tolist()
        for line in axes.lines
        if len(line.get_xdata()) > 2 and line.get_ls() != "None"
    ]


def test_a_spec_draws_just_what_it_asks_for(study, sheets):
    study.report().spec(
        METHODS
        + """
figures:
  users: {kind: curve, x: system.users, y: sum_rate, x_label: "Users, $K$", y_range: [20, null], x_log: true}
  both:
    width: 2
    x: system.users
    legend: none
    intervals: none
    panels: [{kind: difference}, {y: net_sum_rate, methods: ['Proposed, $\\alpha=1$']}, {kind: bars}]
tables:
  users: {columns: system.users, value: sum_rate}
"""
    )
    assert study.names("figures/*.pdf") == ["both", "users"] and study.names("tables/*.csv") == ["users"]
    (axes,) = sheets["users"].axes
    means = [
        [[K, DROPS.mean() + lead] for K, lead in zip((2, 4, 8), leads, strict=True)]
        for leads in ((3, 6, 12), (2, 4, 8), (1, 3, 7))
    ]
    np.testing.assert_allclose(curves(axes), means)
    assert (axes.get_xlabel(), axes.get_xscale(), axes.get_ylim()[0]) == ("Users, $K$", "log", 20)
    labels = [PROPOSED, "SSCA-THP", "SSCA-THP, 3 bits"]
    assert [text.get_text() for text in sheets["users"].legends[0].get_texts()] == labels
    difference, net, bars = sheets["both"].axes
    np.testing.assert_allclose(curves(difference), [[[2, 1], [4, 2], [8, 4]], [[2, -1], [4, -1], [8, -1]]])
    assert curves(net) == [[[2, 1], [4, 2], [8, 4]]] and not net.collections and not sheets["both"].legends
    assert sorted(bar.get_height() for bar in bars.patches) == pytest.approx(
        sorted(np.array(means)[..., 1].flat)
    )
    assert len({bar.get_hatch() for bar in bars.patches}) == 3 and sheets["both"].get_figwidth() > 7

    line = study.lines("users")[PROPOSED]
    limits = stats.ttest_1samp(4 + NOISE, 0).confidence_interval()
    assert [float(line[f"difference_{end}"]) for end in ("low", "high")] == pytest.approx(limits)
    assert (line["system.users"], line["method"], line["difference_from"]) == ("8", "mine", "SSCA-THP")
    assert r"SSCA-THP & 32.4 $\pm$ 1.2 & 34.4 $\pm$ 1.2 & 38.4 $\pm$ 1.2 \\" in study.text("tables/users.tex")
    assert PROPOSED + r" & \textbf{33.4" in study.text("tables/users.tex")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (
            "tables: {t: {methods: [ssca]}}",
            r"tables.t: ssca has 6 .* differ in rf.bits \(null, 3\); system.users \(2, 4, 8\)",
        ),
        (
            "tables: {t: {columns: system.users, methods: {A: {rf.bits: null}}}}",
            r"differ in method \(ssca, saa, mine\)",
        ),
        ("tables: {t: {columns: users}}", "users is not a column.* Did you mean system.users"),
        ("tables: {t: {where: {system.users: 5}}}", "no result has system.users: 5. The folder has 2, 4, 8"),
        ("methods: {A: mien}\ntables: {t: {}}", "methods.A: no result has method: mien"),
        (METHODS + "tables: {t: {reference: SSCA}}", "SSCA is not one of the methods"),
        (METHODS + "tables: {t: {columns: system.users, value: rate}}", "rate is not a numeric column"),
        (
            METHODS + "figures: {f: {kind: timeline, where: {system.users: 2}}}",
            "none of its methods has a timeline",
        ),
        (METHODS + "figures: {f: {kind: difference, x: system.users, y_log: true}}", "above 0"),
        (
            METHODS + r"figures: {f: {x: system.users, title: '$\nosuch$'}}",
            r"figures.f: Matplotlib cannot draw",
        ),
        (r'figures: {f: {x_label: "$\beta$"}}', "figures.f.x_label has a backslash between double quotes"),
        ("figures: {f: {xlabel: K}}", "figures.f.xlabel is not a key here. Did you mean x_label"),
        ("figures: {f: {inset: {xrange: [1, 2]}}}", "inset.x_range must be given(.|\n)*Did you mean x_range"),
        (METHODS + "figures: {f: {x: system.users, inset: {x_range: [20, 30]}}}", "inset shows no point"),
        (METHODS + "figures: {f: {x: system.users, kind: bars, inset: {x_range: [2, 4]}}}", "needs curves"),
        (r"methods: {A: {method: ssca, latex: 'A \cite{a'}}", "methods.A.latex has an unmatched brace"),
        ("tables: {t: {caption: {text: A, latex: 5% more}}}", "tables.t.caption has a bare %"),
        ("figures: {f: {x_label: Users, $K$}}", "a comma ends a value"),
        ("figures: {f: {kind: pie}}", "figures.f.kind must be 'curve'"),
        ("figures: {../f: {}}", "becomes a file name"),
        ("figures: {f: {}, f: {}}", "line 1: f is given twice"),
        (
            "methods: {A: {method: ssca, style: {color: , }}}\ntables: {t: {}}",
            "methods.A.style.color must be a colour",
        ),
        ("", "asks for no"),
        ("tables: {é: {}}".encode("cp1252"), "not UTF-8"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(study, capsys, spec, message):
    study.spec(spec, status=2)
    assert re.search(message, capsys.readouterr().err)
    assert not (study.path / "report").exists()


def test_methods_at_different_points_are_compared_only_on_purpose(folder, capsys):
    folder.add("ssca", DROPS, {"system.antennas": 32}).add("mine", DROPS, {"system.antennas": 64})
    folder.spec("tables: {t: {}}", status=2)
    assert "ran at different points, which differ in system.antennas" in capsys.readouterr().err
    folder.spec("methods: {A: ssca, B: {method: mine, system.antennas: 64}}\ntables: {t: {}}")
    assert folder.lines("t")["B"]["difference_mean"] == "0"


def test_what_a_figure_lacks_or_confounds_is_told(folder, capsys):
    for K in (2, 4):
        folder.add("ssca", DROPS, {"system.users": K, "system.chains": K})
    folder.add("mine", DROPS, {"system.users": 8})
    folder.spec("methods: [ssca, mine]\ntables: {t: {columns: system.users, where: {system.users: [2, 4]}}}")
    told = capsys.readouterr().err
    assert "no result of mine" in told and "system.chains also changes along system.users" in told


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_reads_alike_however_it_was_saved_or_spelt(folder, encoding):
    for tau in (0.001, 1):
        folder.add("ssca", DROPS + tau, {"solver.tau": tau, "problem.weights": [1, 2]})
    text = "methods:\r\n  No: {solver.tau: 1e-3, problem.weights: [1, 2]}\r\n"
    text += "  1.10: {solver.tau: '1'}\r\ntables:\N{NO-BREAK SPACE}{1: {}}"
    lines = folder.spec(text.encode(encoding)).lines("1")
    assert list(lines) == ["No", "1.10"] and float(lines["1.10"]["difference_mean"]) == pytest.approx(0.999)


def test_the_written_spec_makes_the_automatic_report_again(drawn, sheets, tmp_path):
    folder = drawn()
    for K in (2, 4):
        folder.add("$a$", DROPS + K, {"system.users": K, "system.chains": K}).add(
            "ssca", DROPS, {"system.users": K, "system.chains": K}
        )
    for tau in (0.5, 2):
        folder.add("ssca", DROPS + tau, {"solver.tau": tau, "problem.name": "pfs"}, experiment="e", before=1)

    def made():
        drawings = {
            name: [[line.get_xydata().tolist() for line in axes.lines] for axes in sheet.axes]
            for name, sheet in sheets.items()
        }
        sheets.clear()
        return drawings, {path.name: path.read_bytes() for path in folder.path.glob("report/tables/*")}

    folder.report()
    automatic = made()
    assert main([str(folder.path), "--write-spec", str(tmp_path / "start.yaml")]) == 0
    folder.spec((tmp_path / "start.yaml").read_text("utf-8"))
    assert (
        made() == automatic
        and len(automatic[0]) == 7
        and r"\$a\$" in folder.text("tables/results-chains-users-sum_rate.tex")
    )
    (tmp_path / "start.yaml").write_text("# edited")
    assert main([str(folder.path), "--write-spec", str(tmp_path / "start.yaml")]) == 2
    assert (tmp_path / "start.yaml").read_text() == "# edited"


def test_a_methods_style_does_not_depend_on_the_folder(drawn, sheets):
    def styles(folder, methods):
        for method in methods:
            for K in (2, 4, 8):
                folder.add(method, DROPS, {"system.users": K})
        legend = sheets["f"].legends[0] if folder.spec("figures: {f: {x: system.users}}") else None
        looks = [
            (line.get_color(), line.get_marker(), line.get_ls(), line.get_fillstyle())
            for line in legend.legend_handles
        ]
        return dict(zip((text.get_text() for text in legend.get_texts()), looks, strict=True))

    few, many = styles(drawn("few"), ["mine", "saa"]), styles(drawn("many"), ["a", "b", "mine", "saa", "z"])
    assert few.items() < many.items() and len({look[1:] for look in many.values()}) == 5
    assert len({marker for _, marker, _ in BUILT_IN.values()}) == len(BUILT_IN)


def test_a_column_has_one_precision(folder):
    folder.add("ssca", DROPS).add("saa", 100 + 10 * NOISE).add("jsdm", 0.004 + NOISE / 1000)
    cells = re.findall(
        r"([\d.]+) \$\\pm\$ ([\d.]+)",
        folder.spec("tables: {t: {columns: system.users}}").text("tables/t.tex"),
    )
    assert len(cells) == 3 and {len(number.partition(".")[2]) for cell in cells for number in cell} == {4}


@pytest.mark.usefixtures("tex")
def test_tables_fit_an_ieee_page_and_macros_hold_their_numbers(folder, capsys):
    long = "A method with a name that is much too long for any one line of a table in a column"
    for K in range(2, 18):
        folder.add("ssca", DROPS + K, {"system.users": K}).add(
            "mine", DROPS - 100 + NOISE, {"system.users": K}
        )
    tables = [
        f"t{n}: {{columns: system.users, where: {{system.users: {list(range(2, 2 + n))}}}}}"
        for n in (3, 4, 5, 9, 16)
    ]
    tables += ["split: {columns: system.users, width: column, kind: difference}"]
    tables += [f"long: {{columns: system.users, width: column, methods: {{{long}: mine}}}}"]
    folder.spec("methods: {SSCA: ssca, 'Ours & $x_1$ é': mine}\ntables:\n  " + "\n  ".join(tables))
    names = [table.partition(":")[0] for table in tables]
    wide = [name for name in names if "{table*}" in folder.text(f"tables/{name}.tex")]
    assert wide == re.findall(r"tables.(\w+): it needs two", capsys.readouterr().err) == ["t5", "t9", "t16"]
    uses = r"\setbox0\hbox{\thp{t3}{SSCA}{4}/\thp[lead]{t3}{Ours x_1 é}{4}}"
    uses += r"\showboxbreadth=99\showboxdepth=1\showbox0"
    body = "".join(rf"x\input{{tables/{name}.tex}}" for name in names) + uses + r"\thp{t3}{SSCA}{5}"
    start = r"\documentclass[conference]{IEEEtran}\usepackage{booktabs}\input{macros.tex}\begin{document}"
    (folder.path / "report/ieee.tex").write_text(start + body + r"\end{document}", "utf-8")
    subprocess.run(
        ["pdflatex", "-interaction=batchmode", "ieee.tex"], cwd=folder.path / "report", capture_output=True
    )
    log = (folder.path / "report/ieee.log").read_text("utf-8", "replace")
    assert "Overfull" not in log and re.findall("^! (.*)", log, re.MULTILINE) == [
        "OK.",
        "Package thp Error: No mean for {t3}{SSCA}{5}.",
    ]
    assert "".join(re.findall(r"^\.\\OT1\S+ (.)$", log, re.MULTILINE)) == "34.4/104.000"


@pytest.mark.usefixtures("tex")
def test_the_example_paper_has_two_pages_and_no_overfull_box(tmp_path):
    build = Path(__file__).parents[3] / "examples" / "paper" / "build.py"
    small = ["seeds=2", "superframe.frames=40", "superframe.train=20", "ray.actors=0"]
    done = subprocess.run([sys.executable, build, *small], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    log = (tmp_path / "runs/example-paper/paper.log").read_text("utf-8", "replace")
    assert "(2 pages" in log and not re.search("Overfull|Warning", log)


def test_a_label_stays_as_it_was_typed(drawn, sheets):
    folder = drawn().add("ssca", DROPS).add("saa", DROPS).add("jsdm", DROPS)
    folder.spec("""
methods: {1.10: ssca, No: saa, 2: jsdm}
reference: No
figures: {f: {title: 3:1, x_label: 010, y_label: 1.50, hide: [1.10], methods: [1.10, No]}}
""")
    (axes,) = sheets["f"].axes
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == ("3:1", "010", "1.50")
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["No"]


def test_off_does_not_choose_0_db(folder, capsys):
    folder.add("ssca", DROPS, {"csi.pilot_db": 0}).add("ssca", DROPS + 1, {"csi.pilot_db": None})
    folder.spec("tables: {t: {where: {csi.pilot_db: off}}}", status=2)
    assert "no result has csi.pilot_db: false. The folder has null, 0" in capsys.readouterr().err
