"""Hunts over random settings for designs that are `ok` and absurd.

    python -m benchmarks.hunt links --count 1000     any link, estimate, problem and structure
    python -m benchmarks.hunt antennas --count 500   users with several antennas
    python -m benchmarks.hunt cell --count 500       a link budget, where the users' gains differ widely

Each design is compared with a simple one: the design for exact RZF, whose combiners come from the covariances
and whose powers are fitted again for the link. The exit status is 1 if a design is absurd, or is behind on
its training frames. On the fresh frames, chance alone moves a least rate by a few percent.
"""

import argparse
import sys
from typing import Any

import numpy as np

import thp
from thp.baselines.saa import Saa
from thp.channels import Geometric
from thp.links import combiners
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.problems import EnergyEfficiency, MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.simulation import Scenario, Timing, scorer
from thp.simulation.scenario import SuperFrame
from thp.ssca import Ssca
from thp.system import System

BEHIND = 0.02  # of the figure of merit. Under power_min it counts as that share of the rates would.
PROBLEMS = {"sum_rate": SumRate, "pfs": Pfs, "max_min": MaxMin, "energy_efficiency": EnergyEfficiency}
# JAX compiles once for each shape, so the shapes are few: (S, K), and (S, K, N, R, d).
SHAPES = (4, 2), (4, 4), (8, 3), (8, 6), (8, 8), (16, 8), (16, 12)
USER_SHAPES = (
    *((4, 1, 8, 4, 3), (4, 2, 2, None, 2), (4, 4, 4, 1, 1), (4, 2, 8, None, 1), (8, 3, 4, 2, 2)),
    *((8, 4, 2, 2, 1), (8, 6, 8, 1, 1), (8, 4, 16, 2, 2), (16, 8, 4, 1, 1)),
)


def random_setting(kind: str, rng: np.random.Generator) -> dict[str, Any]:
    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    S, K, N, R, d = pick(*USER_SHAPES) if kind == "antennas" else (*pick(*SHAPES), 1, None, 1)
    often = ("rzf", "zf", "mrt", "bd") * 3  # WMMSE is ten times as slow, so it comes less often
    link = pick("rzf", "rzf", "zf") if kind == "cell" else pick(*often, "wmmse")
    problems = (
        ("sum_rate", "energy_efficiency")
        if link == "wmmse"
        else (*PROBLEMS, "max_min", "power_min", "power_min")
    )
    rf = pick("full_dps", "full_dps", "partial_dps", "full_codebook", "partial_codebook")
    setting = {"link": link, "problem": pick(*problems), "rf": rf, "bits": pick(None, None, 1, 2, 3)}
    setting |= {"M": pick(16, 32, 64) if S < 16 else pick(32, 64), "S": S, "K": K, "N": N, "R": R, "d": d}
    setting |= {
        "paths": pick(1, 2, 3, 6, 12),
        "target": pick(0.5, 1.0, 2.0),
        "seed": int(rng.integers(10**6)),
    }
    if kind == "cell":
        return setting | {"power_db": pick(10.0, 30.0, 46.0), "path_loss": pick("uma", "umi", "rma", "inh")}
    pilots = pick(None, None, -5.0, 0.0, 10.0, 20.0)
    return setting | {
        "power_db": pick(0.0, 10.0, 20.0),
        "pilot_db": pilots,
        "c": pick(None, None, None, 0.8, 0.95),
    }


def scenario_of(setting: dict[str, Any]) -> Scenario:
    s, budget, train = setting, {}, 200 if setting["N"] == 1 else 80
    if "path_loss" in s:
        radius = {"uma": 2000, "umi": 1000, "rma": 5000, "inh": 100}[s["path_loss"]]
        budget = {"path_loss": s["path_loss"], "carrier_ghz": 28, "noise_figure_db": 7, "radius_m": radius}
    if s["problem"] == "power_min":
        problem: thp.Problem = PowerMin(s["target"], max_power_db=120.0 if budget else None)
    else:
        problem = PROBLEMS[s["problem"]](s["power_db"])
    structures = FullDps(s["bits"]), PartialDps(s["bits"]), FullCodebook(), PartialCodebook()
    rf = structures[("full_dps", "partial_dps", "full_codebook", "partial_codebook").index(s["rf"])]
    channel, sizes = (
        Geometric(paths=s["paths"], **budget),
        thp.Sizes(s["M"], s["K"], 11 * train, train, s["N"]),
    )
    system = System(s["M"], s["S"], s["K"], s["N"], s["R"], s["d"], Csi(s.get("pilot_db"), s.get("c")))
    scenario = Scenario(problem, rf, channel, system, Timing(sizes.frames, train), LINKS[s["link"]])
    return scenario.resized(channel.survey(sizes, True).sizes)


