"""The kernels and solvers against their peers, at M=64, S=16, K=8."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import thp
from benchmarks import peers
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.core.arrays import Complex
from thp.core.streams import gaussian
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.rf import FullDps
from thp.samples import Samples
from thp.stages import Gradient, Stages

Call = Callable[[], object]


class _Boxed(FullDps):
    """Bounds that no phase reaches. With them the subproblems keep every variable, as in the paper."""

    bounds = -1e6, 1e6


class OwnRzf(thp.Link):
    """RZF as a user would write it, so that JAX runs and differentiates it."""

    def baseband(self, E: Any, gram: Any, p: Any, alpha: Any) -> Any:
        import jax.numpy as jnp

        return jnp.linalg.solve(E @ E.conj().T + alpha * jnp.eye(len(E)), E).conj().T


def samples(frames: int, antennas: int = 64) -> Complex:
    return np.ascontiguousarray(Geometric().draw(Sizes(antennas, 8, frames + 1, frames), 0).train)


def side_by_side(first: Call, second: Call, rounds: int = 21) -> tuple[float, float]:
    """Median seconds of two calls that take turns. Each runs once before it is timed, to warm the caches."""
    times: tuple[list[float], list[float]] = [], []
    for _ in range(rounds):
        for call, taken in zip((first, second), times, strict=True):
            call()
            start = time.perf_counter()
            call()
            taken.append(time.perf_counter() - start)
    return statistics.median(times[0]), statistics.median(times[1])


class SolverCosts:
    """Each method gives a pair of seconds. A peer must agree with the product before it is timed."""

    def __init__(self) -> None:
        self.H, self.scoring = samples(200), samples(800)
        design = thp.solve(self.H)
        self.point = design.F, design.p, design.alpha

    def unit(self) -> object:
        return peers.plain_rates(self.H, *self.point)

    def _rates(self) -> object:
        return thp.rates(self.scoring, *self.point)

    def rates(self) -> tuple[float, float]:
        np.testing.assert_allclose(
            thp.rates(self.H, *self.point), peers.plain_rates(self.H, *self.point), 1e-8
        )
        return side_by_side(lambda: peers.plain_rates(self.scoring, *self.point), self._rates)

    def gradient(self) -> tuple[float, float]:
        peer, weights = peers.jax_gradient(self.H, *self.point), np.ones(8)
        (F, p, alpha), model = self.point, rate_model(LINKS["rzf"], 8)

        def ours() -> Gradient:
            return Stages(model, Samples(self.H), {"F": F}).gradient(p, alpha, weights)

        np.testing.assert_allclose(ours().by["F"], np.conj(peer()[1][0]), atol=1e-9)
        return side_by_side(peer, ours)

    def solve(self, problem: str = "sum_rate", **settings: Any) -> tuple[float, float]:
        return side_by_side(lambda: thp.solve(self.H, problem, **settings), self.unit, rounds=11)

    def estimate(self) -> Complex:
        """With pilots at 0 dB."""
        return self.H + gaussian(np.random.default_rng(0), self.H.shape)

    def _solve_for_antennas(self, N: int) -> Call:
        H = thp.draw(users=4, frames=201, user_antennas=N).train
        return lambda: thp.solve(H, user_antennas=N, user_chains=2, streams=2)

    def several_antennas(self) -> tuple[float, float]:
        return side_by_side(self._solve_for_antennas(16), self.unit, rounds=5)

    def user_antenna_growth(self) -> tuple[tuple[float, float], list[int]]:
        """The seconds, and the peak bytes of the arrays."""
        calls, peaks = (self._solve_for_antennas(40), self._solve_for_antennas(4)), []
        seconds = side_by_side(*calls, rounds=3)
        for call in calls:
            tracemalloc.start()
            call()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return seconds, peaks

    def paper(self, problem: str, reduced: bool = False) -> tuple[float, float]:
        """With `reduced`, CVXPY too solves each subproblem in the span of its gradients."""
        update, rf = peers.CvxpyUpdate(), FullDps() if reduced else _Boxed()

        def ours() -> thp.Design:
            return thp.solve(self.H, problem, method="ssca_paper")

        def peer() -> thp.Design:
            with mock.patch("thp.optim.dual.update", update):
                return thp.solve(self.H, problem, rf, method="ssca_paper")

        theirs, mine = peer().trace, ours().trace
        assert theirs is not None and mine is not None
        np.testing.assert_allclose(theirs.objective[:5], mine.objective[:5], 1e-2, 1e-2)
        return side_by_side(peer, ours, rounds=2)

    def growth(self, frames: int, antennas: int) -> tuple[float, float]:
        larger = samples(frames, antennas)
        return side_by_side(lambda: thp.solve(larger), lambda: thp.solve(self.H), rounds=9)
