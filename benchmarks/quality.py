"""Prints how the solvers do on all 16 cases, and what a confidence level costs (docs/model/solvers.md)."""

import itertools

import numpy as np
from threadpoolctl import threadpool_limits

import thp
from experiments.statistics import interval
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.core.arrays import Complex, Real
from thp.problems import MaxMin, Pfs, PowerMin, SumRate
from thp.request import STRUCTURES


def mean_rates(H: Complex, design: thp.Design) -> Real:
    return np.asarray(thp.rates(H, design.F, design.p, design.alpha).mean(0))


def cell(values: Real, sign: str = "") -> str:
    found = interval(values)
    return f"{found.mean:{sign}.2f} ± {found.half_width:.2f}"


def all_sixteen(drops: int = 20) -> None:
    print("| problem | structure | `saa` | `ssca` less `saa` | `ssca_paper` less `saa` |\n|" + " --- |" * 5)
    frames = [Geometric().draw(Sizes(64, 8, 1000, 200), seed) for seed in range(drops)]
    problems = {"sum_rate": SumRate(), "pfs": Pfs(), "power_min": PowerMin(), "max_min": MaxMin()}
    for (name, problem), rf in itertools.product(problems.items(), STRUCTURES):
        figures, infeasible = np.empty((3, drops)), [0, 0, 0]
        for (i, method), seed in itertools.product(enumerate(["saa", "ssca", "ssca_paper"]), range(drops)):
            design = thp.solve(frames[seed].train, problem, rf, method, seed=seed)
            figures[i, seed] = problem.assess(mean_rates(frames[seed].score, design), design.p)[0]
            infeasible[i] += design.status != "ok"
        cells = [cell(figures[0]), cell(figures[1] - figures[0], "+"), cell(figures[2] - figures[0], "+")]
        noted = [text + f" ({n} infeasible)" * (n > 0) for text, n in zip(cells, infeasible, strict=True)]
        print(f"| `{name}` | `{rf}` |", " | ".join(noted), "|", flush=True)


def confidence(drops: int = 200) -> None:
    levels = None, 0.5, 0.9, 0.95, 0.99
    worst, power = np.empty((2, len(levels), drops)), np.empty((len(levels), drops))
    for seed in range(drops):
        frames = Geometric().draw(Sizes(64, 8, 10_200, 200), seed)
        for i, level in enumerate(levels):
            design = thp.solve(frames.train, "power_min", confidence=level, seed=seed)
            worst[:, i, seed] = (
                mean_rates(frames.score, design).min(),
                mean_rates(frames.score[:800], design).min(),
            )
            power[i, seed] = 10 * np.log10(design.p.sum())
    print("\n| confidence | all targets hold, 10,000 frames | on 800 | mean shortfall | extra power (dB) |")
    print("|" + " --- |" * 5)
    for i, level in enumerate(levels):
        held = " | ".join(f"{share:.0%}" for share in (worst[:, i] >= 2).mean(1))
        shortfall = np.maximum(2 - worst[0, i], 0).mean()
        print(f"| {level or 'none'} | {held} | {shortfall:.4f} | {cell(power[i] - power[0])} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        all_sixteen()
        confidence()
