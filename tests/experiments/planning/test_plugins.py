import pytest

from experiments.errors import ConfigError
from experiments.planning.library import Library

METHOD = """
from thp.method import Method

class Mine(Method):
    def __init__(self, gain=1, table=None):
        self.gain = gain

    def fit(self, H, task):
        from helpers import tools
"""


@pytest.fixture
def mine(write):
    write("own/baseline/mine.yaml", "_target_: mine.Mine\ngain: 2")
    write("own/mine.py", METHOD)
    write("own/helpers/tools.py", "from . import deep\nimport numpy")
    write("own/helpers/deep.py", "")
    write("own/unrelated.py", "")


def versions(plan):
    (planned,) = plan.points
    return {demand.method.name: planned.point.version(demand.method) for demand in planned.demands}


@pytest.mark.parametrize("module", ["own/baseline/mine.py", "own/mine.py", "mine.py"])
@pytest.mark.parametrize("header", ["", "# @package baseline.mine\n"])
def test_a_method_is_found_with_or_without_a_header(plan, write, tmp_path, module, header):
    write("own/baseline/mine.yaml", f"{header}_target_: mine.Mine\ngain: 2")
    write(module, METHOD)
    made = plan("-m baseline=[mine,saa] baseline.mine.gain=3,4")
    methods = [(d.method.name, d.method.config.get("baseline.mine.gain")) for d in made.points[0].demands]
    assert methods == [("ssca", None), ("mine", 3), ("saa", None), ("mine", 4)]
    assert made.code == [tmp_path / module]


@pytest.mark.parametrize(
    ("edited", "changed"),
    [
        ("mine.py", {"mine"}),
        ("helpers/deep.py", {"mine"}),
        ("weights.txt", {"mine"}),
        ("unrelated.py", set()),
    ],
)
def test_an_edit_changes_the_plugins_keys_alone(plan, write, mine, tmp_path, edited, changed):
    write("own/weights.txt", "1")
    line = "baseline=[saa,mine] +baseline.mine.table=own/weights.txt"
    before = plan(line)
    assert before.code == [tmp_path / "own/helpers", tmp_path / "own/mine.py"]
    write(f"own/{edited}", (tmp_path / "own" / edited).read_text() + "\nedited = 1")
    assert {name for name, _ in versions(plan(line)).items() - versions(before).items()} == changed


@pytest.mark.parametrize(
    ("group", "base"),
    [("problem", "problems.SumRate"), ("rf", "rf.FullDps"), ("channel", "channels.Geometric")],
)
def test_the_other_kinds_take_their_groups_keys_and_version_every_method(plan, write, group, base):
    source = f"import thp.{base.split('.')[0]}\nclass Mine(thp.{base}): pass\n"
    write(f"own/{group}/mine.yaml", "_target_: mine.Mine")
    write("mine.py", source)
    before = plan(f"{group}=mine problem.power_db=3 rf.bits=2")
    expected = {f"{group}.name": "mine", "problem.power_db": 3, "rf.bits": 2}
    assert before.points[0].point.config.items() >= expected.items()
    write("mine.py", source + "edited = 1")
    assert not versions(before).items() & versions(plan(f"{group}=mine problem.power_db=3 rf.bits=2")).items()


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("baseline/mine.yaml", "gain: 1", "must name its class"),
        ("baseline/mine.yaml", "_target_: absent.Mine", "Put absent.py beside"),
        ("baseline/mine.yaml", "_target_: mine.Yours", "has no class Yours"),
        ("baseline/mine.yaml", "_target_: mine.py", "must be a module and a class"),
        ("baseline/mine.yaml", "_target_: mine.Mine\ngian: 1", "baseline.mine.gian.*Did you mean gain"),
        ("baseline/mine.yaml", "_target_: mine.Mine\ngain: ???", "baseline.mine.gain has no default"),
        ("baseline/mine.yaml", "# @package _global_\nseeds: 1", "keys outside `baseline`"),
        ("baseline/mine.yaml", "_target_: [", r"mine\.yaml cannot be read"),
        ("baseline/saa.yaml", "_target_: mine.Mine", "Rename yours"),
        ("mine.py", "\nimport absent", r"No module named 'absent' \(.*mine.py, line 2\)"),
        ("mine.py", "def (", r"SyntaxError.*mine.py, line 1"),
        (
            "mine.py",
            "class Mine:\n def __init__(self, gain): pass",
            "must be a subclass of thp.method.Method",
        ),
        ("mine.py", METHOD.replace("self.gain = gain", "1 / 0"), r"ZeroDivisionError.*mine.py, line 6"),
    ],
)
def test_a_mistake_in_a_plugin_is_explained(plan, write, mine, file, text, message):
    write(f"own/{file}", text)
    with pytest.raises(ConfigError, match=message):
        plan("baseline=[mine,saa]")


