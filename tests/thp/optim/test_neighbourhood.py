"""The changes that the search considers, against plain NumPy."""

import itertools

import numpy as np
import pytest

from tests.thp.optim.structures import STRUCTURES
from thp.kernels.products import effective, gram
from thp.kernels.replacement import gains_of_replacing
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.optim.neighbourhood import Neighbourhood, neighbourhood
from thp.rf import FullDps
from thp.samples import Samples
from thp.stages import Stages

P, ALPHA, RZF = np.array([0.5, 2, 1]), 0.7, rate_model(LINKS["rzf"], 3)


@pytest.mark.parametrize(("bits", "chains"), [(1, 4), (2, 5), (3, 9)])
def test_joint_turns_end_where_no_single_turn_raises_their_model(plain, bits, chains):
    rf, H = FullDps(bits).sized(48, chains), plain.draw(20, antennas=48)
    F = rf.build(rf.random(np.random.default_rng(5)))
    seen, E = Stages(RZF, Samples(H), {"F": F}).gradient(P, ALPHA, np.ones(3)), H @ F
    R, inverse = -seen.by_Q, np.linalg.pinv(F)
    N = np.eye(chains) - np.mean(E.conj().mT @ np.linalg.solve(E @ E.conj().mT + ALPHA * np.eye(3), E), 0)

    def model(turned):
        D = turned - F
        X = inverse @ D
        Y, outside = X + X.conj().T, D - F @ X
        return (np.vdot(seen.by["F"], D) - np.trace((gram(outside) + Y @ N @ Y) @ R) / 2).real

    turned = neighbourhood(rf, H).joint(F, ALPHA, seen, 1.0)
    assert rf.fault(turned) is None and model(turned) > 0
    for m, s, way in itertools.product(range(48), range(chains), (1, -1)):
        other = turned.copy()
        other[m, s] *= np.exp(2j * np.pi * way / 2**bits)
        assert model(other) < model(turned) * 1.002


@pytest.mark.parametrize("users", [3, 4])
@pytest.mark.parametrize("name", STRUCTURES)
def test_replacing_a_column_gains_what_plain_numpy_says(plain, name, users):
    rf, rng = STRUCTURES[name], np.random.default_rng(2)
    H, F, (p, weights) = plain.draw(21, users, 32), rf.build(rf.random(rng)), rng.uniform(0.5, 2, (2, users))
    E, by_F = effective(H, F), rng.standard_normal(F.shape) + 0j
    batch = next(neighbourhood(rf, H).batches(F, E, 1, by_F))
    general = next(Neighbourhood(rf, H).batches(F, E, 1, by_F))
    assert min(len(batch.places), 64) == len(general.places)
    gained = gains_of_replacing(E, gram(F), 1, batch[:4], ALPHA, p, weights, -np.inf)
    for position in range(0, len(general.places), 5):
        changed = F.copy()
        changed[:, 1] = batch.column(position)
        np.testing.assert_allclose(changed[:, 1], general.column(position), atol=1e-12)
        expected = (plain.rates(H, changed, p, ALPHA) - plain.rates(H, F, p, ALPHA)).mean(0) @ weights
        assert rf.fault(changed) is None and gained[position] == pytest.approx(expected, abs=1e-9)
