"""The kernels and solvers against their peers, at M=64, S=16, K=8."""

import statistics
import time
from collections.abc import Callable
from unittest import mock

import numpy as np

import thp
from benchmarks import peers
from thp.channels import Geometric
from thp.channels.base import Sizes
from thp.core.arrays import Complex
from thp.kernels.products import effective
from thp.links.model import CompiledRzf
from thp.rf import FullDps

Call = Callable[[], object]


class _Boxed(FullDps):
    """Bounds that no phase reaches. With them the subproblems keep every variable, as in the paper."""

    bounds = -1e6, 1e6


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

    def _unit(self) -> object:
        return peers.plain_rates(self.H, *self.point)

    def _rates(self) -> object:
        return thp.rates(self.scoring, *self.point)

    def rates(self) -> tuple[float, float]:
        np.testing.assert_allclose(
            thp.rates(self.H, *self.point), peers.plain_rates(self.H, *self.point), 1e-8
        )
        return side_by_side(lambda: peers.plain_rates(self.scoring, *self.point), self._rates)

    def floor(self) -> tuple[float, float]:
        return side_by_side(self._rates, lambda: effective(self.scoring, self.point[0]))

    def gradient(self) -> tuple[float, float]:
        peer, weights = peers.jax_gradient(self.H, *self.point), np.ones(8)
        by_F = CompiledRzf().gradient(self.H, *self.point, weights).by_F
        np.testing.assert_allclose(by_F, np.conj(peer()[1][0]), atol=1e-9)
        return side_by_side(peer, lambda: CompiledRzf().gradient(self.H, *self.point, weights))

    def solve(self, problem: str) -> tuple[float, float]:
        return side_by_side(lambda: thp.solve(self.H, problem), self._unit)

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
