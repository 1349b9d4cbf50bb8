import os
import sys

import numpy as np
import pytest

import thp
from thp.baselines import (
    alkhateeb,
    ao_fhp,
    cb,
    digital_bd,
    digital_rzf,
    digital_wmmse,
    digital_zf,
    hybrid_bd,
    jsdm,
    mo_altmin,
    omp,
    pe_altmin,
    phased_zf,
    saa,
    slnr_max,
)
from thp.channels import Cdl, Geometric
from thp.problems import MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.ssca import Ssca, SscaPaper

BUILT_IN = [
    *(SumRate(weights=[1, 2, 3]), Pfs(), MaxMin(weights=[1, 2, 3]), PowerMin()),
    *(FullDps(), FullDps(2), PartialDps(1), FullCodebook(), FullCodebook(2), PartialCodebook()),
    *(Geometric(), Cdl(), Ssca(), SscaPaper(), saa.Saa(), slnr_max.SlnrMax(), slnr_max.SlnrMaxRaw()),
    *(jsdm.Jsdm(), cb.Cb(), ao_fhp.AoFhp(), digital_rzf.DigitalRzf(), digital_wmmse.DigitalWmmse()),
    *(jsdm.JsdmPerGroup(), phased_zf.PhasedZf(), pe_altmin.PeAltmin(), omp.Omp()),
    *(digital_zf.DigitalZf(), digital_bd.DigitalBd(), hybrid_bd.HybridBd()),
    *(mo_altmin.MoAltmin(frames=5), alkhateeb.Alkhateeb(frames=5)),
]


class WrongSlope(Pfs):
    def terms(self, rates, p, beta):
        return thp.Terms(super().terms(rates, p, beta).values, -np.ones((1, len(p))))


class WrongSign(FullDps):
    def pull_back(self, phi, F, by_F):
        return -super().pull_back(phi, F, by_F)


class Unseeded(thp.Method):
    def fit(self, H, task):
        return thp.refit(H, task.rf.build(task.rf.random(np.random.default_rng())), task)


class UnseededLearner(slnr_max.SlnrMax):
    def pretrain(self, drops, task):
        return {"weights": np.random.default_rng().random(3)}


class LooseInEachFrame(phased_zf.PhasedZf):
    def transmit(self, H, task):
        F, baseband = super().transmit(H, task)
        return 2 * F, baseband / 2


class Unbuildable(thp.Method):
    def fit(self, H, task):
        return thp.refit(H, np.eye(16, 4), task)


class Leaky(thp.Channel):
    def draw(self, sizes, seed):
        H = Geometric().draw(sizes, seed).train
        return thp.Frames(H, H)


@pytest.mark.parametrize("part", BUILT_IN, ids=lambda part: type(part).__name__)
def test_the_built_in_parts_keep_their_contracts(part):
    thp.check(part)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (WrongSlope(), "by_rate is not the derivative"),
        (WrongSign(), "pull_back is not the derivative"),
        (Unseeded(), "two runs"),
        (UnseededLearner(), "two runs of pretrain"),
        (LooseInEachFrame(), "in scoring frame 0, F must have modulus"),
        (Unbuildable(), "with SumRate, FullDps, bits=None and .*user_antennas=1, .*modulus"),
        (Leaky(), "also scored"),
    ],
)
def test_a_broken_contract_is_named(part, words):
    with pytest.raises(AssertionError, match=words):
        thp.check(part)


def test_a_class_in_place_of_an_object_is_named():
    with pytest.raises(ValueError, match=r"thp.check\(Leaky\(\)\)"):
        thp.check(Leaky)


def test_terms_of_the_wrong_shape_are_named_while_solving(plain):
    class Flat(thp.Problem):
        def terms(self, rates, p, beta):
            return thp.Terms(np.array([-rates.sum()]), -np.ones(len(p)))

    with pytest.raises(ValueError, match=r"by_rate the shape \(1, 3\)"):
        thp.solve(plain.draw(3), Flat(), chains=4)


def _normalises(task):
    weights = task.problem.weights
    weights /= weights.sum()


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (_normalises, "changes task.problem.weights"),
        (lambda task: setattr(task.problem, "power_db", 30.0), "changes task.problem.power_db"),
        (lambda task: setattr(task.rf, "patience", 1), "changes task.rf.patience"),
        (lambda task: setattr(task.rf, "by_columns", True), "changes task.rf.by_columns"),
        (lambda task: sys.exit(0), "sys.exit"),
        (lambda task: os.chdir("/"), "os.chdir"),
    ],
)
def test_a_method_that_changes_what_it_is_given_is_named(slip, words):
    class Slips(thp.Method):
        def fit(self, H, task):
            slip(task)
            return thp.refit(H, task.rf.build(task.rf.random(task.rng())), task)

    with pytest.raises(AssertionError, match=words):
        thp.check(Slips())


def test_a_problem_that_writes_to_the_rates_is_named():
    class Triples(SumRate):
        def terms(self, rates, p, beta):
            rates *= 3
            return super().terms(rates, p, beta)

    with pytest.raises(AssertionError, match=r"terms\(\) changes rates"):
        thp.check(Triples())