class Simple(thp.Method):
    """F for exact RZF on each user's strongest output, and then `thp.refit`."""

    multi_antenna = True

    def fit(self, H: np.ndarray, task: thp.Task) -> thp.Design:
        plain = thp.Task(task.problem, task.rf, task.users, task.seed)
        rows, block = (
            task.samples(H).true,
            combiners.Combiners((task.users, task.user_antennas, 1), task.bits),
        )
        strongest = combiners.combined(block.from_covariance(rows), rows) if task.user_antennas > 1 else H
        return thp.refit(H, Ssca().fit(strongest, plain).F, task)


def merit(problem: thp.Problem, rates: np.ndarray, p: np.ndarray) -> float:
    """A figure that grows like a rate, so that a share of it means the same under every problem."""
    if isinstance(problem, PowerMin):  # a rate r needs the SNR 2^r - 1
        target = problem.target_rate[0]
        return p.sum() ** -((1 - 2**-target) / (target * np.log(2)))
    return np.exp(np.log(rates + 1e-3).mean()) if isinstance(problem, Pfs) else problem.assess(rates, p)[0]


def examine(setting: dict[str, Any], methods: list[thp.Method]) -> tuple[list[str], np.ndarray]:
    """What is wrong, and the share by which each method trails the simple design in training and after."""
    frames, faults = SuperFrame(scenario_of(setting), setting["seed"]), []
    task, merits = frames.task, np.zeros((1 + len(methods), 2))
    (H, known), fresh = task.shown(frames.train), task.shown(frames.score)
    for index, method in enumerate([Simple(), *methods]):
        design = method.fit(H, task.for_samples(H, known))
        design = scorer.with_status(design, frames.train, task)
        if design.status != "ok":
            continue
        trained, later = design.rates(H, known).mean(0), design.rates(*fresh).mean(0)
        merits[index] = [merit(task.problem, rates, design.p) for rates in (trained, later)]
        uneven = setting["problem"] in ("power_min", "max_min") and np.ptp(trained) > 0.05
        found = (
            scorer.violation(design, frames.train, task, "structure"),
            design.warning,
            uneven and "uneven rates",
        )
        faults += [f"{type(method).__name__}: {fault}" for fault in found if fault and index]
    return faults, 1 - merits[1:] / np.where(merits[0] > 0, merits[0], np.nan)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hunt", description=__doc__)
    parser.add_argument("kind", choices=("links", "antennas", "cell"))
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the number of the first setting")
    parser.add_argument("--methods", default="ssca,saa")
    arguments = parser.parse_args()
    names, wrong, shares = arguments.methods.split(","), 0, []
    for number in range(arguments.first, arguments.first + arguments.count):
        setting = random_setting(arguments.kind, np.random.default_rng(number))
        try:
            faults, behind = examine(setting, [{"ssca": Ssca, "saa": Saa}[name]() for name in names])
        except Exception as error:
            faults, behind = [repr(error)], np.full((len(names), 2), np.nan)
        wrong += bool(faults)
        shares.append(behind)
        for name, (trained, later) in zip(names, behind, strict=True):
            if max(trained, later) > BEHIND:
                faults.append(f"{name} is {trained:.1%} behind in training, and {later:.1%} afterwards")
        if faults:
            words = " ".join(f"{key}={value}" for key, value in setting.items() if value is not None)
            print(number, words, "|", "; ".join(faults), flush=True)
        print(f"{len(shares)} done", end="\r", file=sys.stderr)
    print(f"{wrong} of {arguments.count} settings are absurd")
    for name, own in zip(names, np.transpose(shares, (1, 2, 0)), strict=True):
        for frames, share in zip(("training", "fresh"), own, strict=True):
            count, worst, lead = (share > BEHIND).sum(), np.nanmax(share), -np.nanmean(share)
            print(
                f"{name}, {frames} frames: behind in {count}, at worst by {worst:.1%}; mean lead {lead:.1%}"
            )
    return int(wrong > 0 or (np.array(shares)[:, :, 0] > BEHIND).any())


if __name__ == "__main__":
    sys.exit(main())
