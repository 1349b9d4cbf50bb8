"""The keys of constraints, stations and declared variables, and the trial before a sweep."""

import numpy as np
import pytest

from experiments.errors import ConfigError

HEAD = "import jax.numpy as jnp, numpy as np, thp\n"
LIMIT = "class Mine(thp.Constraint):\n def excess(self, beams, H): return {}"
STRUCTURE = """class Mine(thp.TunableStructure):
 def variables(self): return dict(a=thp.Phases((self.antennas, self.chains)), b={})
 def matrix(self, x, offset): return {}"""
CHANNEL = """class Mine(thp.Channel):
 def draw(self, sizes, seed):
  parts = np.random.default_rng(seed).normal(size=(sizes.frames, sizes.users, sizes.antennas))
  H = thp.TunableSamples(lambda x, h: {}, dict(a=thp.Interval(sizes.antennas, {})), h=parts)
  return thp.Frames(H[: sizes.train], H[sizes.train :])"""
UTILITY = "class Mine(thp.Utility):\n def utility(self, rates, p): return {}"
SMALL = "system.antennas=8 system.chains=4 system.users=2 superframe.frames=8 superframe.train=4"


@pytest.fixture
def own(plan, write):
    """Plans a small sweep with a plug-in."""

    def planned(group, source, line=""):
        write(f"own/{group}/mine.yaml", "_target_: mine.Mine")
        write(f"own/{group}/mine.py", HEAD + source)
        return plan(f"{SMALL} {group}=mine {line}")

    return planned


def column(made, key):
    return [at.point.config.get(key) for at in made.points]


def test_keys_without_an_effect_split_no_point(plan):
    assert column(plan("-m rf=digital system.chains=2,99 system.antennas=8"), "system.chains") == [None]
    made = plan("-m system.cooperation=joint,none system.stations=1,2")
    assert column(made, "system.cooperation") == ["joint", "joint", "none"]
    assert made.points[0].identity == plan("").points[0].identity
    made = plan(
        f"-m {SMALL} constraint=[leakage,sensing],[sensing,leakage],none constraint.sensing.gain_db=1,2"
    )
    assert column(made, "constraint.name") == ["leakage+sensing", "leakage+sensing", "none"]


def test_a_constraint_follows_the_array_that_the_channel_has(plan, own, tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(20, 2, 3, 8)) + 1j)
    keys = "channel.path=h.npy channel.axes=TKBM channel.conjugate=true channel.rows=2"
    made = plan(f"-m {SMALL} constraint=sensing channel=geometric,file {keys}")
    assert column(made, "constraint.sensing.rows") == [2, 2]
    assert column(made, "constraint.sensing.conjugate") == [True, None]
    assert column(made, "constraint.sensing.stations") == column(made, "system.stations") == [1, 3]
    made = own(
        "channel", "class Mine(thp.Channel):\n def draw(self, sizes, seed): pass", "constraint=sensing"
    )
    assert column(made, "constraint.sensing.rows") == [1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rf=delay_lines", "set channel.carrier_ghz"),
        ("rf=delay_lines rf.delays=3 channel.carrier_ghz=28", "must divide antennas"),
        ("system.cooperation=some", "system.cooperation"),
        ("system.stations=2 system.users=9", r"times system.stations \(B=2\)"),
        ("channel=surface system.stations=2", "draws 1 base station"),
        ("channel=movable constraint=sensing", "these move"),
        ("constraint=sensing constraint.sensing.angles_deg=[200]", "constraint.sensing.angles_deg"),
        ("constraint.gain_db=3", r"constraint\.(NAME|\w+)\."),
    ],
)
def test_bad_keys_are_refused(plan, line, message):
    with pytest.raises(ConfigError, match=message):
        plan(f"{SMALL} {line}")


@pytest.mark.parametrize(
    ("group", "source", "message"),
    [
        ("constraint", LIMIT.format("beams[0]"), "must return real numbers"),
        ("rf", STRUCTURE.format("thp.Phases(1)", "x['a'].T"), r"must return an array of shape \(M, S\)"),
        (
            "rf",
            STRUCTURE.format("thp.Choice(1, 2)", "jnp.exp(1j * x['a'] * (1 + x['b'].argmax()))"),
            "as an index",
        ),
        ("channel", CHANNEL.format("np.exp(x['a']) * h", "0, 1"), "jax.numpy"),
        ("channel", CHANNEL.format("(h * x['a']).T", "0, 1"), "must have shape"),
        ("channel", CHANNEL.format("h * x['a']", "1, 1"), "low"),
        ("channel", CHANNEL.format("h * x['b']", "0, 1"), "looks up 'b', which is not there"),
        ("problem", UTILITY.format("rates"), "one real number"),
    ],
)
def test_a_fault_in_a_users_model_shows_before_the_sweep(own, group, source, message):
    with pytest.raises(ConfigError, match=f"(?s){group}=mine.*{message}"):
        own(group, source)


def test_a_variable_without_an_effect_gets_a_warning(own):
    assert own("channel", CHANNEL.format("h", "0, 1")).warnings == [
        "The variable channel.a has no effect on the rates."
    ]


def test_a_constraints_code_counts_in_the_conditions(own):
    first, second = (
        own("constraint", LIMIT.format(f"beams[0, 0].real - 1\nNAME = {n}")).points[0] for n in (8, 9)
    )
    assert first.identity == second.identity
    assert first.point.conditions != second.point.conditions
