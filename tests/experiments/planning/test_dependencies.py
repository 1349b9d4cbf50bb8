"""Which edits change a result's version. They are made to a copy of `thp`, which is read and never run."""

import shutil
import sys

import pytest

from experiments.groups import GROUPS
from experiments.planning import dependencies, syntax
from experiments.planning.library import Library
from experiments.pool import simulation

LINE = "baseline=[saa,jsdm,mine]"
EVERY = {"ssca", "saa", "jsdm", "mine"}
PLUGIN = "import thp\nclass Mine(thp.Method):\n    def fit(self, H, task):\n        {}\n"
EDIT = "\nedited = 1\n"


@pytest.fixture
def copy(tmp_path, monkeypatch, write):
    folder = tmp_path / "copy" / "thp"
    shutil.copytree(dependencies.OWN_PACKAGES["thp"], folder, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setitem(dependencies.OWN_PACKAGES, "thp", folder)
    write("own/baseline/mine.yaml", "_target_: mine.Mine")
    write("own/mine.py", PLUGIN.format("return thp.refit(H, None, task)"))
    dependencies.own_code.cache_clear()
    yield folder
    dependencies.own_code.cache_clear()


def state(plan):
    (planned,) = plan.points
    return {d.method.name: planned.point.version(d.method) for d in planned.demands}, planned.point.conditions


def append(file, text):
    with file.open("a") as stream:
        stream.write(text)


def test_an_edit_changes_just_the_versions_and_conditions_that_can_reach_it(plan, copy):
    before, conditions = state(plan(LINE))
    for file, text, methods, parts in [
        ("simulation/scorer.py", '\n# a comment\n"""and a string"""\n', set(), []),
        ("baselines/new.py", "class New: pass", set(), []),
        ("__init__.py", "from thp.baselines.new import New\n__all__ = ['New']", set(), []),
        ("api.py", EDIT, set(), []),
        ("channels/cdl.py", EDIT, set(), []),
        ("baselines/jsdm.py", EDIT, {"jsdm"}, []),
        ("ssca/online.py", EDIT, {"ssca", "saa"}, []),  # it is one of saa's starts
        ("optim/refit.py", EDIT, EVERY, [0]),  # the scorer fits a link's variables with it
        ("baselines/__init__.py", EDIT, {"saa", "jsdm"}, []),
        ("kernels/rzf.py", EDIT, EVERY, [0]),
        ("simulation/scorer.py", EDIT, EVERY, [0]),
        ("simulation/scenario.py", EDIT, EVERY, [0]),
        ("channels/geometric.py", EDIT, EVERY, [0]),
        ("problems/sum_rate.py", EDIT, EVERY, [0, 1]),  # the link wmmse looks at it too
        ("rf/dps.py", EDIT, EVERY, [0, 2]),  # the combiners are rounded by it too
        ("problems/__init__.py", "from thp.problems.pfs import Pfs as SumRate", EVERY, [1]),
        ("__init__.py", "\nfrom thp.baselines import jsdm", EVERY, [0, 1, 2]),
    ]:
        append(copy / file, text)
        dependencies.own_code.cache_clear()
        after, now = state(plan(LINE))
        changed = {name for name in before if before[name] != after[name]}
        assert changed == methods, file
        assert [i for i in range(3) if now.split("-")[i] != conditions.split("-")[i]][
            : len(parts) or 3
        ] == parts
        before, conditions = after, now


def test_a_changed_channel_file_changes_the_conditions_and_a_config_value_does_not(plan, recording):
    line = "channel=file channel.path=h.npy"
    before = state(plan(line))[1]
    assert state(plan(f"{line} rf.bits=2 system.users=2 baseline=none"))[1] == before
    recording(seed=1)
    channel, *rest = state(plan(line))[1].split("-")
    assert channel != before.split("-")[0] and rest == before.split("-")[1:]


@pytest.mark.parametrize(
    ("body", "reached"),
    [
        ("return thp.refit, thp.rates, thp.draw", set()),
        ("return thp.baselines.jsdm.Jsdm", {"thp.baselines.jsdm"}),
        ("from thp import baselines as b; b.jsdm", {"thp.baselines.jsdm"}),
        ("import helper; helper.thp.baselines.jsdm", {"thp.baselines.jsdm", "helper"}),
        ("return getattr(thp, 'name')", {"thp.baselines.jsdm"}),
        ("return thp.solve(H, method='jsdm')", {"thp.baselines.jsdm"}),
        ("import importlib; importlib.import_module(self.name)", {"thp.baselines.jsdm", "helper"}),
        ("__import__(f'models.{self.name}')", {"thp.baselines.jsdm", "helper", "models.small"}),
        ("self.network.eval()", set()),
    ],
)
def test_where_the_source_does_not_tell_everything_counts(write, tmp_path, monkeypatch, body, reached):
    write("mine.py", PLUGIN.format(body))
    write("helper.py", "import thp")
    write("models/small.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    found = dependencies.code_of("mine.Mine").modules
    assert found.keys() & {"thp.baselines.jsdm", "helper", "models.small"} == reached


def test_all_of_thp_that_a_simulation_runs_is_in_its_version(plan):
    made = plan(
        "-m rf=full_dps system={antennas:8,chains:2,users:2} "
        "superframe={frames:6,train:3} seeds=1 baseline=jsdm,slnr_max"
    )
    for work in made.missing({}, possible=True):
        job, ran = work.job(), set()
        simulation.run(job)  # compiling is slow under a profiler
        sys.setprofile(lambda frame, *_: ran.add(frame.f_globals.get("__name__", "")))  # noqa: B023
        try:
            simulation.run(job)
        finally:
            sys.setprofile(None)
        targets = [recipe.target for recipe in (job.parts["problem"], job.parts["rf"], *job.methods)]
        targets += ["thp.channels.Geometric", "thp.simulation.simulate"]
        covered = {name for target in targets for name in dependencies.code_of(target).modules}
        assert "thp.simulation.scorer" in ran and {name for name in ran if name.startswith("thp.")} <= covered
        assert "thp.baselines.cb" not in covered


def test_no_built_in_depends_on_all_of_thp():
    library = Library([])
    files = (library.file(group, name) for group in GROUPS for name in library.names(group) if name != "none")
    for target in (library.read(file)["_target_"] for file in files):
        assert "thp.api" not in dependencies.code_of(target).modules, target
    shared = dependencies.code_of("thp.simulation.simulate").modules
    assert not [name for name in shared if name.startswith(("thp.baselines", "thp.ssca"))]


SAMPLE = b"""
class A(B, metaclass=C):
    def f(self, a, /, b=None, *c, d, e=(1, 1.0, "1", b"1", ...), **g) -> int:
        return f"{a!r:>{b}} {c=}" "and" f"{d:.3f}", {**g, None: lambda: 0}
"""


def test_the_hash_is_the_same_in_each_python():
    assert syntax.read(SAMPLE, "").hash[:12] == "a600a4aaa95d"


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("def f(x):\n  'Doc.'\n  return (x+1)  # why", "def f(x):\r\n\treturn x + 1", True),
        ("x = 'é'", '\ufeffx = u"\\xe9"', True),
        ("x = 1", "x = 1.0", False),
        ("x = 'a # b'", "x = 'a # c'", False),
        ("if a:\n  b()\n  c()", "if a:\n  b()\nc()", False),
        ("x[1:]", "x[:1]", False),
        ("f'{x:.2f}'", "f'{x:.3f}'", False),
        ("'1'\nx = int(__doc__)", "'2'\nx = int(__doc__)", False),
        ("def (", "def ((", False),
    ],
)
def test_only_what_runs_is_hashed(first, second, same):
    assert (syntax.read(first.encode(), "").hash == syntax.read(second.encode(), "").hash) == same
