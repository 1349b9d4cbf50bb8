"""Delay lines, dynamic sub-arrays, and structures that a user writes as a function of variables."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import block_diag

import thp
from tests.thp.written_out import gaussian
from thp.rf import DelayLines
from thp.ssca import SscaPaper

OFFSETS = (np.arange(8) - 3.5) / 40


class Full(thp.TunableStructure):
    def variables(self):
        return {"phases": thp.Phases((self.antennas, self.chains))}

    def matrix(self, x, offset):
        return jnp.exp(1j * x["phases"])


class Partial(thp.TunableStructure):
    def variables(self):
        return {"phases": thp.Phases((self.antennas, 1))}

    def matrix(self, x, offset):
        return jnp.exp(1j * x["phases"]) * np.eye(self.chains).repeat(self.antennas // self.chains, 0)


def one_path(sine, M=16):
    """(30, subcarriers, 1, M) with unit gain and a random phase."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((30, len(OFFSETS), 1, 1)))
    return phases * np.exp(-1j * np.pi * sine * np.outer(1 + OFFSETS, np.arange(M)))[:, None]


@pytest.mark.parametrize(
    ("M", "delays", "sine", "method"),
    [
        (16, 16, 0.8, "ssca"),
        (16, 4, -0.9, "saa"),
        (16, 4, 0.6, SscaPaper(start="covariance")),
        (64, 16, 0.8, "ssca"),
    ],
)
def test_delay_lines_leave_only_the_squint_within_each_group_of_antennas(M, delays, sine, method):
    H, group = one_path(sine, M), M // delays
    design = thp.solve(H, rf=DelayLines(delays), method=method, chains=1, power_db=0, offsets=OFFSETS)
    x = design.variables
    F = np.exp(1j * (x["rf.phases"] - 2 * np.pi * OFFSETS[:, None, None] * x["rf.delays"].repeat(group, 0)))
    gains, turn = abs(H[0] @ F).ravel() ** 2 / M, np.pi * sine * OFFSETS / 2
    np.testing.assert_allclose(gains, M * (np.sin(group * turn) / (group * np.sin(turn))) ** 2, rtol=0.01)
    np.testing.assert_allclose(design.rates(H), np.log2(1 + gains).mean(), rtol=1e-6)


@pytest.mark.parametrize(("method", "drop"), [("ssca", 0), ("ssca", 1), ("saa", 2)])
def test_dynamic_subarrays_match_brute_force(plain, method, drop):
    """With one bit, each of 6 antennas has 4 settings. Zero forcing leaves only the split of the power."""
    H = plain.draw(32, 2, 6, drop)
    settings = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    F = np.array([[settings[0], *others] for others in itertools.product(settings, repeat=5)])
    F = F[F[:, :, 1].any(1), None]
    gains = 1 / (abs(F @ np.linalg.inv(H @ F)) ** 2).sum(2)
    best = max(np.log2(1 + gains * [p, 10 - p]).mean(1).sum(1).max() for p in np.linspace(0, 10, 41))
    design = thp.solve(H, rf="dynamic_subarrays", method=method, chains=2, bits=1, link="zf")
    assert design.rates(H).mean(0).sum() == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(
    ("method", "problem", "bits"),
    [
        ("ssca", "sum_rate", None),
        ("ssca", "power_min", 1),
        ("saa", "max_min", 2),
        ("ssca_paper", "sum_rate", None),
    ],
)
def test_dynamic_subarrays_never_end_behind_fixed_ones(plain, method, problem, bits):
    """In the second channel, each user hears only one fixed sub-array, so switches add nothing."""
    spread = plain.draw(32, 2, 6)
    for H in spread, spread * block_diag(np.ones(3), np.ones(3)):
        fixed, dynamic = (
            thp.solve(H, problem, rf, method, chains=2, bits=bits)
            for rf in ("partial_dps", "dynamic_subarrays")
        )
        assert dynamic.status == "ok" and ((dynamic.F != 0).sum(1) == 1).all()
        merit = {"sum_rate": np.sum, "max_min": np.min}.get(problem)
        theirs, ours = (
            merit(plain.rates(H, each.F, each.p, each.alpha).mean(0)) if merit else 1 / each.p.sum()
            for each in (fixed, dynamic)
        )
        assert ours > theirs * (1 - 1e-4)


@pytest.mark.parametrize("method", ["ssca", "saa"])
@pytest.mark.parametrize(("own", "name"), [(Full(), "full_dps"), (Partial(), "partial_dps")])
def test_a_users_copy_of_a_built_in_structure_ends_within_one_percent(plain, own, name, method):
    """On average, since in a single drop the two can end in different local optima."""
    drops = [np.split(plain.draw(400, 3, 16, drop), [100]) for drop in range(3)]
    ours, built_in = (
        sum(thp.solve(train, rf=rf, method=method, chains=4).rates(score).sum() for train, score in drops)
        for rf in (own, name)
    )
    assert ours == pytest.approx(built_in, rel=0.01)


@pytest.mark.parametrize(("own", "wires"), [(Full(), 1), (Partial(), np.eye(4).repeat(4, 0))])
def test_the_nearest_matrix_keeps_the_phases_of_the_wired_entries(own, wires):
    rf, target = own.sized(16, 4), gaussian(np.random.default_rng(0), 16, 4)
    np.testing.assert_allclose(F := rf.nearest(target), wires * target / abs(target), atol=1e-3)
    assert rf.fault(F) is None and "not the matrix of any values" in rf.fault(target)


class Transposed(Full):
    def matrix(self, x, offset):
        return super().matrix(x, offset).T


class Switched(thp.TunableStructure):
    def __init__(self, index):
        self.index = index

    def variables(self):
        return {"beam": thp.Choice(self.chains, self.antennas)}

    def matrix(self, x, offset):
        return jnp.fft.fft(jnp.eye(self.antennas))[:, self.index(x["beam"])]


@pytest.mark.parametrize(
    ("rf", "offsets", "words"),
    [
        (Transposed(), None, r"Transposed.matrix must return .* \(M, S\) = \(16, 1\), not \(1, 16\)"),
        (DelayLines(4), None, r"set channel\.carrier_ghz.*give offsets"),
        (DelayLines(4), OFFSETS[:3], r"offsets must have shape \(subcarriers,\) = \(8,\), not \(3,\)"),
        (DelayLines(4), 28e9 * (1 + OFFSETS), "not a frequency"),
        (DelayLines(3), OFFSETS, r"delays \(3\) must divide antennas \(M=16\)"),
        (Switched(lambda beam: beam.argmax(1)), None, "rf.beam is a thp.Choice, and is used as an index"),
        (Switched(lambda beam: beam[:, 0]), None, "Switched.matrix uses real numbers as an index"),
    ],
)
def test_a_faulty_structure_is_named(rf, offsets, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(one_path(0.5), rf=rf, chains=1, offsets=offsets)


@pytest.mark.parametrize("bits", [None, 1, 2])
def test_switches_can_build_every_matrix_of_fixed_sub_arrays(bits):
    """A phase of pi, opposite to where the search starts, must not lose its antenna to another chain."""
    phases = np.pi * np.array([1, 0, 1, 1, 0, 1, 1, 1]) + (bits is None) * np.linspace(0, 0.3, 8)
    F = np.eye(2).repeat(4, axis=0) * np.exp(1j * phases)[:, None] / 8**0.5
    np.testing.assert_allclose(thp.rf.DynamicSubarrays(bits).sized(8, 2).nearest(F), F, atol=1e-6)
