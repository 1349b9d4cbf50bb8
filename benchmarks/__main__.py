"""Prints the table of docs/benchmarks.md. Run it on an idle machine."""

import argparse
import contextlib
import os
from collections.abc import Iterator

# Before NumPy and JAX load, which read these once.
os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
os.environ["PJRT_NPROC"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Threads started inside stay on one core, whatever their library's settings. Linux only."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def row(measure: str, ratio: float, unit: str, detail: str = "") -> None:
    print(f"| {measure} | {ratio:.3g} {unit} | {detail} |", flush=True)


def timed(measure: str, pair: tuple[float, float], unit: str) -> None:
    detail = " against ".join(f"{1e3 * seconds:,.{2 if seconds < 0.01 else 0}f} ms" for seconds in pair)
    row(measure, pair[0] / pair[1], unit, detail)


def solvers() -> None:
    from benchmarks.solver_costs import SolverCosts

    costs, faster = SolverCosts(), "times faster"
    timed("`thp.rates` on 800 frames, against plain NumPy", costs.rates(), faster)
    timed("rates and gradient on 200 frames, against JAX", costs.gradient(), faster)
    timed("a whole `ssca` solve, sum rate", costs.solve("sum_rate"), "U")
    timed("a whole `ssca` solve, power minimisation", costs.solve("power_min"), "U")
    timed("`ssca_paper` against the CVXPY version, sum rate", costs.paper("sum_rate"), faster)
    timed("the same, power minimisation", costs.paper("power_min"), faster)
    timed("sum rate, with CVXPY given our smaller subproblems", costs.paper("sum_rate", True), faster)
    timed("solve time at ten times the antennas", costs.growth(200, 640), "times")
    timed("solve time at ten times the frames", costs.growth(2000, 64), "times")


def links() -> None:
    from benchmarks.solver_costs import OwnRzf, SolverCosts

    costs = SolverCosts()
    for name in "zf", "mrt", "wmmse":
        timed(f"an `ssca` solve with `link={name}`", costs.solve(link=name), "U")
    timed("with an estimate", costs.solve(estimate=costs.estimate()), "U")
    timed("with RZF written as a user's link", costs.solve(link=OwnRzf()), "U")
    timed("with K=4, N=16, R=2 and d=2", costs.several_antennas(), "U")
    seconds, peaks = costs.user_antenna_growth()
    timed("that solve at N=40, against N=4", seconds, "times")
    row("its peak memory", peaks[0] / peaks[1], "times", " against ".join(f"{n / 1e6:.1f} MB" for n in peaks))


def models() -> None:
    from benchmarks.model_costs import MANY_STATIONS, MODELS, crowd, peak_bytes, solver, surface
    from benchmarks.solver_costs import SolverCosts, side_by_side

    unit = SolverCosts().unit
    for name, model in MODELS.items():
        timed(name, side_by_side(solver(model), unit, rounds=3), "U")
    timed("ten times the elements", side_by_side(solver(surface(640)), solver(surface(64)), 3), "times")
    row("their peak memory", peak_bytes(surface(640)) / peak_bytes(surface(64)), "times")
    timed(
        "four times the users: K=32 against 8", side_by_side(solver(crowd(32)), solver(crowd(8)), 3), "times"
    )
    timed("K=128 against 32", side_by_side(solver(crowd(128)), solver(crowd(32)), 3), "times")
    row("the arrays of 16 stations with M=16, S=4 and K=32", peak_bytes(MANY_STATIONS) / 1e6, "MB")


def sweeps() -> None:
    from benchmarks import sweep_costs

    row("throughput of two actors against one", sweep_costs.actor_speedup(), "times")
    row("time that MLflow adds for each simulation", 1e3 * sweep_costs.tracking_seconds(), "ms")
    few, many = sweep_costs.driver_memory()
    detail = f"{many / 1e6:.0f} MB against {few / 1e6:.0f} MB"
    row("the driver's peak memory, 10,000 simulations against 1,000", many / few, "times", detail)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--solvers", action="store_true", help="leave out the sweeps, which take minutes")
    parser.add_argument("--links", action="store_true", help="only the links and users with several antennas")
    parser.add_argument("--models", action="store_true", help="only the system models beyond the paper's")
    arguments = parser.parse_args()
    print("| measure | measured | from |\n| --- | --- | --- |")
    with one_core():
        if not (arguments.links or arguments.models):
            solvers()
        if not arguments.models:
            links()
        if not arguments.links:
            models()
    if not (arguments.solvers or arguments.links or arguments.models):
        sweeps()


if __name__ == "__main__":
    main()
