import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

from experiments.errors import ConfigError
from experiments.planning.overrides import Override, format_override, parse
from experiments.store import StoreError, read_table
from thp.simulation import Timing

FILE = "channel=file channel.path=h.npy system.chains=4"


def column(plan, key):
    return [planned.point.config[key] for planned in plan.points]


def methods(planned):
    return [(demand.method.name, len(demand.seeds)) for demand in planned.demands]


def asked(plan):
    return [(series, version) for series, version, _ in plan.asked()]


def test_the_defaults(plan):
    (planned,) = plan("").points
    assert methods(planned) == [("ssca", 10), ("saa", 10)]
    expected = {"problem.name": "sum_rate", "problem.power_db": 10, "problem.target_rate": None}
    expected |= {"system.antennas": 64, "system.chains": 16, "system.users": 8, "channel.paths": 6}
    assert planned.point.config.items() >= expected.items()


def test_keys_that_do_not_apply_are_nulled_and_their_points_merged(plan):
    made = plan("-m rf=glob(*) rf.bits=1,3")
    assert list(zip(column(made, "rf.name"), column(made, "rf.bits"), strict=True)) == [
        ("delay_lines", 1),
        ("delay_lines", 3),
        ("digital", None),
        ("dynamic_subarrays", 1),
        ("dynamic_subarrays", 3),
        ("full_codebook", None),
        ("full_dps", 1),
        ("full_dps", 3),
        ("partial_codebook", None),
        ("partial_dps", 1),
        ("partial_dps", 3),
    ]
    made = plan("-m problem=pfs,power_min problem.power_db=0,5 problem.target_rate=1,2,3")
    assert column(made, "problem.power_db") == [0, 5, None, None, None]


def test_methods_of_one_point_share_its_simulations(plan):
    (planned,) = plan("-m baseline=saa,jsdm,none solver=ssca,ssca_paper solver.replay=2,3 seeds=2").points
    assert sorted(name for name, _ in methods(planned)) == ["jsdm", "saa", "ssca", "ssca", "ssca_paper"]


def test_a_solver_as_a_baseline_is_the_same_method(plan):
    assert asked(plan("baseline=ssca_paper")) == asked(plan("-m solver=ssca,ssca_paper baseline=none"))


@pytest.mark.parametrize(
    "same",
    [
        "out=other seeds=3 ray.actors=1 tracking.enabled=false",
        "problem.power_db=10 problem.target_rate=7",
        "rf.bits=None baseline=[saa] +problem=sum_rate ~problem.confidence",
        "system={users:8} system.chains=4 system.chains=16",
        "superframe.window=50 superframe.slots=4",
        "+n=8 system.users=${n}",
    ],
)
def test_keys_leave_out_what_does_not_decide_a_result(plan, same):
    assert asked(plan(same)) == asked(plan(""))


@pytest.mark.parametrize(
    "other",
    [
        "problem.power_db=9",
        "rf.bits=3",
        "system.chains=8",
        "superframe.train=9",
        "superframe.refresh=9",
        "superframe.symbols=200",
        "channel.paths=2",
        "problem=pfs",
    ],
)
def test_keys_hold_all_that_does(plan, other):
    assert not set(asked(plan(other))) & set(asked(plan("")))


def test_a_solver_setting_changes_the_solver_alone(plan):
    assert set(asked(plan("solver.start=random solver.tau=0.123"))) & set(asked(plan(""))) == {
        asked(plan(""))[1]
    }


@pytest.mark.parametrize("nothing", ["none", "null", "None", "[]"])
def test_no_baseline(plan, nothing):
    assert methods(plan(f"baseline={nothing}").points[0]) == [("ssca", 10)]


def test_ranges_give_the_values_that_one_would_type(plan):
    assert column(plan("-m problem.power_db=range(0,0.35,0.1)"), "problem.power_db") == [0, 0.1, 0.2, 0.3]


