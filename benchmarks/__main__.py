"""Prints the table of docs/benchmarks.md. Run it on an idle machine."""

import argparse
import contextlib
import os
from collections.abc import Iterator

# Before NumPy and JAX load, which read these once.
os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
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


def row(
    measure: str, ratio: float, unit: str, bar: float | None, aim: float | None, more: bool, detail: str
) -> None:
    """One line of the table. `more` says whether a larger ratio is better."""
    met = [
        name
        for name, goal in (("bar", bar), ("aim", aim))
        if goal and (ratio >= goal if more else ratio <= goal)
    ]
    verdict = " and ".join(met) or ("neither" if bar else "")
    cells = measure, f"{ratio:.3g} {unit}", bar or "", aim or "", verdict, detail
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def timed(
    measure: str, pair: tuple[float, float], unit: str, bar: float | None = None, aim: float | None = None
) -> None:
    detail = " against ".join(f"{1e3 * seconds:,.{2 if seconds < 0.01 else 0}f} ms" for seconds in pair)
    row(measure, pair[0] / pair[1], unit, bar, aim, unit == "times faster", detail)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--solvers", action="store_true", help="leave out the sweeps, which take minutes")
    only_solvers = parser.parse_args().solvers
    print("| measure | measured | bar | aim | met | from |\n| --- | --- | --- | --- | --- | --- |")
    with one_core():
        from benchmarks.solver_costs import SolverCosts

        costs, faster = SolverCosts(), "times faster"
        timed("`thp.rates` on 800 frames, against plain NumPy", costs.rates(), faster, 4, 9)
        timed("rates and gradient on 200 frames, against JAX", costs.gradient(), faster, 5, 12)
        timed("a whole `ssca` solve, sum rate", solve := costs.solve("sum_rate"), "U", 15, 6)
        timed("a whole `ssca` solve, power minimisation", costs.solve("power_min"), "U", 60, 25)
        timed("`ssca_paper` against the CVXPY version, sum rate", costs.paper("sum_rate"), faster, 20, 50)
        timed("the same, power minimisation", costs.paper("power_min"), faster, 20, 50)
        timed("sum rate, with CVXPY given our smaller subproblems", costs.paper("sum_rate", True), faster)
        timed("solve time at ten times the antennas", costs.growth(200, 640), "times", 11)
        timed("solve time at ten times the frames", costs.growth(2000, 64), "times", 11)
        rates, floor = costs.floor()
    if not only_solvers:
        from benchmarks import sweep_costs

        row("throughput of two actors against one", sweep_costs.actor_speedup(), "times", 1.7, 1.95, True, "")
        timed(
            "time that MLflow adds for each simulation",
            (sweep_costs.tracking_seconds(), solve[1]),
            "U",
            30,
            10,
        )
        few, many = sweep_costs.driver_memory()
        detail = f"{many / 1e6:.0f} MB against {few / 1e6:.0f} MB"
        row(
            "the driver's peak memory, 10,000 simulations against 1,000",
            many / few,
            "times",
            1.5,
            1.1,
            False,
            detail,
        )
    print(
        f"\nU is {1e3 * solve[1]:.2f} ms. "
        f"`thp.rates` takes {rates / floor:.2f} times as long as the product H F alone."
    )


if __name__ == "__main__":
    main()
