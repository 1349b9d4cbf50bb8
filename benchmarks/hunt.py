"""Hunts over random settings for designs that are `ok` and absurd.

    python -m benchmarks.hunt links --count 1000     any link, estimate, problem and structure
    python -m benchmarks.hunt antennas --count 500   users with several antennas
    python -m benchmarks.hunt cell --count 500       a link budget, where the users' gains differ widely

Each design is compared with a simple one from `benchmarks.yardstick`, whose own formulas rate both. The exit
status is 1 if a design is absurd, or is behind on its training frames. On the fresh frames, chance alone
moves a least rate by a few percent.
"""

import argparse
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import thp
from benchmarks import yardstick
from thp.baselines.saa import Saa
from thp.channels import Geometric
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.problems import EnergyEfficiency, MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.samples import Samples
from thp.simulation import Scenario, Timing, scorer
from thp.simulation.scenario import SuperFrame
from thp.ssca import Ssca
from thp.system import System

BEHIND = 0.02  # of the figure of merit. Under power_min it counts as that share of the rates would.
MISRATED = 1e-3  # in bit/s/Hz, and as a share of a rate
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
    problems = (*PROBLEMS, "max_min", "power_min", "power_min")
    if link == "wmmse":  # the simple design has equal priorities, which suit no other problem
        problems = ("sum_rate", "energy_efficiency")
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
    channel = Geometric(paths=s["paths"], **budget)
    sizes = thp.Sizes(s["M"], s["K"], 11 * train, train, s["N"])
    system = System(s["M"], s["S"], s["K"], s["N"], s["R"], s["d"], Csi(s.get("pilot_db"), s.get("c")))
    scenario = Scenario(problem, rf, channel, system, Timing(sizes.frames, train), LINKS[s["link"]])
    return scenario.resized(channel.survey(sizes, True).sizes)


def by_antenna(samples: Samples, users: int) -> yardstick.Channel:
    parts = samples.true, samples.true if samples.known is None else samples.known
    return yardstick.Channel(*(H.reshape(len(H), users, -1, H.shape[-1]) for H in parts))


def examine(setting: dict[str, Any], methods: list[thp.Method]) -> tuple[list[str], np.ndarray]:
    """What is wrong, and the share by which each method trails the simple design in training and after."""
    frames, faults = SuperFrame(scenario_of(setting), setting["seed"]), []
    task, problem, (H, known) = frames.task, frames.task.problem, frames.task.shown(frames.train)
    s = setting | {"bits": task.bits}
    parts = [by_antenna(part, task.users) for part in (frames.train, frames.score)]
    if isinstance(problem, EnergyEfficiency):
        s |= {"circuit_w": problem.circuit_w(), "watts_per_power": problem.unit_w / problem.efficiency}

    def rated(design: thp.Design | yardstick.Simple) -> tuple[np.ndarray, list[float]]:
        """The mean rates in training, and the merit in training and after, by the yardstick's formulas."""
        slow = design.F, design.W, design.alpha, getattr(design, "variables", {}).get("link.priorities")
        rates = [yardstick.rates_of(s, part, *slow)(design.p) for part in parts]
        return rates[0], [yardstick.merit(s, each, design.p) for each in rates]

    merits = np.zeros((1 + len(methods), 2))
    if simple := yardstick.best_simple(s, parts[0], problem.power_limit(frames.train.gain())):
        if unfair := scorer.violation(thp.Design(**simple._asdict()), frames.train, task, "structure"):
            raise ValueError(f"the simple design breaks a limit: {unfair}")
        merits[0] = rated(simple)[1]
    for index, method in enumerate(methods, 1):
        design = scorer.with_status(method.fit(H, task.for_samples(H, known)), frames.train, task)
        if design.status != "ok":
            continue
        trained, (expected, merits[index]) = design.rates(H, known).mean(0), rated(design)
        uneven = setting["problem"] in ("power_min", "max_min") and np.ptp(trained) > 0.05
        found = [
            scorer.violation(design, frames.train, task, "structure"),
            design.warning,
            uneven and "uneven rates",
        ]
        if not np.allclose(trained, expected, MISRATED, MISRATED):
            found.append(f"its rates differ from the formulas' by {np.abs(trained - expected).max():.3g}")
        faults += [f"{type(method).__name__}: {fault}" for fault in found if fault]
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
    print(f"{np.isfinite(shares).all((1, 2)).sum()} have a simple design that meets the targets")
    for name, own in zip(names, np.transpose(shares, (1, 2, 0)), strict=True):
        for frames, share in zip(("training", "fresh"), own, strict=True):
            count, worst, lead = (share > BEHIND).sum(), np.nanmax(share), -np.nanmedian(share)
            print(
                f"{name}, {frames} frames: behind in {count}, at worst by {worst:.1%}; median lead {lead:.1%}"
            )
    return int(wrong > 0 or (np.array(shares)[:, :, 0] > BEHIND).any())


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
