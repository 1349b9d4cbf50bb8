"""The smooth problem that the solvers work on: all blocks of variables, as one vector phi."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from thp.blocks import EntryBlock, Interval, Product, Values
from thp.core.arrays import Real, energy
from thp.design import Design
from thp.kernels.factored import expanded, factored
from thp.links.gains import FixedGains, Gains
from thp.links.general import LINKS
from thp.links.linear import Rzf
from thp.links.traced import rate_model
from thp.optim.evaluation import CodebookEvaluation, Evaluation, PhiGradient, SubarrayEvaluation, short_cut
from thp.optim.scale import Scale
from thp.samples import Samples
from thp.stages import Stages
from thp.task import Task

PROBE = 1e-3  # the step, like an angle in radians, by which the steepness of a block is measured
MOST_ENTRIES = 2**22  # of H F at a time, where a relaxed F has more columns than there are antennas


class Variables(NamedTuple):
    """A point of the relaxed problem."""

    phi: Real
    p: Real
    alpha: float


class Relaxation(Product):
    """A task's rates as a smooth function of phi, on samples like these. `sharpened=False` is the paper's.

    The blocks that have a value in `held` keep it, and are no part of phi.
    """

    def __init__(self, task: Task, samples: Samples, sharpened: bool = True, held: Values = {}) -> None:  # noqa: B006
        self.task, self.rf, self._held = task, task.rf.sharpened() if sharpened else task.rf, held
        everything, exact = task.blocks(samples), samples.known is None
        blocks = {name: self.rf if name == "F" else b for name, b in everything.items() if name not in held}
        # With an estimate, the gradient must pass through each step of WMMSE, so that takes fewer.
        self.model = task.solver_model if exact else task.solver_model.simplified()
        super().__init__(blocks)
        if steepness := self._measured_steepness(samples[: 4 * samples.subcarriers]):
            super().__init__(blocks, steepness)
        built_in = type(task.link) is Rzf
        self.like_rzf = built_in or (not task.link_variables and self._acts_as_rzf(samples[:4]))
        self.exact_rzf = self.like_rzf and exact and task.outputs == 1
        # Whether it is the paper's own system, whoever wrote the link.
        extended = task.limits or task.stations > 1 or everything.keys() - {"F", "W"}
        self.plain = self.exact_rzf and not extended
        only_F = list(blocks) == ["F"] and not held
        self._short_cut = short_cut(self.rf) if built_in and self.plain and only_F else None
        self.in_beam_space = self._short_cut is CodebookEvaluation
        self.takes_factors = not (
            samples.tunable or self._short_cut in (CodebookEvaluation, SubarrayEvaluation)
        )

    def stages(self, samples: Samples, values: Values) -> Stages:
        """The samples at these values of the blocks, and at those that are held."""
        return Stages(self.model, samples, self._held | values, self.task.layout)

    def _measured_steepness(self, few: Samples) -> dict[str, float]:
        """How many times faster than a phase each interval changes H F, where it is faster."""
        names = [name for name, block in self.blocks.items() if isinstance(block, Interval)]
        rng, steepness = np.random.default_rng(0), {}
        values = self.built(self.locate({}, rng)) if names else {}
        for name in names:
            block = self.blocks[name]
            phi = block.locate(values[name])
            moved = values | {name: block.relaxed(phi + PROBE * rng.choice([-1, 1], len(phi)))}
            before, after = (expanded(self.stages(few, each).effective().true) for each in (values, moved))
            steepness[name] = max((energy(after - before) / (energy(before) or 1.0)) ** 0.5 / PROBE, 1.0)
        return steepness

    def _acts_as_rzf(self, few: Samples) -> bool:
        """Whether the link gives the rates of RZF on some samples, at a random point."""
        task, rng, gain = self.task, np.random.default_rng(0), few.gain()
        p = Scale.at(gain, task.problem).power * rng.dirichlet(np.ones(task.users))
        stages = self.stages(few, self.built(self.random(rng)))
        own = stages.gains(gain or 1.0).rates(p)
        stages.model = rate_model(LINKS["rzf"], task.users, task.outputs, task.streams)
        return bool(own.any() and np.allclose(own, stages.gains(gain or 1.0).rates(p), 1e-7, 0))

    def for_small_batches(self) -> Self:
        """This relaxation with gradients that suit steps on a few samples.

        Without the regularisation of RZF, one nearly singular sample would set the direction of a whole step.
        So each sample's gradient is scaled to the same size.
        """
        if self.like_rzf or self.task.link.allocates:
            return self
        robust = copy.copy(self)
        robust.model = copy.copy(self.model)
        robust.model.normalised = True
        return robust

    def transformed(self, samples: Samples) -> Samples:
        """Plain samples as they are, or in beam space where the evaluation works there."""
        return samples.map(self.rf.beam_space) if self.in_beam_space else samples  # type: ignore[attr-defined]

    def prepared(self, samples: Samples) -> Samples:
        """Plain samples in the form that is evaluated fastest."""
        if self.takes_factors:
            return samples.with_arrays(factored(samples.true), samples.known)
        return self.transformed(samples)

    def at(self, X: Samples, phi: Real) -> Evaluation:
        """The rates at phi, on samples that are `prepared` or `transformed`."""
        return self._short_cut(self.rf, X.true, phi) if self._short_cut else GeneralEvaluation(self, X, phi)

    def exploring(self, X: Samples, phi: Real, tightness: float, rng: np.random.Generator) -> Evaluation:
        """`at`, for a solver's step, in which discrete entries get a gradient too."""
        if not self._explored:
            return self.at(X, phi)
        vectors = self.split(phi)
        values = {name: b.explored(vectors[name], tightness, rng) for name, b in self._explored.items()}
        return GeneralEvaluation(self, X, phi, values)

    @cached_property
    def _explored(self) -> dict[str, EntryBlock]:
        return {name: b for name, b in self.blocks.items() if isinstance(b, EntryBlock) and b.discrete()}

    @cached_property
    def soft(self) -> Product:
        return self.softened()

    def design(self, phi: Real, p: Real, alpha: float) -> Design:
        """The buildable design for these variables."""
        return self.task.design(self._held | self.built(phi), p, alpha)