def test_sizes_can_be_swept_together(plan):
    made = plan("-m system={users:2,chains:4},{users:3,chains:6}")
    assert (column(made, "system.users"), column(made, "system.chains")) == ([2, 3], [4, 6])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("system.users=8,20", "K=20"),
        ("system.chains=16,128", "S=128"),
        ("rf=partial_dps system.chains=16,12", "12"),
        ("problem.weights=[1,2] system.users=2,3", "problem.weights has 2 entries"),
        ("superframe.train=200,1000", "superframe.train"),
        ("channel.rows=4 system.antennas=64,30", "rows"),
        (f"{FILE} system.users=3,4", "too few users"),
    ],
)
def test_an_impossible_corner_has_a_reason(plan, recording, line, cause):
    possible, impossible = plan(f"-m {line}").points
    assert possible.obstacle is None and cause in impossible.obstacle


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("system.user=4", "Unknown key system.user. Did you mean system.users"),
        ("users=4", "Did you mean system.users"),
        ("+seed=4", "Did you mean seeds"),
        ("metric=outage metric.rate=2", r"Did you mean metric.outage.rate\?\n--help"),
        ("baseline.rounds=2", "written baseline.NAME.KEY"),
        ("link.steps=2", r"link.steps.\nFor an argument"),
        ("solver=nothing", "The options are none, ssca"),
        ("channel.path=a,b/h.npy", "holds a comma, quote it"),
        ("solver.taux=1", "Did you mean solver.tau"),
        ("+rf.bit=1", "rf.bit: .* no such argument"),
        ("baseline.saa.x=1", "Unknown key baseline.saa.x"),
        ("link=zf link.zf.x=1", r"write \+link.x="),
        ("seeds.x=1", "seeds takes a value"),
        ("system=4", "system is a section"),
        ("problem=sumrate", "Did you mean sum_rate"),
        ("baseline=[saa,jsdn]", "Did you mean jsdm"),
        ("solver=saa", "Did you mean baseline=saa"),
        ("problem.name=pfs", "write problem=pfs"),
        ("-m problem=pfs,sum_rate out=${problem.name}", "cannot depend on problem"),
        ("experiment=nothing", "no such experiment"),
        ("solver=[ssca,ssca_paper]", "-m solver=a,b"),
        ("system.users=4,8", "Add -m"),
        ("-m system.users=4, 8", "system.users=4, is not .*no space after a comma"),
        ("seeds 4", "key=value"),
        ("-m out=a,b", "out takes one value"),
        ("-m seeds=interval(1,2)", "no grid"),
        ("-m seeds=range(5,1)", "no values"),
        ("-m seeds=3,7", r"Write 'seeds=\[3,7\]' for just those seeds, or seeds=7 for that many"),
        ("seeds=[]", "empty list"),
        ("seeds=[1,-1]", "seeds must be at least 0"),
        ("seeds=range(0,1,0.5)", "seeds must be a whole number"),
        (f"{FILE} seeds=[0,2]", "Seed 2 in `seeds`: h.npy has too few frames"),
        ("out=${hydra:runtime.output_dir}", r"There are \$\{hydra:runtime.cwd\}"),
        ("-m rf=glob(*) out=${hydra:runtime.choices.rf}", "cannot depend on rf"),
        ("problem.weights=[1,2] problem.weights.2=3", "problem.weights has 2 entries, counted from 0"),
        ("problem.weights.8=2", "has 9 entries for 8 users"),
        ("problem.weights.first=2", "takes a value"),
        ("superframe.refresh=0", "superframe.refresh must be at least 1"),
        ("hydra/launcher=ray", "no effect"),
        ("system.users=${nothing}", "system.users"),
        ("system.users=20", r"K=20\) must not exceed system.chains"),
        ("system.users=2.5", "system.users must be a whole number"),
        ("seeds=0", "seeds must be at least 1"),
        ("rf.bits=0", "rf.bits must be at least 1"),
        ("problem.power_db=nan", "problem.power_db must be a finite"),
        ("solver.start=zero", "solver.start must be one of"),
        ("channel.paths=-1", "channel.paths"),
        ("channel=file", "channel.path"),
        ("channel.path=h.npy", "Add channel=file"),
        ("channel=file channel.path=absent.npy", "absent.npy"),
        ("rf=full_codebook rf.codebook=absent.npy", "absent.npy"),
        (f"{FILE} seeds=3", "h.npy has too few frames. It holds 2"),
        ("system.antennas=1000000000", "system.antennas must be at most 4096"),
        ("system.antennas=4096 superframe.frames=1000000", "limit|GiB"),
        ("seeds=10000000000", "seeds must be at most"),
        ("-m system.users=2,4 seeds=6000000", "limit of 10,000,000 simulations"),
        ("-m problem.power_db=range(0,1e15)", "limit of 1,000,000"),
        ("-m problem.power_db=range(2000) channel.paths=range(2000)", "4,000,000 combinations"),
    ],
)
def test_a_mistake_is_named(plan, recording, line, message):
    with pytest.raises(ConfigError, match=message):
        plan(line)


