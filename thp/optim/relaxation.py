"""The smooth problem that the solvers work on: all blocks of variables, as one vector phi."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from thp.blocks import Values
from thp.core.arrays import Index, Real
from thp.design import Design, design_of
from thp.kernels.factored import factored
from thp.kernels.linear import RZF
from thp.links.gains import Gains
from thp.links.general import LINKS, rate_model
from thp.optim.evaluation import CodebookEvaluation, Evaluation, PhiGradient, SubarrayEvaluation, short_cut
from thp.optim.scale import Scale
from thp.samples import Samples
from thp.stages import Stages
from thp.task import Task


class Variables(NamedTuple):
    """A point of the relaxed problem."""

    phi: Real
    p: Real
    alpha: float


class Relaxation:
    """A task's rates as a smooth function of phi, on samples like these. `sharpened=False` is the paper's.

    Each block is scaled to the extent of the first. The rates then curve about equally in all of them.
    """

    def __init__(self, task: Task, samples: Samples, sharpened: bool = True) -> None:
        self.task, self.rf = task, task.rf.sharpened() if sharpened else task.rf
        self.blocks = task.blocks() | {"F": self.rf}
        vectors = {name: block.random(np.random.default_rng(0)) for name, block in self.blocks.items()}
        extents = {name: float(self.blocks[name].extent(x)) for name, x in vectors.items()}
        self.ends: Index = np.cumsum([len(x) for x in vectors.values()])
        self._spans = {
            name: slice(end - len(x), end)
            for (name, x), end in zip(vectors.items(), self.ends.tolist(), strict=True)
        }
        self._units = {name: math.sqrt(extents["F"] / extent) for name, extent in extents.items()}
        bounds = [np.multiply(block.bounds, self._units[name]) for name, block in self.blocks.items()]
        self.low, self.high = np.repeat(bounds, np.diff(self.ends, prepend=0), axis=0).T.copy()
        self.bounded = bool(np.isfinite(bounds).any())
        self.discrete = any(block.discrete() for block in self.blocks.values())

        exact, alone = samples.known is None, len(self.blocks) == 1
        compiled = getattr(task.model, "kind", None) == RZF
        self.like_rzf = compiled or self._acts_as_rzf(samples)
        # Whether it is the paper's own system, whoever wrote the link.
        self.plain = self.like_rzf and exact and task.outputs == 1
        # With an estimate, the gradient must pass through each step of WMMSE, so that takes fewer.
        self.model = task.model if exact else task.model.simplified()
        self._short_cut = short_cut(self.rf) if compiled and exact and alone else None
        self.in_beam_space = self._short_cut is CodebookEvaluation
        self.takes_factors = self._short_cut not in (CodebookEvaluation, SubarrayEvaluation)

    def _acts_as_rzf(self, samples: Samples) -> bool:
        """Whether the link gives the rates of RZF on some samples, at a random point."""
        task, rng, few = self.task, np.random.default_rng(0), samples[:4]
        (p, alpha), values = (
            Scale.at(few.gain(), task.problem).first(task.users),
            self.built(self.random(rng)),
        )
        p, rzf = (
            p * rng.dirichlet(np.ones(len(p))) * len(p),
            rate_model(LINKS["rzf"], task.users, task.outputs, task.streams),
        )
        own, usual = (
            Stages(model, few, values).gains(few.gain() or alpha).rates(p) for model in (task.model, rzf)
        )
        return bool(usual.any() and np.allclose(own, usual, 1e-7, 0))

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

    def split(self, phi: Real) -> dict[str, Real]:
        """A copy of each block's own vector."""
        return {name: phi[span] / self._units[name] for name, span in self._spans.items()}

    def _joined(self, vectors: dict[str, Real]) -> Real:
        phi = np.concatenate([np.multiply(vectors[name], unit) for name, unit in self._units.items()])
        return phi.clip(self.low, self.high) if self.bounded else phi

    def random(self, rng: np.random.Generator) -> Real:
        """A start that knows nothing of the channel."""
        return self._joined({name: block.random(rng) for name, block in self.blocks.items()})

    def locate(self, values: Values) -> Real:
        """The variables whose values are most like these."""
        return self._joined({name: block.locate(values[name]) for name, block in self.blocks.items()})

    def extent(self, phi: Real) -> float:
        """The squared length of a step that changes one block beyond recognition."""
        return float(self.rf.extent(phi[self._spans["F"]]))

    def built(self, phi: Real) -> Values:
        """The values that can be built."""
        return {name: self.blocks[name].build(x) for name, x in self.split(phi).items()}

    def design(self, phi: Real, p: Real, alpha: float) -> Design:
        """The buildable design for these variables."""
        return design_of(self.built(phi), p, alpha)

    def pull_back(self, phi: Real, values: Values, by: Values) -> Real:
        """The gradient by phi, from those by the relaxed values."""
        slopes = []
        for name, x in self.split(phi).items():
            slope = np.asarray(self.blocks[name].pull_back(x, values[name].copy(), by[name]), float)
            if slope.shape != x.shape:  # the kernels would read past its end
                raise ValueError(f"rf.pull_back must give a vector like phi, {x.shape}, not {slope.shape}")
            slopes.append(slope / self._units[name])
        return np.concatenate(slopes)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        """The blocks' constraints as plain arrays, whose shapes the kernels can trust, or None."""
        found = None
        for name, span in self._spans.items():
            if (
                own := self.blocks[name].constraints(x := phi[span] / self._units[name], tightness, epsilon)
            ) is None:
                continue
            values, gradients = (np.ascontiguousarray(part, float) for part in own)
            if values.ndim != 1 or gradients.shape != (len(values), len(x)):
                raise ValueError(
                    f"rf.constraints must give (m,) and (m, {len(x)}), "
                    f"not {values.shape} and {gradients.shape}"
                )
            wide = np.zeros((len(values), len(phi)))
            wide[:, span] = gradients / self._units[name]
            found = (np.append(found[0], values), np.vstack([found[1], wide])) if found else (values, wide)
        return found


class GeneralEvaluation(Evaluation):
    """Through the stages, for any blocks and link."""

    def __init__(self, relaxation: Relaxation, X: Samples, phi: Real) -> None:
        self._relaxation, self._X, self._phi = relaxation, X, phi
        self._values = {name: relaxation.blocks[name].relaxed(x) for name, x in relaxation.split(phi).items()}
        self._stages = Stages(relaxation.model, X, self._values)

    def gains(self, alpha: float) -> Gains:
        return self._stages.gains(alpha)

    def gradient(self, p: Real, alpha: float, weights: Real) -> PhiGradient:
        found = self._stages.gradient(p, alpha, weights)
        by_phi = self._relaxation.pull_back(self._phi, self._values, found.by)
        return PhiGradient(found.means, found.slopes, by_phi, found.by_alpha)

    def jacobian(self, last: int, p: Real, alpha: float, weights: Real) -> tuple[Real, Real, Real]:
        latest = GeneralEvaluation(self._relaxation, self._X[-last:], self._phi)
        rows = [latest.gradient(p, alpha, row) for row in weights]
        by_phi, by_alpha = np.array([row.by_phi for row in rows]), np.array([row.by_alpha for row in rows])
        return by_phi, weights.dot(rows[0].slopes), by_alpha
