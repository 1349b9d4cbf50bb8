"""Hunts over random system models for designs that are `ok` and absurd.

    python -m benchmarks.hunt_models surface    tunable channels, against `random_tuning` and `max_gain`
    python -m benchmarks.hunt_models hardware   delay lines, switches and rate splitting, against simpler ones
    python -m benchmarks.hunt_models crowd      more users than chains, against `slnr_max`
    python -m benchmarks.hunt_models limits     constraints and several stations

Under RZF on the exact channel, the rates and limits are computed again here, in plain NumPy. The exit status
is 1 if a design is absurd, or is behind a rival on its training frames.
"""

import argparse
import pkgutil
import sys
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import thp
from thp.baselines.slnr_max import SlnrMax
from thp.baselines.tuning import MaxGain, RandomTuning
from thp.channels import Geometric, Movable, Surface
from thp.constraints import AntennaPower, Leakage, Sensing
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.problems import EnergyEfficiency, MaxMin, Pfs, PowerMin, SumRate
from thp.request import METHODS
from thp.rf import DelayLines, Digital, DynamicSubarrays, FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.simulation import Scenario, Timing, simulate
from thp.simulation.scenario import SuperFrame
from thp.system import System

BEHIND = 0.02  # of the figure of merit
TIMING = Timing(500, 100)
Rival = tuple[str, Scenario, thp.Method | None]  # None is the method under test


class Draws:
    """Random choices, which are noted for the report. The sizes are few, as JAX compiles for each."""

    def __init__(self, number: int) -> None:
        self.rng, self.words = np.random.default_rng(number), []

    def __call__(self, name: str, *options: Any) -> Any:
        chosen = options[self.rng.integers(len(options))]
        self.words.append(f"{name}={getattr(chosen, '__name__', chosen)}")
        return chosen

    def problem(self, *kinds: type) -> thp.Problem:
        kind = self("problem", *kinds or (SumRate, Pfs, MaxMin, PowerMin, EnergyEfficiency))
        return kind(self("target", 0.3, 1.0, 2.0) if kind is PowerMin else self("power_db", 0.0, 10.0, 25.0))

    def csi(self) -> Csi:
        return Csi(*self("csi", *[(None, None)] * 4, (15.0, None), (None, 0.9)))


def surface(pick: Draws) -> tuple[Scenario, list[Rival]]:
    M, S, K = pick("sizes", (4, 4, 1), (8, 4, 3), (8, 4, 4))
    if pick("channel", "surface", "surface", "surface", "movable") == "movable":
        channel: thp.Channel = Movable(paths=3, aperture_per_antenna=pick("aperture", 0.7, 2.0, 6.0))
    else:
        keys = {"bits": pick("bits", None, None, 1, 2), "direct": pick("direct", 0.0, 0.01, 1.0)}
        keys["rician"] = pick("rician", (10, 10), (1, 100), (100, 1), (3, 3))
        channel = Surface(elements=pick("elements", 8, 32), radius_m=pick("radius", 1, 10), **keys)
    rf, link = (
        pick("rf", Digital, Digital, FullDps, PartialDps, FullCodebook)(),
        pick("link", "rzf", "rzf", "zf", "mrt"),
    )
    system = System(M, M if isinstance(rf, Digital) else S, K, csi=pick.csi())
    scenario = Scenario(pick.problem(), rf, channel, system, TIMING, LINKS[link])
    return scenario, [("random_tuning", scenario, RandomTuning()), ("max_gain", scenario, MaxGain())]


def hardware(pick: Draws) -> tuple[Scenario, list[Rival]]:
    system = System(*pick("sizes", (16, 2, 2), (32, 4, 3), (32, 4, 4)), csi=pick.csi())
    kind, bits, paths = (
        pick("kind", "delays", "switches", "splitting"),
        pick("bits", None, None, 2),
        pick("paths", 1, 2, 6),
    )
    usual = Scenario(pick.problem(), FullDps(bits), Geometric(paths=paths), system, TIMING)
    if kind == "splitting":
        return replace(usual, link=LINKS["rate_splitting"]), [("rzf", usual, None)]
    if kind == "switches":
        return replace(usual, rf=DynamicSubarrays(bits)), [
            ("partial_dps", replace(usual, rf=PartialDps(bits)), None)
        ]
    band = {"subcarriers": 3, "carrier_ghz": 100, "bandwidth_mhz": pick("band", 100, 5000, 30_000)}
    usual = replace(usual, channel=Geometric(paths=paths, **band))
    return replace(usual, rf=DelayLines(4, bits)), [("full_dps", usual, None)]