def test_two_classes_under_one_name_are_refused(plan):
    with pytest.raises(ConfigError, match="could not be told apart"):
        plan("-m problem._target_=thp.problems.SumRate,thp.problems.Pfs")


def test_a_null_argument_is_not_taken_for_the_default(plan, write, mine):
    write("own/baseline/mine.yaml", "_target_: mine.Mine")
    assert versions(plan("baseline=mine +baseline.mine.gain=null")) != versions(plan("baseline=mine"))


@pytest.mark.parametrize("header", ["", "# @package baseline.jsdm_per_group\n"])
def test_a_users_option_wins_over_a_built_in_that_came_later(plan, write, mine, header):
    write("own/baseline/jsdm_per_group.yaml", f"{header}_target_: mine.Mine\ngain: 5")
    assert plan("baseline=jsdm_per_group").points[0].demands[1].method.instance.gain == 5


def test_a_module_on_a_path_that_the_plugin_adds_counts_or_is_pointed_out(plan, write, mine, tmp_path):
    write("far/away.py", "")
    late = f"import sys; sys.path.append({str(tmp_path / 'far')!r}); import away\n"
    write("own/mine.py", f"{METHOD}        {late}")
    assert "imports away, which is not on sys.path yet" in plan("baseline=mine").warnings[0]
    write("own/mine.py", late + METHOD)
    before = plan("baseline=mine")
    write("far/away.py", "edited = 1")
    assert not before.warnings and versions(plan("baseline=mine"))["mine"] != versions(before)["mine"]


def test_a_channel_gets_the_common_keys_that_are_set_and_keeps_its_other_defaults(plan, write):
    write("own/channel/mine.yaml", "_target_: mine.Mine")
    write(
        "mine.py",
        "import thp\nclass Mine(thp.Channel):\n    draw = None\n"
        "    def __init__(self, subcarriers=3, rows=4):\n        self.given = subcarriers, rows\n",
    )
    assert plan("channel=mine").points[0].point.channel.instance.given == (3, 4)
    made = plan("-m channel=mine channel.subcarriers=1,8 channel.paths=2")
    assert [planned.point.channel.instance.given for planned in made.points] == [(1, 4), (8, 4)]
    assert made.warnings == ["channel.paths applies to nothing in this sweep, and is ignored."]


def test_a_channel_that_inherits_the_shared_keys_keeps_its_defaults_for_the_newer_ones(plan, write):
    write("own/channel/mine.yaml", "defaults: [shared/keys@_here_, _self_]\n_target_: mine.Mine")
    write(
        "mine.py",
        "import thp\nclass Mine(thp.Channel):\n    draw = None\n"
        "    def __init__(self, clusters=3, radius_m=9, user_rows=2, row_spacing=0.7):\n"
        "        self.given = clusters, radius_m, user_rows, row_spacing\n",
    )
    assert plan("channel=mine channel.radius_m=5").points[0].point.channel.instance.given == (3, 5, 2, None)


def test_a_channel_that_hands_its_keys_on_gets_only_those_of_its_base(plan, write, recording):
    write("own/channel/mine.yaml", "_target_: mine.Mine")
    write(
        "mine.py",
        "import thp.channels\nclass Mine(thp.channels.Geometric):\n"
        "    def __init__(self, **keys):\n        super().__init__(**keys)\n",
    )
    made = plan("-m channel=mine,file channel.path=h.npy channel.rows=2")
    assert made.points[0].point.channel.recipe.arguments == {"rows": 2}


def test_a_misplaced_option_file_is_named(tmp_path, write):
    write("own/link/first.yml", "")
    write("own/link/second.yaml", "")
    with pytest.raises(ConfigError, match=r"Rename .*first.yml to first.yaml"):
        Library([tmp_path / "own"]).file("link", "first")
    with pytest.raises(ConfigError, match=r"--config-dir .*own$"):
        Library([tmp_path / "own/link"]).file("link", "second")
