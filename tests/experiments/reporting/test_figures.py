"""Figures and tables that need no retouching, and that do not mislead."""

import errno
import re
import shutil
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from matplotlib.colors import to_hex

from experiments.analysis import caveats
from experiments.analysis.comparison import summaries
from experiments.analysis.results import Results
from experiments.report import main
from experiments.reporting.styles import BUILT_IN, default_style
from thp.channels.drops import WARNING
from thp.problems import EnergyEfficiency, Pfs, SumRate

DROPS = np.array([40.0, 46.0, 41.0, 45.0, 39.0, 47.0])  # 43 ± 3.6
NOISE = np.array([0.002, -0.001, 0.003, -0.003, 0.0, -0.001])
ERROR = "channel.estimation_error_db"


def ticks(axis, minor=False):
    """Each label with its position, from 0 to 1 along the axis."""
    scale = axis.get_transform().transform
    low, high = scale(np.array(axis.get_view_interval(), float))
    positions = (scale(np.array(axis.get_ticklocs(minor=minor), float)) - low) / (high - low)
    formatter = axis.get_minor_formatter() if minor else axis.get_major_formatter()
    labels = formatter.format_ticks(axis.get_ticklocs(minor=minor))
    return sorted((at, label.strip()) for at, label in zip(positions, labels, strict=True) if 0 <= at <= 1)


def labels(axis, minor=False):
    return [label for _, label in ticks(axis, minor)]


def results(folder):
    stored = Results(folder.path)
    entries = (one["objective"] for one in summaries(stored.rows(), stored.labels, ()))
    return {entry.series.label: caveats.format_result(entry) for entry in entries}


def test_each_count_is_that_of_the_drawn_figure_and_a_blank_has_its_reason(drawn, sheets):
    folder = drawn()
    for target, feasible in {2: (6, 6), 5: (4, 4), 7: (3, 4), 9: (0, 0)}.items():
        for method, count in zip(("ssca", "saa"), feasible, strict=True):
            values = [*DROPS[:count], *[("infeasible", 20.0)] * (6 - count)]
            folder.add(method, values, {"problem.target_rate": target})
    table = folder.report().text("tables/results.tex")
    assert labels(sheets["results-difference"].axes[0].xaxis, True) == ["n=6", "n=4", "n=3", "infeasible"]
    assert labels(sheets["results"].axes[0].xaxis, True) == ["n=6", "n=4", "n=3\N{EN DASH}4", "infeasible"]
    assert r"Drops & 6 & 4 of 6 & 4 of 6 & 0 of 6 \\" in table and table.count(r"& infeasible \\") == 2
    assert table.count("(n=") == 1 and r"42 $\pm$ 8 (n=3)" in table
    folder.spec("tables: {t: {kind: difference, columns: problem.target_rate, reference: SAA}}")
    assert folder.text("tables/t.tex").count("(n=3)") == 1
    folder.spec("where: {problem.target_rate: 7}\nfigures: {f: {kind: difference}}")
    assert labels(sheets["f"].axes[0].yaxis) == ["SAA (n=3)"]


@pytest.mark.parametrize(
    ("method", "stored", "words", "winner"),
    [
        ("digital_wmmse", None, "digital bound", "OMP"),  # a row of an older release
        ("mine", True, "digital bound", "OMP"),
        ("mine", None, "not ranked", "OMP"),
        ("mine", False, "best per-frame", "mine"),
    ],
)
def test_a_fully_digital_method_is_a_bound_and_no_rival(folder, method, stored, words, winner):
    folder.add("omp", DROPS + 1 + NOISE, hardware="per_frame").add("ao_fhp", DROPS, hardware="per_frame")
    folder.add(method, DROPS + 9, hardware="per_frame", fully_digital=stored)
    lines = folder.report().lines()
    assert [label for label, line in lines.items() if line["winner"] == "True"] == [winner]
    assert folder.text("tables/results.tex").count(r"\textbf") == 1
    (label,) = lines.keys() - {"OMP", "AO-FHP"}
    assert results(folder)[label] == f"52.0 ± 3.6 bit/s/Hz, {words}, n=6"