def crowd(pick: Draws) -> tuple[Scenario, list[Rival]]:
    system = System(16, *pick("sizes", (1, 3), (2, 4), (2, 8), (4, 12)), csi=pick.csi())
    channel = Geometric(paths=pick("paths", 1, 2, 6), gain_range_db=pick("gain_range", 0, 20, 40))
    rf, link = (
        pick("rf", FullDps, FullDps, FullDps, PartialDps, FullCodebook)(),
        pick("link", "greedy_zf", "wmmse"),
    )
    problem = pick.problem(Pfs, Pfs, MaxMin, MaxMin, SumRate, PowerMin)
    scenario = Scenario(problem, rf, channel, system, TIMING, LINKS[link])
    return scenario, [("slnr_max", scenario, SlnrMax())]


def limits(pick: Draws) -> tuple[Scenario, list[Rival]]:
    problem, B = pick.problem(), pick("stations", 1, 1, 1, 2, 3)
    M, S, K = (8, 4, 4) if B > 1 else pick("sizes", (8, 2, 2), (16, 4, 3))
    rf = pick("rf", Digital, FullDps, FullDps, PartialDps, FullCodebook, PartialCodebook)()
    rf = FullDps(pick("bits", None, None, 1, 3)) if type(rf) is FullDps else rf
    level, angles = problem.power_db or 0.0, pick("angles", [-70, 70], [0, 40], [-20, 25])
    constraints = (
        ()
        if B > 1
        else {
            "sensing": lambda: (Sensing(angles, level + pick("gain", -5, 0, 4, 12)),),
            "leakage": lambda: (Leakage(angles, level + pick("gain", -25, -10, 0)),),
            "antennas": lambda: (AntennaPower(level - 10 * np.log10(M) + pick("gain", -3, 0, 1)),),
        }[pick("constraint", "sensing", "sensing", "leakage", "antennas")]()
    )
    cooperation = pick("cooperation", "joint", "none") if B > 1 else "joint"
    system = System(
        M, M if isinstance(rf, Digital) else S, K, csi=pick.csi(), stations=B, cooperation=cooperation
    )
    channel, link = (
        Geometric(paths=pick("paths", 1, 3, 6)),
        LINKS[pick("link", "rzf", "rzf", "rzf", "zf", "mrt")],
    )
    scenario = Scenario(problem, rf, channel, system, TIMING, link, constraints)
    return scenario, [("slnr_max", scenario, SlnrMax())]