def test_the_limits_admit_a_million_simulations_at_1024_antennas(plan):
    assert methods(plan("seeds=1000000 system.antennas=1024").points[0])[0] == ("ssca", 1_000_000)


def test_a_key_that_applies_nowhere_is_pointed_out(plan):
    assert plan("rf=full_codebook rf.bits=3").warnings == [
        "rf.bits applies to nothing in this sweep, and is ignored."
    ]
    assert plan("-m rf=full_codebook,full_dps rf.bits=3").warnings == []


def test_a_file_decides_the_sizes_and_seeds_left_unset(plan, recording):
    made = plan(FILE)
    assert (column(made, "system.antennas"), column(made, "system.users")) == ([16], [3])
    assert made.points[0].seeds == range(2) and "2500 frames" in made.notes[0] and not made.warnings
    assert asked(plan(f"{FILE} system.users=3 channel.path=./h.npy")) == asked(made)
    assert column(plan(f"{FILE} system.users=2"), "system.users") == [2]
    assert "no effect" in plan(f"{FILE} system.antennas=32").warnings[0]


@pytest.mark.parametrize("name", ["a=b.npy", "run [2].npy", "ü (1).npy"])
def test_a_path_needs_no_quoting(plan, recording, name):
    recording(name)
    assert column(plan(f"{FILE} 'channel.path={name}'"), "channel.path") == [name]


def test_a_path_may_list_a_file_for_each_station(plan):
    for name in "a.csv", "b.csv", "[a.csv]":
        Path(name).write_text("user,power_db,azimuth_deg\n0,-80,20\n")
    point = plan("channel=paths channel.path=[./a.csv,b.csv]").points[0].point
    assert point.config["channel.path"] == ["a.csv", "b.csv"]
    assert [file.name for file in point.channel.inputs] == ["a.csv", "b.csv"]
    assert column(plan("channel=paths channel.path=[a.csv]"), "channel.path") == ["[a.csv]"]


def test_a_changed_file_is_a_new_version_of_the_same_series(plan, recording):
    first = plan(FILE)
    recording(seed=0)
    first.inputs.check_unchanged()
    assert asked(plan(FILE)) == asked(first)
    recording(seed=1)
    for (series, version), (old_series, old_version) in zip(asked(plan(FILE)), asked(first), strict=True):
        assert series == old_series and version != old_version
    with pytest.raises(StoreError, match=r"h\.npy changed during the sweep"):
        first.inputs.check_unchanged()


def test_a_codebook_travels_in_the_job_and_its_content_is_in_the_key(plan):
    line, beams = "rf=full_codebook rf.codebook=beams.npy", np.fft.fft(np.eye(64)) / 8
    np.save("beams.npy", beams)
    first = plan(line)
    np.testing.assert_allclose(next(first.missing({}, True)).job().parts["rf"].arguments["codebook"], beams)
    np.save("beams.npy", beams[:, :32])
    assert not set(asked(plan(line))) & set(asked(first))


def test_faint_channels_get_a_warning(plan, recording):
    recording(scale=1e-6)
    assert "nearly zero" in plan(f"{FILE} channel.normalise=none").warnings[0]
    assert not plan(f"{FILE} channel.normalise=none problem.power_db=130").warnings
    assert not plan(f"{FILE} channel.normalise=none problem=power_min").warnings


def test_pilots_that_the_noise_drowns_get_a_warning(plan, recording):
    recording(scale=1e-5 / 2**0.5)
    line = f"{FILE} channel.normalise=none problem.power_db=110"
    (warning,) = plan(f"-m {line} csi.pilot_db=null,120,20").warnings
    assert "csi.pilot_db=20 gives an error 80 dB above" in warning
    assert not plan(f"{line} csi.pilot_db=90").warnings  # the array's gain makes up for 10 dB
    assert not plan(f"{FILE} csi.pilot_db=20").warnings


