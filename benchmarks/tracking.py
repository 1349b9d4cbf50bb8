"""Prints the tracking solver's tables of docs/benchmarks.md: a long run, and all problems and structures."""

import gc
import itertools
import time

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import thp
from thp.channels import Geometric
from thp.channels.base import Frames
from thp.core.arrays import Complex
from thp.problems import MaxMin, Pfs, PowerMin, SumRate
from thp.request import STRUCTURES

LAP = 1000  # frames, after which every user is replaced at a stroke


def _seconds(solver: thp.OnlineSolver, H: Complex) -> float:
    start = time.perf_counter()
    for frame in H:
        solver.update(frame)
    return time.perf_counter() - start


def _lap(lap: int) -> Frames:
    return thp.draw(frames=2 * LAP, train=LAP, seed=lap)


def _beside_a_young_one(solver: thp.OnlineSolver, lap: int) -> tuple[float, float]:
    """Its seconds for this lap, and those of a solver one lap old. They take turns, as machines drift."""
    young = thp.OnlineSolver(track=True)
    _seconds(young, _lap(lap - 1).train)
    turns = [(_seconds(solver, H), _seconds(young, H)) for H in np.split(_lap(lap).train, 50)]
    return tuple(np.sum(turns, 0))


def long_run(laps: int = 100) -> None:
    solver, process = thp.OnlineSolver(track=True), psutil.Process()
    print("| frames | ms a frame | of a young solver's | resident MB | sum rate, of `saa`'s |")
    print("|" + " --- |" * 5)
    for lap in range(1, laps + 1):
        if lap not in (3, 10, 30, laps):
            _seconds(solver, _lap(lap).train)
            continue
        (seconds, young), frames = _beside_a_young_one(solver, lap), _lap(lap)
        designs = solver.design, thp.solve(frames.train[-200:], method="saa")
        ours, best = (thp.rates(frames.score, d.F, d.p, d.alpha).sum() for d in designs)
        gc.collect()  # the young solver
        cells = f"{1e3 * seconds / LAP:.2f} | {seconds / young:.2f} | {process.memory_info().rss / 1e6:.0f}"
        print(f"| {lap * LAP:,} | {cells} | {ours / best:.1%} |", flush=True)


def all_pairs(drops: int = 3) -> None:
    """Users turn by 10 degrees in 1,000 frames. The rival, `saa`, is fitted to the frames it serves."""
    print("\n| problem | " + " | ".join(f"`{rf}`" for rf in STRUCTURES) + " |")
    print("|" + " --- |" * (1 + len(STRUCTURES)))
    problems = {"sum_rate": SumRate(), "pfs": Pfs(), "max_min": MaxMin(), "power_min": PowerMin()}
    for name, problem in problems.items():
        figures = np.empty((len(STRUCTURES), drops, 3))
        for (i, rf), seed in itertools.product(enumerate(STRUCTURES), range(drops)):
            H = thp.draw(Geometric(drift_deg=6), frames=601, train=600, seed=seed).train
            solver, rates, powers = thp.OnlineSolver(problem, rf, track=True), [], []
            for t, frame in enumerate(H):
                if t >= 200:
                    design = solver.design
                    rates.append(thp.rates(frame[None], design.F, design.p, design.alpha)[0])
                    powers.append(design.p)
                solver.update(frame)
            fits = [(part, thp.solve(part, problem, rf, "saa")) for part in np.split(H[200:], 8)]
            theirs = np.mean([thp.rates(part, d.F, d.p, d.alpha).mean(0) for part, d in fits], 0)
            objective, worst = problem.assess(np.mean(rates, 0), np.mean(powers, 0))
            rival = problem.assess(theirs, np.mean([d.p for _, d in fits], 0))[0]
            figures[i, seed] = objective, rival, max(worst, 0.0)
        short = ", short by {:.2f}" * (name == "power_min")
        cells = [f"{a:.2f} ({b:.2f})" + short.format(c) for a, b, c in figures.mean(1)]
        print(f"| `{name}` | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        all_pairs()
        long_run()
