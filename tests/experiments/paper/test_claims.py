import numpy as np
import pytest

from experiments.paper.claims import CLAIMS, FINDINGS
from experiments.paper.measures import unsettled
from experiments.paper.rules import DEPENDS, Bounds, Case, finding, verdict
from experiments.paper.verdicts import RADIANS
from thp.design import Trace

NOISE = np.resize([0.1, -0.1], 12)  # its interval is 0 +- 0.066
DROPS = np.linspace(30, 50, 12)


@pytest.mark.parametrize(
    ("rule", "means", "expected"),
    [
        (Bounds(above=0), [1, 0.07], "holds"),
        (Bounds(above=0), [1, 0.06], "inconclusive"),
        (Bounds(above=0), [1, 0, -0.07], "does not hold"),
        (Bounds(-1, 1), [0.9, -0.9], "holds"),
        (Bounds(-1, 1), [1.0], "inconclusive"),
        (Bounds(-1, 1), [1.1], "does not hold"),
        (Bounds(below=2), [3], "does not hold"),
    ],
)
def test_findings(rule, means, expected):
    assert finding(rule, {Case(str(mean)): mean + NOISE for mean in means}).result == expected


@pytest.mark.parametrize("drops", [5 + NOISE[:9], np.r_[5 + NOISE, np.full(12, np.nan)], np.full(12, np.nan)])
def test_few_usable_drops_decide_nothing(drops):
    assert finding(Bounds(above=0), {Case(): drops}).result == "inconclusive"


@pytest.mark.parametrize(
    ("degrees", "radians", "expected"),
    [  # each is the lead at the paper's own setting, if it names one, and at those that we chose
        ((1, 1), (1, 1), "reproduced"),
        ((-1, 1), (-1, 1), "not reproduced"),
        ((1, 1), (-1, -1), DEPENDS),
        ((-1, -1), (1, 1), DEPENDS),
        ((1, -1), (1, -1), DEPENDS),
        ((1, 1), (1, 0), "inconclusive"),
        ((-1, 1), (0, 1), "inconclusive"),
        ((None, 1, -1), (None, 1, -1), DEPENDS),
        ((None, -1, -1), (None, -1, -1), "not reproduced"),
        ((None, 0, -1), (None, -1, -1), "inconclusive"),
    ],
)
def test_verdicts_on_the_paper(degrees, radians, expected):
    def found(leads):
        cases = {Case(str(n), n == 0): lead + NOISE for n, lead in enumerate(leads) if lead is not None}
        return finding(Bounds(above=0), cases)

    assert verdict([found(degrees), found(radians)]) == expected


@pytest.mark.parametrize(
    ("power", "constraint", "percent"),
    [
        (np.zeros(100), np.zeros(100), 0),
        (np.r_[np.full(30, 3.0), np.zeros(70)], np.r_[np.ones(20), np.zeros(80)], 30),
        (np.r_[np.zeros(70), np.full(10, 2.0), np.zeros(20)], np.zeros(100), 80),  # its ends agree
        (np.zeros(100), np.full(100, 0.8), 100),  # flat, but no target is met
        (np.zeros(100), np.full(100, np.nan), 100),
    ],
)
def test_a_trace_must_settle(power, constraint, percent):
    assert unsettled(Trace(power, constraint)) == percent


def claim(folder, words):
    (line,) = [line for text, line in folder.lines("claims", by="claim").items() if words in text]
    return line


def add_users(folder, leads, experiment="users", **config):
    """The sum rate of each method is ahead by so much a user."""
    for users in (2, 8):
        for method, lead in leads.items():
            values = DROPS + lead * users + NOISE * (lead != 0)
            folder.add(method, values, {"system.users": users} | config, experiment=experiment)