def test_only_missing_methods_and_seeds_become_work(plan):
    made = plan("seeds=3")
    (ssca, _), (saa, _) = asked(made)
    work = made.missing({ssca: {0, 1}, saa: {0}}, possible=True)
    assert [(w.seed, [m.name for m in w.methods]) for w in work] == [(1, ["saa"]), (2, ["ssca", "saa"])]


@pytest.mark.parametrize(
    ("line", "seeds"),
    [
        ("-m seeds=range(5,10)", [5, 6, 7, 8, 9]),
        ("seeds=range(0,6,2)", [0, 2, 4]),
        ("seeds=[7,3,7]", [3, 7]),
        ("-m seeds=[9],[1,2]", [1, 2, 9]),
    ],
)
def test_just_the_seeds_named_become_work(plan, line, seeds):
    assert [work.job().seed for work in plan(line).missing({}, possible=True)] == seeds


def test_interpolations_see_the_sizes_of_a_file(plan, recording):
    file = "channel=file channel.path=h.npy"
    made = plan(f"{file} system.chains=${{system.users}} out=M${{system.antennas}}")
    assert asked(made) == asked(plan(f"{file} system.chains=3")) and made.first["out"] == "M16"
    assert column(plan(f"{file} system.chains=${{.antennas}}"), "system.chains") == [16]
    long = f"{FILE} superframe.frames=5000 superframe.train=40"
    assert asked(plan(f"{long} solver.replay=${{superframe.train}}")) == asked(
        plan(f"{long} solver.replay=20")
    )


def test_an_interpolation_that_keeps_changing_the_sizes_is_refused(plan, write):
    write("own/channel/odd.yaml", "_target_: odd.Odd\nextra: ${system.users}")
    write(
        "odd.py",
        "import dataclasses, thp.channels.base as base\n"
        "class Odd(base.Channel):\n"
        "    def __init__(self, extra): self.extra = extra\n"
        "    def survey(self, asked, _):\n"
        "        return base.Survey(dataclasses.replace(asked, users=self.extra + 1))\n"
        "    def draw(self, sizes, seed): pass",
    )
    with pytest.raises(ConfigError, match=r"The channel decides system\.users"):
        plan("channel=odd")


def test_alkhateeb2015_draws_the_angles_of_the_authors_code(plan):
    """There, the phase from one row to the next is pi cos(x), with x uniform from -pi/2 to pi/2."""
    source = plan("experiment=alkhateeb2015").points[0].point.source
    H = source.channel.draw(replace(source.survey.sizes, frames=251), 0).score
    for next_row in H[..., 0, 8], H[..., 4, 0]:
        cosines = -np.angle(next_row / H[..., 0, 0]).ravel() / np.pi
        assert cosines.min() >= 0 and kstest(np.arccos(cosines), "uniform", (0, np.pi / 2)).pvalue > 0.01


def test_hydras_own_interpolations(plan, recording, tmp_path):
    made = plan(f"{FILE} channel.path=${{hydra:runtime.cwd}}/h.npy out=${{hydra:runtime.choices.rf}}")
    assert column(made, "channel.path") == [str(tmp_path / "h.npy")] and made.first["out"] == "full_dps"


@pytest.mark.parametrize(
    ("line", "weights"),
    [
        ("system.users=3 problem.weights=[4,5,6] problem.weights.0=2", [[2, 5, 6]]),
        ("-m problem.weights.0=2 problem.weights.1=3 system.users=2,3", [[2, 3], [2, 3, 1]]),
        (f"-m {FILE} problem.weights.1=2,3", [[1, 2, 1], [1, 3, 1]]),
        ("problem.weights.0=2 problem.weights=3", [3]),
    ],
)
def test_one_entry_of_a_list_can_be_set(plan, recording, line, weights):
    assert column(plan(line), "problem.weights") == weights