def test_without_a_solver_the_reference_is_a_rival_and_not_the_bound(drawn, sheets):
    folder = drawn().add("digital_rzf", DROPS + 9, hardware="digital")
    folder.add("mine", DROPS + NOISE).add("other", DROPS + 1).report()
    assert folder.lines()["other"]["difference_from"] == "mine" and "results-difference" in sheets


def test_a_long_warning_is_whole_or_cut_between_words(folder):
    folder.add("ssca", DROPS, warning=WARNING).report()
    assert WARNING in folder.lines()["SSCA"]["notes"]
    assert caveats.first_line("several words " * 50).removesuffix(" [...]").split()[-1] in (
        "several",
        "words",
    )


def test_the_page_links_each_of_its_files(drawn, sheets):
    folder = drawn().add("ssca", DROPS, experiment="étude").report()
    report = folder.path / "report"
    linked = {report / unquote(link) for link in re.findall(r'href="([^#].*?)"', folder.text("index.html"))}
    assert linked == set(report.rglob("[!.]*.*")) - {report / "index.html"} and len(linked) > 5


@pytest.mark.parametrize(("owner", "name"), [(Path, "write_bytes"), (shutil, "move")])
def test_a_full_disk_leaves_the_last_report_whole(folder, monkeypatch, capsys, owner, name):
    def content():
        return {path: path.is_file() and path.read_bytes() for path in (folder.path / "report").rglob("*")}

    folder.add("ssca", DROPS).report().add("saa", DROPS, {"problem.name": "pfs"}).store()
    before, calls = content(), iter(range(100))
    real = getattr(owner, name)

    def failing(*arguments):
        if next(calls) == 8:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)
    assert main([str(folder.path)]) == 1
    assert "No space left" in capsys.readouterr().err and content() == before


def test_variants_of_a_method_differ_in_colour_marker_and_dashes(drawn, sheets):
    folder = drawn()
    for K in (2, 4):
        for tau in range(1, 7):
            folder.add("ssca", DROPS + tau, {"system.users": K, "solver.tau": tau})
        folder.add("ssca_paper", DROPS, {"system.users": K}).add("jsdm", DROPS, {"system.users": K})
    folder.spec("figures: {f: {x: system.users}}")
    lines = [line for line in sheets["f"].axes[0].lines if line.get_ls() != "None"]
    assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == 8
    assert len({str(line._unscaled_dash_pattern) for line in lines[:6]}) == 6


@pytest.mark.parametrize("leads", [(0, 0.3), (0.9, 1.2), (0, 0.49, 0.51), (0, 0.03, 5), (0, 20, 20.007)])
def test_methods_that_differ_look_different(folder, leads):
    for tau, lead in enumerate(leads):
        folder.add("ssca", DROPS + lead + NOISE * tau / 10, {"solver.tau": tau})
    table = folder.spec("tables: {t: {columns: system.users}}").text("tables/t.tex")
    in_words = [text.partition(" ")[0] for text in results(folder).values()]
    for means in (re.findall(r"([\d.]+) \$\\pm", table), in_words):
        assert len(means) == len(leads) and all(first != second for first, second in combinations(means, 2))


def test_differences_that_are_not_proven_or_are_rounding_error_add_no_digit_and_no_winner(folder):
    folder.add("ssca", DROPS).add("saa", DROPS * (1 + 1e-14)).add("jsdm", DROPS - 0.01 + 100 * NOISE)
    table = folder.spec("tables: {t: {methods: [ssca, saa], columns: system.users}}").text("tables/t.tex")
    assert table.count(r"43 $\pm$ 4") == 2 and "textbf" not in table
    assert folder.spec("tables: {t: {columns: system.users}}").text("tables/t.tex").count(r"43 $\pm$") == 3


