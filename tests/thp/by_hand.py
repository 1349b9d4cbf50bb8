"""Beams and rates in plain NumPy, and a way to run methods on given frames."""

import os

import numpy as np

import thp
from tests.scenarios import scenario_of
from thp.channels.base import Survey
from thp.rf import FullDps
from thp.simulation import simulate

FULL_SIZE = bool(os.environ.get("THP_ALL_CASES"))  # the sizes of docs/validation.md


def rzf_beams(known, F, p, alpha):
    """(T, M, K) at their powers, for what the baseband knows (T, K, M)."""
    E = known @ F
    beams = F @ E.conj().mT @ np.linalg.inv(E @ E.conj().mT + alpha * np.eye(len(p)))
    return beams * np.sqrt(p) / np.linalg.norm(beams, axis=1, keepdims=True)


def rates_of(H, beams):
    """(T, K), if user k decodes column k and treats the others as noise."""
    heard = abs(H @ beams) ** 2
    own = np.einsum("...kk->...k", heard)
    return np.log2(1 + own / (1 + heard.sum(-1) - own))


def splitting_rates(H, known, F, p, alpha, share):
    """The rates (T, K) and the beams (T, M, K + 1) of one-layer rate splitting."""
    directions = rzf_beams(known, F, np.ones(len(p)), alpha)
    private, common = directions * np.sqrt((1 - share) * p), directions.sum(2, keepdims=True)
    common *= np.sqrt(share * p.sum()) / np.linalg.norm(common, axis=1, keepdims=True)
    sinr = abs(H @ common)[..., 0] ** 2 / (1 + (abs(H @ private) ** 2).sum(2))
    rates = rates_of(H, private) + np.log2(1 + sinr.min(1, keepdims=True)) / len(p)
    return rates, np.concatenate([private, common], axis=2)


def power_towards(beams, angles_deg):
    """The mean power that a linear array sends towards each angle."""
    response = np.exp(-1j * np.pi * np.outer(np.sin(np.deg2rad(angles_deg)), np.arange(beams.shape[1])))
    return (abs(response @ beams) ** 2).sum(2).mean(0)


def mean_and_error(name, values):
    """The mean and its standard error. `pytest -s` shows them."""
    mean, error = np.mean(values), np.std(values, ddof=1) / len(values) ** 0.5
    print(f"\n{name}: {mean:.3f} +- {error:.3f}, from {len(values)} values")
    return mean, error


class Halves(thp.Channel):
    """The first half of these frames is for training, and the second for scoring."""

    def __init__(self, H):
        self.H = H

    def survey(self, asked, users_given):
        return Survey(asked)

    def draw(self, sizes, seed):
        return thp.Frames(self.H[: sizes.train], self.H[sizes.train :])


def outcomes(H, methods, problem, chains, rf=None, stations=1, **settings):
    """What a sweep gives these methods on the `Halves` of H (T, K, B M)."""
    T, K, columns = H.shape
    sizes = thp.Sizes(columns // stations, K, T, T // 2)
    scenario = scenario_of(problem, rf or FullDps(), Halves(H), sizes, chains, stations=stations, **settings)
    found = simulate(scenario, 0, methods)
    assert not [outcome.reason for outcome in found if outcome.status == "failed"]
    return found