def test_a_grid_past_the_limit_is_counted_from_a_few_configs(plan, monkeypatch):
    monkeypatch.setattr("experiments.planning.planner._Planner.add", lambda *_: pytest.fail("expanded"))
    grid = "-m problem.power_db=range(0,50,0.05) channel.spread_deg=range(1,51,0.2) rf=full_dps,partial_dps"
    with pytest.raises(ConfigError, match="at least 50,000,000"):
        plan(f"{grid} seeds=100")


def test_keys_that_add_no_point_are_not_counted(plan, monkeypatch):
    monkeypatch.setattr("experiments.planning.planner.LARGE", 0)
    grid = "-m problem=pfs,power_min problem.power_db=1,2,3,3.0 solver.tau=1,2,3"
    assert len(plan(f"{grid} seeds=2500000").points) == 4
    with pytest.raises(ConfigError, match="at least 10,000,004"):
        plan(f"{grid} seeds=2500001")


def test_the_timing_reaches_the_job(plan):
    made = plan("-m superframe.refresh=null,5 superframe.window=20,30 superframe.slots=4")
    assert column(made, "superframe.window") == [None, 20, 30]
    assert list(made.missing({}, possible=True))[-1].job().timing == Timing(1000, 200, refresh=5, window=30)
    assert made.warnings == ["superframe.slots has no effect without superframe.symbols, and is ignored."]


def test_a_point_keeps_its_identity_in_format_1(plan):
    row = read_table(Path(__file__).parents[2] / "fixtures" / "format1").to_pylist()[6]
    keys = ["system.antennas", "system.chains", "system.users", "superframe.frames", "superframe.train"]
    line = " ".join(f"{key}={row[key]}" for key in [*keys, "rf.bits"])
    assert (
        plan(f"{line} problem={row['problem.name']} rf={row['rf.name']}").points[0].identity == row["point"]
    )


@pytest.mark.parametrize(
    "value",
    ["a b", "it's", 'say "x"', "1e3", "None", "a,b", "x\\", "ü", "", 1e-7, [1, ["a b", None]], {"k": True}],
)
def test_an_override_is_written_as_it_is_read(value):
    assert parse(format_override(Override("x.y", [value], adds=True), value), None) == Override(
        "x.y", [value], adds=True
    )


@pytest.fixture
def experiments(write):
    write(
        "own/experiment/a.yaml",
        'seeds: 4\ngrids:\n- ["system.users=2,4"]\n- [system.users=2, rf.bits=1, seeds=2]',
    )
    write("own/experiment/b.yaml", "seeds: 6\ngrids: [[system.users=4, baseline=jsdm]]")
    write("own/experiment/both.yaml", "include: [a, b, both]")


@pytest.mark.parametrize("line", ["experiment=both", "-m experiment=a,b", "+experiment=[a,b]"])
def test_experiments_are_a_union_that_remembers_its_members(plan, experiments, line):
    made = plan(line)
    assert (column(made, "system.users"), column(made, "rf.bits")) == ([2, 4, 2], [None, None, 1])
    assert [(d.method.name, len(d.seeds), d.experiments) for d in made.points[1].demands] == [
        ("ssca", 6, (("a", 4), ("b", 6))),
        ("saa", 4, (("a", 4),)),
        ("jsdm", 6, (("b", 6),)),
    ]
    assert made.points[2].seeds == range(2)


def test_the_command_line_wins_over_an_experiment(plan, experiments):
    made = plan("experiment=both system.users=3 seeds=1 baseline=none")
    assert column(made, "system.users") == [3, 3]
    assert [methods(planned) for planned in made.points] == [[("ssca", 1)]] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_experiment_saved_on_windows_reads_the_same(plan, experiments, tmp_path, encoding):
    before, file = asked(plan("experiment=a")), tmp_path / "own/experiment/a.yaml"
    file.write_text(file.read_text(), encoding=encoding, newline="\r\n")
    assert asked(plan("experiment=a")) == before