def test_only_an_author_gets_raw_latex_and_only_in_tables(folder):
    folder.add("ssca", DROPS).add(r"\cite{evil}", DROPS + 1).spec(r"""
methods: {SSCA: {method: ssca, latex: 'SSCA~\cite{liu}'}, '\cite{evil}': }
tables: {t: {caption: {text: As in Liu, latex: 'As in \cite{liu}'}}}
""")
    table = folder.text("tables/t.tex")
    assert table.count(r"SSCA~\cite{liu}") == 2 and r"\caption{{As in \cite{liu}}}" in table
    assert r"\cite{evil}" not in table and r"\textbackslash{}cite\{evil\}" in table
    assert not any("liu}" in folder.text(name) for name in ("index.html", "tables/t.csv", "macros.tex"))


def test_bold_and_notes_can_be_switched_off_but_the_page_keeps_the_notes(folder, capsys):
    folder.add("ssca", DROPS + 1 + NOISE).add("jsdm", [*DROPS[:5], "failed"])
    folder.spec("tables: {usual: {}, plain: {bold: false, notes: false, digits: 0}}")
    for command in ("textbf", "textsuperscript", "parbox"):
        assert command in folder.text("tables/usual.tex") and command not in folder.text("tables/plain.tex")
    assert folder.text("index.html").count("A reconstruction") == 2
    assert "tables.plain: some means leave drops out" in capsys.readouterr().err


def test_zero_and_null_have_a_place_on_a_logarithmic_axis(drawn, sheets):
    folder = drawn()
    for value in (None, 0, 1, 10, 100):
        folder.add("ssca", DROPS + (value or 0), {ERROR: value})
    folder.spec(f"""
figures:
  f: {{x: {ERROR}, x_log: true, null_label: Perfect CSI, null_side: right}}
  usual: {{x: {ERROR}}}
tables: {{t: {{columns: {ERROR}, null_label: Perfect CSI}}}}
""")
    positions, names = zip(*ticks(sheets["f"].axes[0].xaxis), strict=True)
    assert names == ("0", "1", "10", "100", "Perfect CSI") and min(np.diff(positions)) > 0.05
    assert positions[2] - positions[1] == pytest.approx(positions[3] - positions[2])
    assert sheets["f"].axes[0].lines[0].get_ydata() == pytest.approx([43, 44, 53, 143, 43])
    assert labels(sheets["usual"].axes[0].xaxis)[:2] == ["perfect", "0"]
    assert "{Perfect CSI}" in folder.text("tables/t.tex") and "{SSCA}{null}{43}" in folder.text("macros.tex")


def test_a_logarithmic_measure_shows_its_zeros_below_a_break(drawn, sheets):
    folder = drawn()
    for K, seconds in {1: 0.5, 2: 0.03, 3: 0.002, 4: 0.0}.items():
        folder.add("ssca", DROPS, {"system.users": K}, seconds=seconds)
    folder.spec(
        "figures: {f: {x: system.users, y: seconds}, zeros: {x: system.users, y: shortfall, y_log: true}}"
    )
    positions, names = zip(*ticks(sheets["f"].axes[0].yaxis), strict=True)
    assert names == ("0", "0.001", "0.01", "0.1")
    assert positions[2] - positions[1] == pytest.approx(positions[3] - positions[2])
    assert sheets["zeros"].axes[0].get_yscale() == "linear"


