import numpy as np
import pytest
from scipy.io import savemat

import thp
from thp.kernels.phases import phasors
from thp.rf import FullCodebook, FullDps, PartialCodebook
from thp.rf.dps import levels


def test_phasors_are_exact_to_double_precision():
    phases = np.random.default_rng(0).uniform(-20, 20, 10_000)
    np.testing.assert_allclose(phasors(phases, 0.5), 0.5 * np.exp(1j * phases), rtol=0, atol=3e-15)


def test_rounding_wraps():
    assert levels(np.array([2 * np.pi - 1e-3, -0.1, np.pi / 2 + 0.7, -np.pi / 2]), 2).tolist() == [0, 0, 1, 3]


def test_a_column_on_a_turned_grid_is_rounded_without_loss():
    F = np.exp(1j * (np.pi * np.random.default_rng(0).integers(0, 2, (8, 1)) + np.pi / 2)) / 8**0.5
    assert abs(np.vdot(FullDps(1).sized(8, 1).nearest(F), F)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("rf", "rows", "down", "across"),
    [("full_codebook", 1, 0, 3 / 16), ("full_codebook", 4, 1 / 4, 2 / 4), (FullCodebook(2), 4, 3 / 8, 5 / 8)],
)
def test_dft_beams_follow_the_array(rf, rows, down, across):
    row, column = np.divmod(np.arange(16), 16 // rows)
    ray = np.exp(-2j * np.pi * (down * row + across * column))
    design = thp.solve(np.tile(ray, (20, 1, 1)), rf=rf, chains=1, rows=rows)
    assert abs(ray @ design.F[:, 0]) == pytest.approx(4)


def test_a_codebook_of_ones_own_is_used_from_an_array_or_a_file(plain, tmp_path):
    C = np.exp(2j * np.pi * np.random.default_rng(0).random((4, 6)))
    np.save(tmp_path / "c.npy", 3 * C)
    savemat(tmp_path / "c.mat", {"C": C, "n": 6})
    for source in C, tmp_path / "c.npy", str(tmp_path / "c.mat"):
        rf = PartialCodebook(codebook=source)
        F = thp.solve(plain.draw(), rf=rf, chains=4).F
        for chain, beam in enumerate(rf.sized(16, 4).indices(F)["beam_index"]):
            np.testing.assert_allclose(F[4 * chain : 4 * chain + 4, chain], C[:, beam] / 4)


@pytest.mark.parametrize(
    ("codebook", "words"),
    [
        (np.eye(16), "phase-only"),
        (np.ones((8, 8)), "8 rows"),
        (np.fft.fft(np.eye(16))[:, :3], "4 to"),
        (np.ones(16), "one beam a column"),
        ("missing.npy", "missing.npy cannot be read"),
    ],
)
def test_a_bad_codebook_is_named(plain, codebook, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(plain.draw(), rf=FullCodebook(codebook=codebook), chains=4)


def test_faults_are_found():
    dft = np.fft.fft(np.eye(4)) / 2
    assert FullCodebook().sized(4, 2).fault(dft[:, :2]) is None
    assert "twice" in FullCodebook().sized(4, 2).fault(dft[:, [1, 1]])
    assert "no beam" in FullCodebook().sized(4, 2).fault(dft[:, :2] * [[1], [1], [1], [-1]])
    assert "off the 1-bit grid" in FullDps(1).sized(4, 2).fault(dft[:, :2])
    assert "modulus" in PartialCodebook().sized(4, 2).fault(dft[:, :2])


def test_bits_that_are_assigned_give_the_design_of_bits_that_are_given(plain):
    H, assigned = plain.draw(20), thp.rf.FullDps()
    assigned.bits = 1
    designs = (thp.solve(H, chains=4, rf=rf).F for rf in (assigned, thp.rf.FullDps(bits=1)))
    np.testing.assert_array_equal(*designs)