def recomputed(scenario: Scenario, frames: SuperFrame, design: thp.Design) -> tuple[np.ndarray, float]:
    """The mean rates on the training frames, and the largest excess over a limit, under a linear link."""
    held = frames.train.held(design.variables)
    H, known, F, B = (
        held.true,
        held.true if held.known is None else held.known,
        design.F,
        scenario.system.stations,
    )
    if "rf.delays" in design.variables:
        delays = np.repeat(design.variables["rf.delays"], len(F) // scenario.rf.delays, axis=0)
        F = F * np.exp(-2j * np.pi * np.resize(design.offsets, len(H))[:, None, None] * delays)
    E = known @ F
    if scenario.system.cooperation == "none":
        E = E * (np.arange(E.shape[2]) * B // E.shape[2] == frames.task.serving[:, None])
    rows = E.conj().mT
    G = {
        "rzf": lambda: rows @ np.linalg.inv(E @ rows + design.alpha * np.eye(E.shape[1])),
        "zf": lambda: np.linalg.pinv(E),
        "mrt": lambda: rows,
    }[design.link]()
    beams = F @ G / np.maximum(np.linalg.norm(F @ G, axis=1, keepdims=True), 1e-150) * np.sqrt(design.p)
    received, each_antenna = np.abs(H @ beams) ** 2, (np.abs(beams) ** 2).sum(2).mean(0)
    signal = np.einsum("tkk->tk", received)
    excess = [-1.0]
    if B > 1 and scenario.problem.power_db is not None:
        excess += list(each_antenna.reshape(B, -1).sum(1) / 10 ** (scenario.problem.power_db / 10) - 1)
    for limit in scenario.constraints:
        if isinstance(limit, AntennaPower):
            excess += list(each_antenna / 10 ** (limit.power_db / 10) - 1)
            continue
        steering = np.exp(-1j * np.pi * np.outer(np.sin(np.deg2rad(limit.angles_deg)), np.arange(H.shape[2])))
        shares = (np.abs(steering @ beams) ** 2).sum(2).mean(0) / 10 ** (limit.gain_db / 10)
        excess += list(1 - shares if isinstance(limit, Sensing) else shares - 1)
    return np.log2(1 + signal / (1 + received.sum(2) - signal)).mean(0), max(excess)


def merit(problem: thp.Problem, rates: np.ndarray, p: np.ndarray) -> float:
    """A figure that grows like a rate, so that a share of it means the same under every problem."""
    if isinstance(problem, PowerMin):  # a rate r needs the SNR 2^r - 1
        target = problem.target_rate[0]
        return p.sum() ** -((1 - 2**-target) / (target * np.log(2)))
    return np.exp(np.log(rates + 1e-3).mean()) if isinstance(problem, Pfs) else problem.assess(rates, p)[0]


def examine(
    scenario: Scenario, method: thp.Method, seed: int, problem: thp.Problem
) -> tuple[list[str], str, np.ndarray]:
    """What is absurd, the status, and the merit on the training and fresh frames, which is 0 unless `ok`."""
    (outcome,), frames = simulate(scenario, seed, [method]), SuperFrame(scenario, seed)
    if outcome.status != "ok":
        return [outcome.reason] * (outcome.status == "failed"), outcome.status, np.zeros(2)
    design = outcome.design
    rates, faults = (
        frames.task.stages(design, frames.train).gains(design.alpha).means(design.p)[: len(design.p)],
        [outcome.violation],
    )
    if design.link in ("rzf", "zf", "mrt") and design.baseband is None:
        again, excess = recomputed(scenario, frames, design)
        faults += [
            not np.allclose(rates, again, 1e-2 if design.link == "zf" else 1e-5, 1e-4)
            and f"rates {rates}, not {again}"
        ]
        faults += [excess > 1e-3 and f"a limit is broken by {excess:.3g}"]
    if isinstance(problem, Pfs | MaxMin):
        faults += [min(rates.min(), outcome.user_rates.min()) <= 0 and "a user gets nothing"]
    if isinstance(problem, PowerMin):
        faults += [rates.min() < problem.target_rate[0] - 1e-3 and "a target is missed"]
    faults += [outcome.warning]
    return (
        [fault for fault in faults if fault],
        "ok",
        np.array([merit(problem, each, design.p) for each in (rates, outcome.user_rates)]),
    )


def main() -> int:
    kinds = {kind.__name__: kind for kind in (surface, hardware, crowd, limits)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hunt_models", description=__doc__)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the number of the first setting")
    parser.add_argument("--method", default="ssca", choices=("ssca", "saa", "ssca_paper"))
    arguments = parser.parse_args()
    method, absurd, statuses, shares = pkgutil.resolve_name(METHODS[arguments.method])(), 0, [], {}
    for number in range(arguments.first, arguments.first + arguments.count):
        scenario, rivals = kinds[arguments.kind](pick := Draws(number))
        problem = SuperFrame(scenario, number).task.problem  # so that all are charged for the same hardware
        faults, status, merits = examine(scenario, method, number, problem)
        absurd += bool(faults)
        statuses.append(status)
        for name, other, rival in rivals:
            if (theirs := examine(other, rival or method, number, problem)[2]).all():
                shares.setdefault(name, []).append(behind := 1 - merits / theirs)
                if behind.max() > BEHIND:
                    faults.append(
                        f"{status}, {behind[0]:.1%} behind {name} in training, and {behind[1]:.1%} afterwards"
                    )
        if faults:
            print(number, *pick.words, "|", "; ".join(faults), flush=True)
    print(f"{absurd} of {arguments.count} settings are absurd. The statuses are {dict(Counter(statuses))}")
    for name, found in shares.items():
        for frames, share in zip(("training", "fresh"), np.transpose(found), strict=True):
            print(
                f"against {name} in {len(share)} settings, {frames} frames: behind in {(share > 0).sum()}, "
                f"by over 2% in {(share > BEHIND).sum()}, at worst by {share.max():.1%}; "
                f"median lead {-np.median(share):.1%}"
            )
    return int(absurd > 0 or any(behind[0] > BEHIND for found in shares.values() for behind in found))


if __name__ == "__main__":
    sys.exit(main())