def test_an_inset_shows_the_same_curves_closer_and_covers_none(drawn, sheets, capsys):
    folder = drawn()
    for K in (2, 4, 6, 8):
        folder.add("ssca", DROPS + 5 * K, {"system.users": K}).add(
            "saa", DROPS + 5.1 * K, {"system.users": K}
        )
    folder.spec("figures: {f: {x: system.users, inset: {x_range: [7.5, 8.5], size: 0.3}}}")
    (axes,) = sheets["f"].axes
    (inset,) = axes.child_axes
    assert [line.get_xydata().tolist() for line in inset.lines] == [
        line.get_xydata().tolist() for line in axes.lines
    ]
    low, high = inset.get_ylim()
    assert inset.get_xlim() == (7.5, 8.5) and 82 < low < 83 and 83.8 < high < 85
    sheets["f"].draw_without_rendering()
    path = axes.transData.transform_path(axes.lines[0].get_path())
    assert not path.intersects_bbox(inset.get_window_extent(), filled=False)
    assert "hides" not in capsys.readouterr().err
    folder.spec("figures: {f: {x: system.users, inset: {x_range: [7.5, 8.5], at: upper right}}}")
    assert "its inset hides part of a curve" in capsys.readouterr().err


def test_frames_can_be_on_a_logarithmic_axis(drawn, sheets):
    folder = drawn().add("ssca", DROPS, {"superframe.train": 4}, before=1, timeline=np.arange(12.0))
    folder.spec("figures: {c: {kind: checkpoints, x_log: true}, t: {kind: timeline, x_log: true}}")
    assert labels(sheets["c"].axes[0].xaxis) == ["1", "closed"]
    assert sheets["c"].axes[0].get_xscale() == "log" and sheets["t"].axes[0].get_xlim()[0] == 1


def test_the_labels_under_bars_slant_only_where_they_would_overlap(drawn, sheets):
    folder = drawn()
    for rf in ("full_dps", "full_codebook", "partial_dps", "partial_codebook"):
        folder.add("ssca", DROPS, {"rf.name": rf})
    folder.spec("figures: {narrow: {kind: bars, x: rf}, wide: {kind: bars, x: rf, width: page}}")
    assert [sheets[name].axes[0].get_xticklabels()[0].get_rotation() for name in ("narrow", "wide")] == [
        30,
        0,
    ]


def test_no_plug_in_has_the_marker_of_a_built_in_method():
    def looks(names):
        return {(style["marker"], style["fillstyle"]) for style in map(default_style, names)}

    assert looks(BUILT_IN).isdisjoint(looks(f"mine{number}" for number in range(100)))


def test_a_tiny_mean_forces_no_digits_on_the_others_and_is_a_power_of_ten(folder):
    folder.add("ssca", DROPS * 1e-10).add("saa", DROPS).spec("tables: {t: {columns: system.users}}")
    tiny = r"4.3\ensuremath{{\times}10^{-9}}"
    assert rf"SSCA & {tiny} $\pm$ 4\ensuremath" in folder.text("tables/t.tex")
    assert r"\textbf{43 $\pm$ 4}" in folder.text("tables/t.tex")
    assert f"{{SSCA}}{{8}}{{{tiny}}}" in folder.text("macros.tex")


def test_two_values_with_one_label_keep_a_column_each(folder):
    folder.add("ssca", DROPS, label="Time (s)").spec("tables: {t: {value: [objective, seconds]}}")
    assert r"Method & objective & seconds \\" in (table := folder.text("tables/t.tex"))
    assert r"SSCA & 43 $\pm$ 4 & 1.000 $\pm$ 0.000 \\" in table


def test_bold_is_explained_only_where_it_is_shown(folder):
    folder.add("ssca", DROPS + 1 + NOISE).add("saa", DROPS)
    folder.spec("""tables:
      lost: {kind: difference, columns: system.users}
      won: {kind: difference, value: [sum_rate, seconds], reference: SAA}""")
    for name, shown in {"lost": False, "won": True}.items():
        assert [word in folder.text(f"tables/{name}.tex") for word in ("textbf", "Bold")] == [shown] * 2