class GeneralEvaluation(Evaluation):
    """Through the stages, for any blocks and link. `explored` replaces the relaxed values of some blocks."""

    def __init__(self, relaxation: Relaxation, X: Samples, phi: Real, explored: Values = {}) -> None:  # noqa: B006
        self._relaxation, self._X, self._phi, self._explored = relaxation, X, phi, explored
        self._product = relaxation.soft if explored else relaxation
        self._values = self._product.relaxed(phi)
        self._stages = relaxation.stages(X, self._values | explored)
        self._chunks = self._split(X)

    def _split(self, X: Samples) -> list[Samples]:
        """The samples in chunks if H F would be large, and the gains of chunks can be joined. Else none."""
        task, columns = self._relaxation.task, np.shape(self._values.get("F", [0]))[-1]
        size = max(MOST_ENTRIES // (task.users * task.user_antennas * max(columns, 1)), 1)
        if size >= len(X) or columns <= X.antennas or self._relaxation.model.normalised:
            return []
        fixed = isinstance(self._relaxation.stages(X[:1], self._values).gains(1.0), FixedGains)
        return [X[first : first + size] for first in range(0, len(X), size)] if fixed else []

    def _by_chunk(self) -> Iterator["GeneralEvaluation"]:
        """Each is made anew, so that only one holds its H F."""
        return (GeneralEvaluation(self._relaxation, X, self._phi, self._explored) for X in self._chunks)

    def gains(self, alpha: float) -> Gains:
        if parts := [cast(FixedGains, part.gains(alpha)) for part in self._by_chunk()]:
            return parts[0].with_samples(np.concatenate([part.by_sample() for part in parts]))
        return self._stages.gains(alpha)

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        if parts := [part.gradient(p, alpha, weights) for part in self._by_chunk()]:
            sizes = list(map(len, self._chunks))
            return PhiGradient._make(np.average(member, 0, sizes) for member in zip(*parts, strict=True))
        # At a mixture of its options, a choice passes a gradient to what only the other options use.
        soft, real = self._product.blocks, self._relaxation.blocks
        mixed = {name: self._values[name] for name in self._explored if soft[name] is not real[name]}
        found = self._stages.gradient(p, alpha, weights, mixed)
        by_phi = self._product.pull_back(self._phi, self._values, found.by)
        return PhiGradient(found.means, found.slopes, by_phi, found.by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        latest = GeneralEvaluation(self._relaxation, self._X[-last:], self._phi, self._explored)
        rows = [latest.gradient(p, alpha, row) for row in weights]
        by_phi, by_alpha = np.array([row.by_phi for row in rows]), np.array([row.by_alpha for row in rows])
        return by_phi, weights.dot(rows[0].slopes), by_alpha
