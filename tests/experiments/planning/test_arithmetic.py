import shlex

import pytest
from omegaconf import OmegaConf

from experiments.errors import ConfigError
from experiments.planning.library import Library
from experiments.planning.overrides import format_override, parse


def column(plan, key, *words):
    return [planned.point.config[key] for planned in plan(shlex.join(words)).points]


@pytest.mark.parametrize(
    ("value", "chains"),
    [
        ("${eval:'2*${system.users}'}", [4, 8]),
        ('${eval:"2 * (${.users} + 1)"}', [6, 10]),
        ("\"${eval:'2*${system.users}'}\"", [4, 8]),
        ("${eval:2*${system.users}}", [4, 8]),
        ("${eval:'${system.antennas}/4 + ${system.users} // 3 - 7 % 4'}", [13, 14]),
        ("${eval:'${system.users}'},${eval:'${system.users}**3'}", [2, 8, 4, 64]),
    ],
)
def test_a_size_is_worked_out_from_other_keys(plan, value, chains):
    assert column(plan, "system.chains", "-m", "system.users=2,4", f"system.chains={value}") == chains


@pytest.mark.parametrize(
    ("terms", "expected"),
    [("${problem.power_db}**2", 9), ("-${problem.power_db}", 3), ("0.1+0.2", 0.3), ("10**-1 / 4", 0.025)],
)
def test_the_value_is_the_one_that_a_person_would_type(plan, terms, expected):
    words = "problem.power_db=-3", f"csi.pilot_db=${{eval:'{terms}'}}"
    assert column(plan, "csi.pilot_db", *words) == [expected]


def test_arithmetic_works_in_lists_and_files_and_sees_the_sizes_of_a_channel_file(plan, write, recording):
    weights = "problem.weights=[${eval:'1/${system.users}'},1]"
    assert column(plan, "problem.weights", "system.users=2", weights) == [[0.5, 1]]
    write("own/rf/mine.yaml", "_target_: thp.rf.FullDps\nbits: ${eval:'${system.users} - 1'}")
    assert column(plan, "rf.bits", "rf=mine", "channel=file", "channel.path=h.npy") == [2]


@pytest.mark.parametrize(
    "terms",
    [
        "abs(-3)",
        "users",
        "2^3",
        "True",
        "1j",
        "[1]",
        "1/0",
        "9**9**9",
        "1e999",
        "(-1)**0.5",
        "2*",
        "${rf.bits}",
    ],
)
def test_anything_but_numbers_and_operators_is_refused(plan, terms):
    with pytest.raises(ConfigError, match=r"^problem.power_db: .* gives no number .* the operators \+ - \*"):
        column(plan, "problem.power_db", f"problem.power_db=${{eval:'{terms}'}}")


def test_an_override_with_arithmetic_can_be_written_and_read_again():
    library = Library([])
    override = parse("system.chains=${eval:'2*${system.users}'}", library)
    assert parse(format_override(override, override.values[0]), library) == override


def test_a_program_that_registers_its_own_eval_keeps_it(plan):
    OmegaConf.register_new_resolver("eval", len)
    try:
        assert column(plan, "problem.power_db", "problem.power_db=${eval:four}") == [4]
    finally:
        OmegaConf.clear_resolver("eval")