def test_a_table_in_dbm_says_what_tells_it_from_the_same_table_in_db(folder):
    for figure, unit in {None: "dB", 7: "dBm"}.items():
        folder.add("ssca", DROPS + (figure or 0), {"channel.noise_figure_db": figure})
        folder.records[-6:] = [replace(record, power_unit=unit) for record in folder.records[-6:]]
    name, plain = "results-sum_rate-noise_figure_db-7", "results-sum_rate"
    assert folder.report().names("tables/*.csv") == [plain, name]
    assert r"noise\_figure\_db=7" in folder.text(f"tables/{name}.tex")
    assert [folder.lines(one)["SSCA"]["mean"] for one in (plain, name)] == ["43", "50"]


def test_keys_that_change_together_give_a_curve_against_the_first(drawn, sheets):
    folder = drawn()
    for K in (2, 4, 8):
        folder.add(
            "ssca", DROPS + K, {"system.users": K, "system.chains": 2 * K, "rf.bits": {2: 1, 4: 3}.get(K)}
        )
    folder.spec("""figures:
      f: {x: [system.users, system.chains], y: sum_rate, x_label: Users, y_range: [5, 60]}
      bits: {x: [rf.bits, system.users]}""")
    (axes,) = sheets["f"].axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 45], [4, 47], [8, 51]]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_ylim()) == (
        "Users",
        "Sum rate (bit/s/Hz)",
        (5, 60),
    )
    (axes,) = sheets["bits"].axes
    assert labels(axes.xaxis) == ["1", "3", r"$\infty$"] and axes.get_xlabel() == "Phase bits, with Users $K$"


def test_a_label_or_range_follows_its_quantity(drawn, sheets, capsys):
    folder = drawn().add("ssca", DROPS).add("saa", DROPS + 1)
    folder.add("ssca", DROPS, {"rf.name": "partial_dps"}).spec("""
where: {rf: full_dps}
figures:
  dots: &all {x: rf, y: sum_rate, x_label: Hardware, y_label: Rate, y_range: [5, 60]}
  bars: {<<: *all, kind: bars}
  panels: {<<: *all, panels: [{}, {y: power_db}, {kind: difference}, {kind: cdf, x: []}]}
  alone: {y: sum_rate, y_label: Rate, y_range: [5, 60]}
  across: {y: sum_rate, x_label: Rate, x_range: [5, 60]}
  cdf: {kind: cdf, y: sum_rate, y_label: Rate, y_range: [5, 60]}
  tail: {kind: cdf, y: sum_rate, y_label: Share, y_range: [0, 0.5]}
""")
    for name in ("dots", "panels", "alone", "across", "cdf"):
        assert (sheets[name].axes[0].get_xlabel(), sheets[name].axes[0].get_xlim()) == ("Rate", (5, 60))
    assert sheets["dots"].axes[0].get_ylabel() == "Hardware" and labels(sheets["alone"].axes[0].yaxis)
    (bars,) = sheets["bars"].axes
    assert (bars.get_xlabel(), bars.get_ylabel(), bars.get_ylim()) == ("Hardware", "Rate", (5, 60))
    for axes in sheets["panels"].axes[1:]:
        assert "Rate" not in (axes.get_xlabel(), axes.get_ylabel())
        assert (5, 60) not in (axes.get_xlim(), axes.get_ylim())
    assert sheets["panels"].axes[3].get_xlabel() == "Sum rate (bit/s/Hz)"
    assert sheets["tail"].axes[0].get_ylim() == (0, 0.5)
    assert re.findall(r"figures.(\w+): in a cdf", capsys.readouterr().err) == ["tail"]


