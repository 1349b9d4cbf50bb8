"""Hunts over random settings for designs that are `ok` and absurd.

    python -m benchmarks.hunt links --count 1000     any link, estimate, problem and structure
    python -m benchmarks.hunt antennas --count 500   users with several antennas
    python -m benchmarks.hunt cell --count 500       a link budget, where the users' gains differ widely

Each design is compared on fresh frames with a simple one: the design for exact RZF, whose combiners come from
the covariances and whose powers are fitted again for the link. The exit status is 1 if anything is found.
"""

import argparse
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

import thp
from thp.baselines.saa import Saa
from thp.channels import Geometric
from thp.links import combiners
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.optim.refit import covariance_combiners
from thp.problems import EnergyEfficiency, MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.simulation import Scenario, scorer
from thp.simulation.scenario import SuperFrame, samples
from thp.ssca import Ssca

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
    link = pick("rzf", "rzf", "zf") if kind == "cell" else pick(*LINKS)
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
    s, budget = setting, {}
    if "path_loss" in s:
        radius = {"uma": 2000, "umi": 1000, "rma": 5000, "inh": 100}[s["path_loss"]]
        budget = {"path_loss": s["path_loss"], "carrier_ghz": 28, "noise_figure_db": 7, "radius_m": radius}
    if s["problem"] == "power_min":
        problem: thp.Problem = PowerMin(s["target"], max_power_db=120.0 if budget else None)
    else:
        problem = PROBLEMS[s["problem"]](s["power_db"])
    structures = FullDps(s["bits"]), PartialDps(s["bits"]), FullCodebook(), PartialCodebook()
    rf = structures[("full_dps", "partial_dps", "full_codebook", "partial_codebook").index(s["rf"])]
    channel, sizes = Geometric(paths=s["paths"], **budget), thp.Sizes(s["M"], s["K"], 600, 200, s["N"])
    link = {"link": LINKS[s["link"]], "csi": Csi(s.get("pilot_db"), s.get("c")), "user_chains": s["R"]}
    return Scenario(problem, rf, channel, channel.survey(sizes, True).sizes, s["S"], streams=s["d"], **link)


class Simple(thp.Method):
    """F for exact RZF on each user's strongest output, and then `thp.refit`."""

    multi_antenna = True

    def fit(self, H: np.ndarray, task: thp.Task) -> thp.Design:
        plain = thp.Task(task.problem, task.rf, task.users, task.seed)
        W = covariance_combiners(H, replace(task, user_chains=1)) if task.user_antennas > 1 else None
        strongest = H if W is None else combiners.combined(W, task.rows(H))
        return thp.refit(H, Ssca().fit(strongest, plain).F, task)


def examine(setting: dict[str, Any], methods: dict[str, thp.Method]) -> tuple[list[str], dict[str, float]]:
    """What is wrong, in words, and the share by which each method is behind the simple design."""
    frames = SuperFrame(scenario_of(setting), setting["seed"])
    task, problem, faults, merits = frames.task, frames.task.problem, [], {}
    train, score = samples(frames.train), samples(frames.score)
    known, later = (frames.estimate(H, first) for H, first in ((frames.train, 0), (frames.score, 200)))
    known, later = (X if X is None else task.shaped(samples(X)) for X in (known, later))
    for name, method in {"simple": Simple(), **methods}.items():
        H = task.shaped(train)
        design = method.fit(H, task.for_samples(H, known))
        design = scorer.with_status(design, train, known if known is None else task.rows(known), task)
        if design.status != "ok":
            continue
        trained, fresh = design.rates(H, known).mean(0), design.rates(task.shaped(score), later).mean(0)
        if setting["problem"] == "power_min":  # a rate r needs the SNR 2^r - 1
            target = setting["target"]
            merits[name] = design.p.sum() ** -((1 - 2**-target) / (target * np.log(2)))
            uneven = trained.max() - target
        else:
            fair = setting["problem"] == "pfs"
            merits[name] = np.exp(np.log(fresh + 1e-3).mean()) if fair else problem.assess(fresh, design.p)[0]
            uneven = np.ptp(trained) if setting["problem"] == "max_min" else 0
        if name != "simple":
            found = scorer.violation(design, train, task, "structure"), design.warning
            faults += [f"{name}: {fault}" for fault in (*found, uneven > 0.05 and "uneven rates") if fault]
    best = merits.get("simple", 0) or np.nan
    return faults, {name: 1 - merits.get(name, 0) / best for name in methods}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hunt", description=__doc__)
    parser.add_argument("kind", choices=("links", "antennas", "cell"))
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the number of the first setting")
    parser.add_argument("--methods", default="ssca,saa")
    arguments = parser.parse_args()
    methods = {name: {"ssca": Ssca, "saa": Saa}[name]() for name in arguments.methods.split(",")}
    wrong, shares = 0, []
    for number in range(arguments.first, arguments.first + arguments.count):
        setting, start = random_setting(arguments.kind, np.random.default_rng(number)), time.perf_counter()
        try:
            faults, behind = examine(setting, methods)
        except Exception as error:
            faults, behind = [repr(error)], dict.fromkeys(methods, np.nan)
        wrong += bool(faults)
        shares.append(list(behind.values()))
        faults += [f"{name} is {share:.1%} behind" for name, share in behind.items() if share > BEHIND]
        if faults or (seconds := time.perf_counter() - start) > 20:
            words = " ".join(f"{key}={value}" for key, value in setting.items() if value is not None)
            print(number, words, "|", "; ".join(faults) or f"{seconds:.0f} s", flush=True)
    print(f"{wrong} of {arguments.count} settings are absurd")
    for name, own in zip(methods, np.array(shares).T, strict=True):
        worst, lead = np.nanmax(own), -np.nanmedian(own)
        print(f"{name}: behind in {(own > BEHIND).sum()}, at worst by {worst:.1%}; median lead {lead:.1%}")
    return int(wrong > 0 or (np.array(shares) > BEHIND).any())


if __name__ == "__main__":
    sys.exit(main())
