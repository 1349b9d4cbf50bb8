"""Limits on means. All use 2 users, 8 antennas and 2 chains, so that they share their compiled code."""

import numpy as np
import pytest

import thp
from tests.thp.by_hand import outcomes, power_towards, rzf_beams
from thp.baselines.digital_zf import DigitalZf
from thp.baselines.slnr_max import SlnrMax
from thp.constraints import AntennaPower, Leakage, Sensing
from thp.problems import SumRate

SOLVERS = "ssca", "ssca_paper", "saa"
ANGLES = [-70, 15]
# Each limit, and its excess in NumPy.
LIMITS = {
    "sensing": (Sensing(ANGLES, 13), lambda beams: 1 - power_towards(beams, ANGLES) / 10**1.3),
    "leakage": (Leakage(ANGLES, -5), lambda beams: power_towards(beams, ANGLES) / 10**-0.5 - 1),
    "antenna_power": (AntennaPower(-1), lambda beams: (abs(beams) ** 2).sum(2).mean(0) / 10**-0.1 - 1),
}


@pytest.fixture(scope="module")
def H(plain):
    return plain.draw(48, 2, 8)


def worst_excess(name, H, design):
    return LIMITS[name][1](rzf_beams(H, design.precoder, design.p, design.alpha)).max()


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(
    ("name", "problem"), [("sensing", "sum_rate"), ("leakage", "pfs"), ("antenna_power", "max_min")]
)
def test_a_solver_keeps_a_limit_and_uses_up_that_or_the_budget(H, name, problem, method):
    assert worst_excess(name, H, thp.solve(H, problem, method=method, chains=2)) > 0.1
    design = thp.solve(H, problem, method=method, chains=2, constraints=[LIMITS[name][0]])
    assert design.status == "ok" and design.p.sum() < 10 + 1e-6
    assert -0.01 < max(worst_excess(name, H, design), design.p.sum() / 10 - 1) <= 1e-3


def test_a_limit_holds_beside_rate_targets(H, plain):
    design = thp.solve(H, "power_min", chains=2, constraints=[LIMITS["sensing"][0]])
    assert design.status == "ok" and -0.05 < worst_excess("sensing", H, design) <= 1e-3
    assert plain.rates(H, design.F, design.p, design.alpha).mean(0).min() > 1.999


@pytest.mark.parametrize("name", ["leakage", "antenna_power"])
def test_refit_keeps_a_limit_by_the_powers(H, name):
    free = thp.solve(H, chains=2)
    task = thp.Task(SumRate(), thp.rf.FullDps().sized(8, 2), 2, constraints=(LIMITS[name][0],))
    design = thp.refit(H, free.F, task)
    assert -0.01 < worst_excess(name, H, design) <= 1e-3
    scaled = thp.Design(free.F, free.p / (1 + worst_excess(name, H, free)), free.alpha)
    assert design.rates(H).sum() > 0.999 * scaled.rates(H).sum()


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_one_user_and_one_target_have_a_closed_form(method):
    """Their responses are orthogonal, so the target takes just its own power from the user's beam."""
    H = np.ones((48, 1, 8))
    limit = Sensing(30, 10 * np.log10(8 * 4))
    design = thp.solve(H, rf=FreeBeam(), method=method, chains=1, constraints=[limit])
    assert design.status == "ok"
    assert design.rates(H).mean() == pytest.approx(np.log2(1 + 8 * (10 - 4)), rel=0.005)


class FreeBeam(thp.TunableStructure):
    def variables(self):
        return {"parts": thp.Interval((2, self.antennas, self.chains), -1, 1)}

    def matrix(self, x, offset):
        return x["parts"][0] + 1j * x["parts"][1]


@pytest.mark.parametrize("method", SOLVERS)
def test_a_limit_beyond_the_array_gain_is_infeasible(H, method):
    design = thp.solve(H, method=method, chains=2, constraints=[Sensing(ANGLES, 20)])  # M P is 19 dB
    assert design.status == "infeasible" and "a limit is broken" in design.reason
    assert design.p.sum() < 10 + 1e-6


def test_a_baseline_that_breaks_a_limit_is_marked(H):
    limit, excess = LIMITS["sensing"]
    slow, per_frame = outcomes(H, [SlnrMax(), DigitalZf()], SumRate(), 2, constraints=(limit,))
    for outcome in slow, per_frame:
        assert outcome.status == "infeasible" and "a limit is broken" in outcome.violation
    assert slow.excess == pytest.approx(worst_excess("sensing", H[24:], slow.design))
    assert per_frame.excess == pytest.approx(excess(rzf_beams(H[24:], np.eye(8), np.full(2, 5), 0)).max())


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda beams: beams[0], "Faulty.excess must return real numbers"),
        (lambda beams: np.linalg.norm(beams), "Faulty.excess uses plain NumPy"),
        (lambda beams: beams[0].real * np.nan, "Faulty gives .*NaN or infinity"),
    ],
)
def test_a_faulty_limit_is_named(H, formula, words):
    class Faulty(thp.Constraint):
        def excess(self, beams, H):
            return formula(beams)

    with pytest.raises(ValueError, match=words):
        thp.solve(H, chains=2, constraints=[Faulty()])


@pytest.mark.parametrize("given", ["sensing", [Sensing]])
def test_constraints_must_be_objects(H, given):
    with pytest.raises(ValueError, match="constraints must be a list of objects"):
        thp.solve(H, chains=2, constraints=given)


def test_a_deep_null_costs_little_and_switches_nobody_off():
    """The yardstick takes the two directions out of the free design's beams, and so leaks nothing."""
    H, angles = thp.draw(antennas=32, users=4, frames=201, seed=0).train, [-20, 25]
    free, design = (thp.solve(H, chains=6, constraints=each) for each in ([], [Leakage(angles, -80)]))
    steering = np.exp(-1j * np.pi * np.outer(np.sin(np.deg2rad(angles)), np.arange(32)))
    nulled = free.F - np.linalg.pinv(steering) @ steering @ free.F
    assert power_towards(rzf_beams(H, nulled, free.p, free.alpha), angles).max() < 1e-20
    rates = design.rates(H).mean(0)
    assert design.status == "ok" and rates.min() > 1
    assert rates.sum() > 0.95 * thp.rates(H, nulled, free.p, free.alpha).mean(0).sum()