def test_an_objective_with_weights_says_so_in_an_old_folder_too(drawn, sheets):
    weighted = "Weighted sum rate (bit/s/Hz)"
    assert (SumRate(weights=[0.1, 0.1]).label, SumRate(weights=[1, 1]).label) == (weighted, SumRate.label)
    assert all(kind(weights=2).label.startswith("Weighted") for kind in (Pfs, EnergyEfficiency))
    assert type("Mine", (SumRate,), {"label": "Mine"})(weights=2).label == "Mine"
    folder = drawn()
    for weights in ([1, 1], [0.1, 0.1]):
        folder.add("ssca", DROPS * weights[0], {"problem.weights": weights})
    assert [line["measure"] for line in folder.report().lines(by="mean").values()] == [weighted] * 2
    folder.spec("""tables:
      plain: {where: {problem.weights: [1, 1]}}
      small: {where: {problem.weights: [0.1, 0.1]}}""")
    assert [folder.lines(name)["SSCA"]["measure"] for name in ("plain", "small")] == [SumRate.label, weighted]


def test_a_logarithmic_measure_has_positive_intervals_and_a_floor(drawn, sheets):
    folder = drawn()
    for K, mean in {1: 0.1, 2: 1e-4, 3: 1e-19}.items():
        for seed in range(6):
            folder.add("ssca", [1.0], {"system.users": K}, first_seed=seed, seconds=6 * mean * (seed == 0))
    folder.spec("""
figures:
  f: &f {x: system.users, y: seconds}
  deep: {<<: *f, y_range: [1e-20, null], intervals: bars}
tables: {t: {columns: system.users, value: seconds}}""")
    (axes,) = sheets["f"].axes
    assert axes.get_ylim()[0] == 1e-9 and sheets["deep"].axes[0].get_ylim()[0] == 1e-20
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(1e-19 / 13.07, 1e-3, 0)
    bar = sheets["deep"].axes[0].collections[0].get_segments()[0]
    assert bar[:, 1] == pytest.approx([0.1 / 13.07, 0.1 * 13.07], 1e-3)  # exp(t) for six drops
    page = folder.text("index.html")
    assert "0.10 [0.0076, 1.3]" in page and page.count("Values below 1e-09 are too small") == 2
    assert r"\thpdefine{low}{t}{SSCA}{1}{0.0076}" in folder.text("macros.tex")


@pytest.mark.parametrize("order", [1, -1])
def test_a_style_that_was_given_to_one_method_goes_to_no_other(drawn, sheets, order):
    folder = drawn()
    for K in (2, 4):
        for tau in (1, 2):
            folder.add("ssca", DROPS, {"system.users": K, "solver.tau": tau})
        folder.add("saa", DROPS, {"system.users": K}).add("digital_rzf", DROPS, {"system.users": K})
    methods = [
        "A: {method: ssca, solver.tau: 1}",
        "B: {method: ssca, solver.tau: 2}",
        "C: digital_rzf",
        "Mine: {method: saa, style: {color: black, marker: o, line: solid}}",
    ]
    folder.spec(f"methods: {{{', '.join(methods[::order])}}}\nfigures: {{f: {{x: system.users}}}}")
    lines = sheets["f"].axes[0].lines[:4][::order]
    assert (lines[3].get_color(), lines[3].get_marker()) == ("black", "o")
    assert (
        len({to_hex(line.get_color()) for line in lines}) == len({line.get_marker() for line in lines}) == 4
    )


def test_the_page_names_the_point_and_seeds_of_each_drop_that_was_left_out(folder):
    lost = ("infeasible", 20.0)
    folder.add("ssca", [lost, lost, lost, 1, 1, lost], {"problem.target_rate": 10})
    folder.add("ssca", [1, lost, 1, 1, "failed", 1], {"problem.target_rate": 9}).report()
    part = folder.text("index.html").partition('id="_left-out"')[2]
    assert re.findall(r"<summary>(.*)</summary>|<code>(.*)</code>, (.*)", part) == [
        ("SSCA: 5 infeasible", "", ""),
        ("", "problem.target_rate=9", "seed 1"),
        ("", "problem.target_rate=10", "seeds 0 to 2, 5"),
        ("SSCA: 1 failed", "", ""),
        ("", "problem.target_rate=9", "seed 4"),
    ]
    assert "Error: &lt;failed&gt;" in part