def test_an_experiments_seeds_shrink_to_a_file(plan, experiments, recording):
    assert plan(f"experiment=b {FILE} system.users=3").points[0].seeds == range(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must hold"),
        ("grid: []", "Did you mean grids"),
        ("grids: [system.users=4]", "must be a list"),
        ("grids: [[system.users=2,4]]", "quote an override"),
        ("grids: [[out=x]]", "belongs on the command line"),
        ("grids:\n\t- []", "cannot be read"),
    ],
)
def test_a_mistake_in_an_experiment_names_its_file(plan, write, text, message):
    write("own/experiment/bad.yaml", text)
    with pytest.raises(ConfigError, match=rf"(?s)bad\.yaml.*{message}"):
        plan("experiment=bad")


def swept(made, *keys):
    return [tuple(planned.point.config[key] for key in keys) for planned in made.points]


def test_a_dict_sets_its_own_keys_and_replaces_no_other_override(plan):
    sizes = "system.antennas", "system.users"
    assert swept(plan("system={antennas:16} system={users:2}"), *sizes) == [(16, 2)]
    assert swept(plan("system={antennas:16,users:3} system={users:2}"), *sizes) == [(16, 2)]
    grid = plan("-m system={antennas:16},{antennas:32} system={users:2},{users:3}")
    assert swept(grid, *sizes) == [(16, 2), (16, 3), (32, 2), (32, 3)]
    for line in "problem=pfs problem={power_db:3}", "problem={power_db:3} problem=pfs":
        assert swept(plan(line), "problem.name", "problem.power_db") == [("pfs", 3)]
    assert "problem.target_rate applies to nothing" in plan("problem={target_rate:3}").warnings[0]
    with pytest.raises(ConfigError, match="reads no file"):
        plan("channel={path:h.npy}")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("sort(range(0,10,3),reverse=true)", [9, 6, 3, 0]),
        ("sort(range(10,0,-3))", [1, 4, 7, 10]),
        ("sort(range(0,1,0.4),reverse=true)", [0.8, 0.4, 0.0]),
        ("range(0,0.9,0.3)", [0.0, 0.3, 0.6]),
        ("range(0.9,0,-0.3)", [0.9, 0.6, 0.3]),
        ("range(-0.3,0.2,0.1)", [-0.3, -0.2, -0.1, 0.0, 0.1]),
        ("range(stop=3,start=1)", [1, 2]),
        ("float(range(2))", [0.0, 1.0]),
        ("int(range(0,5,1.5))", [0, 1, 3, 4]),
    ],
)
def test_a_range_gives_the_values_that_one_would_type(text, values):
    assert repr(parse(f"problem.power_db={text}", None).values) == repr(values)


def test_hydra_without_assertions_is_explained():
    script = """
from experiments.planning.overrides import ConfigError, parse
for text in "seeds=range(3)", "system={users:2}":
    try:
        parse(text, None)
    except ConfigError as error:
        print(error)
"""
    told = subprocess.check_output([sys.executable, "-OB", "-c", script], text=True)
    assert told.count("Unset PYTHONOPTIMIZE") == 2


@pytest.mark.parametrize(
    "key",
    ["out", "channel.path", "rf.codebook", "baseline.mfile.path", "baseline.imported.path", "rf.a_file"],
)
def test_a_path_is_taken_as_typed(key):
    for path in r"\\server\share\runs", r"C:\a\\b", r"D:\data\(old)\n", "Jürgen/a", "张伟", "a (1)", "x[2]=y":
        override = parse(f"{key}={path}", None)
        assert override.values == [path] == parse(format_override(override, path), None).values
    assert parse(rf"{key}=\\a\b,\\c\d", None).values == [r"\\a\b", r"\\c\d"]
    assert parse(rf"{key}=a\,b", None).values == ["a,b"]  # Hydra's own escape


def test_files_with_any_names_can_be_swept(plan, recording):
    recording("Jürgen.npy"), recording("张伟 (1).npy")
    made = plan("-m channel=file 'channel.path=Jürgen.npy,张伟 (1).npy'")
    assert swept(made, "channel.path") == [("Jürgen.npy",), ("张伟 (1).npy",)]


def test_without_a_solver_only_the_baselines_run(plan):
    (planned,) = plan("-m solver=none baseline=omp,none").points
    assert [demand.method.name for demand in planned.demands] == ["omp"]
    assert "solver.tau applies to nothing" in plan("solver=none solver.tau=2").warnings[0]
    with pytest.raises(ConfigError, match="no method to run"):
        plan("solver=none baseline=none")