def test_each_solver_gets_its_own_finding(folder):
    add_users(folder, {"ssca": 1, "ssca_paper": -1, "jsdm_per_group": 0, "saa": 1})
    beats = claim(folder.report(), "beats JSDM (per group)")
    assert (beats["ssca_verdict"], beats["ssca_paper_verdict"]) == ("holds", "does not hold")
    assert beats["ssca_measured"] == "2.00 ± 0.07 (K=2) to 8.00 ± 0.07 (K=8)"
    assert (beats["verdict"], beats["ssca_paper_radians_measured"]) == (
        "inconclusive",
        "needs experiment=radians",
    )
    alike = claim(folder, "SAA performs alike")
    assert (alike["ssca_verdict"], alike["ssca_paper_verdict"]) == ("holds", "does not hold")
    assert (
        claim(folder, "Three bits")["ssca_paper_measured"] == "no results of ssca_paper on full DPS, 3 bits"
    )
    assert {line["experiments"] for line in folder.lines("claims", by="claim").values()} == {"users"}


def test_the_paper_answers_for_its_algorithm_and_its_baselines_alone(folder):
    add_users(folder, {"ssca_paper": 0, "ssca": -5, "jsdm_per_group": -1, "jsdm": 1, "slnr_max_raw": -1})
    add_users(folder, {"ssca_paper": 0, "jsdm_per_group": -1, "slnr_max_raw": 1}, "radians", **RADIANS)
    add_users(folder, {"ssca_paper": 0, "jsdm_per_group": 1}, "radians", **RADIANS, **{"channel.paths": 2})
    assert claim(folder.report(), "beats JSDM (per group)")["verdict"] == "reproduced"
    assert claim(folder, "beats SLNR-max (raw)")["verdict"] == DEPENDS
    ours = claim(folder, "beats JSDM over")
    assert (ours["verdict"], ours["ssca_paper_verdict"]) == ("our own finding", "does not hold")


def test_power_claims_have_the_right_sign(folder):
    def add(method, power, **rf):
        config = {"problem.name": "power_min", "problem.target_rate": 2.0} | {
            f"rf.{k}": v for k, v in rf.items()
        }
        folder.add(method, DROPS + power * (1 + NOISE), config, experiment="power", maximise=False)

    for bits, power in {None: 0, 1: 4}.items():
        add("ssca", power, bits=bits)
    for method, power in {"ssca": 0.5, "saa": 0.4, "cb": 3}.items():
        add(method, power, name="full_codebook")
    verdicts = [line["ssca_verdict"] for line in folder.report().lines("claims", by="claim").values()]
    assert verdicts == ["holds", "does not hold", "holds", "holds"]


@pytest.mark.parametrize(
    ("drift", "expected"), [(5, "does not hold"), (0, "inconclusive"), (None, "inconclusive")]
)
def test_outdated_samples_are_judged_only_where_users_move(folder, drift, expected):
    for age, kept in {0: 1, 20: 0.99, 100: 0.9}.items():
        config = {"channel.drift_deg": drift, "channel.delay_frames": age}
        folder.add("ssca_paper", DROPS * kept + NOISE * (age > 0), config, experiment="outdated")
    line = claim(folder.report(), "Outdated")
    assert line["ssca_paper_verdict"] == expected
    words = (
        "Holds in 1 of 2 cases, and fails at 5 degrees, 100 frames old" if drift else "needs users who move"
    )
    assert words in line["ssca_paper_measured"]


def test_seeds_need_not_start_at_zero(folder):
    for method, lead in {"ssca": 1 + NOISE, "jsdm_per_group": 0}.items():
        folder.add(method, DROPS + lead, experiment="users", first_seed=100)
    assert claim(folder.report(), "beats JSDM (per group)")["ssca_verdict"] == "holds"


def test_settings_are_never_pooled(folder):
    for antennas in (32, 64):
        add_users(folder, {"ssca": 1, "jsdm_per_group": 0}, **{"system.antennas": antennas})
    assert "several settings" in claim(folder.report(), "beats JSDM (per group)")["ssca_measured"]


def test_other_folders_have_no_claims(folder):
    assert folder.add("ssca", DROPS, {"problem.name": "pfs"}, experiment="users").report().names(
        "tables/*.csv"
    ) == ["users"]


def test_each_statement_stands_once():
    assert len({one.text for one in CLAIMS + FINDINGS}) == len(CLAIMS) + len(FINDINGS)
