"""Several blocks as one vector phi."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import Bounds, minimize

from thp.blocks.base import Block, EntryBlock, Values
from thp.blocks.declared import Declared
from thp.core.arrays import Index, Real

ENTRY_PATIENCE = 12  # moves of single entries that may fail in a row
Objective = Callable[[Values], tuple[float, Values]]  # a number to raise, and its gradient by each value


class Product:
    """Each block is scaled to the extent of the first. A function then curves about equally in all of them.

    `steepness` says for some blocks how many times faster than usual their values change.
    """

    def __init__(self, blocks: Mapping[str, Block], steepness: Mapping[str, float] = {}) -> None:
        self.blocks, self.steepness = dict(blocks), steepness
        vectors = {name: block.random(np.random.default_rng(0)) for name, block in blocks.items()}
        extents = {name: blocks[name].extent(x) / steepness.get(name, 1) ** 2 for name, x in vectors.items()}
        sizes = [len(x) for x in vectors.values()]
        self.ends: Index = np.cumsum(sizes, dtype=np.int64)
        ends = self.ends.tolist()
        self.spans = dict(zip(blocks, map(slice, [0, *ends], ends), strict=True))
        self._lead = next((name for name, extent in extents.items() if extent), None)
        self._units = {
            name: math.sqrt(extents[self._lead] / extent) if extent and self._lead else 1.0
            for name, extent in extents.items()
        }
        bounds = np.reshape([np.multiply(b.bounds, self._units[name]) for name, b in blocks.items()], (-1, 2))
        self.low, self.high = bounds.repeat(sizes, axis=0).T.copy()
        self.bounded = bool(np.isfinite(bounds).any())
        self.discrete = any(block.discrete() for block in blocks.values())
        self._constrained = [
            name for name, b in blocks.items() if type(b).constraints is not Block.constraints
        ]

    def softened(self) -> "Product":
        """The same vector, with the blocks that give a gradient for every entry."""
        soft = {name: b.softened() for name, b in self.blocks.items() if isinstance(b, EntryBlock)}
        return Product(self.blocks | soft, self.steepness)

    def extent(self, phi: Real) -> float:
        """The squared length of a step that changes one block beyond recognition."""
        if (name := self._lead) is None:
            return 1.0
        return float(self.blocks[name].extent(phi[self.spans[name]])) / self.steepness.get(name, 1) ** 2

    def split(self, phi: Real) -> dict[str, Real]:
        """A copy of each block's own vector."""
        return {name: phi[span] / self._units[name] for name, span in self.spans.items()}

    def _joined(self, vectors: dict[str, Real]) -> Real:
        phi = np.concatenate([[], *(np.multiply(vectors[name], unit) for name, unit in self._units.items())])
        return phi.clip(self.low, self.high) if self.bounded else phi

    def locate(self, values: Values, rng: np.random.Generator | None = None) -> Real:
        """The variables whose values are most like these. A block that has no value here is random."""
        rng = rng or np.random.default_rng(0)
        blocks = self.blocks.items()
        vectors = {name: b.locate(values[name]) if name in values else b.random(rng) for name, b in blocks}
        return self._joined(vectors)

    def starts(self) -> Values:
        """The values from which the user wants to begin."""
        blocks = self.blocks.items()
        return {name: b.usual() for name, b in blocks if isinstance(b, Declared) and b.start is not None}

    def random(self, rng: np.random.Generator) -> Real:
        """A start that knows nothing of the channel."""
        return self.locate(self.starts(), rng)

    def relaxed(self, phi: Real) -> Values:
        """The values, as smooth functions of phi."""
        return {name: self.blocks[name].relaxed(x) for name, x in self.split(phi).items()}

    def built(self, phi: Real) -> Values:
        """The values that can be built."""
        return {name: self.blocks[name].build(x) for name, x in self.split(phi).items()}

    def pull_back(self, phi: Real, values: Values, by: Values) -> Real:
        """The gradient by phi, from those by the relaxed values."""
        slopes = [np.zeros(0)]
        for name, x in self.split(phi).items():
            slope = np.asarray(self.blocks[name].pull_back(x, values[name].copy(), by[name]), float)
            if slope.shape != x.shape:  # the kernels would read past its end
                raise ValueError(f"rf.pull_back must give a vector like phi, {x.shape}, not {slope.shape}")
            slopes.append(slope / self._units[name])
        return np.concatenate(slopes)

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real] | None:
        """The blocks' constraints as plain arrays, whose shapes the kernels can trust, or None."""
        found = None
        for name in self._constrained:
            x = phi[span := self.spans[name]] / self._units[name]
            if (own := self.blocks[name].constraints(x, tightness, epsilon)) is None:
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

    def climb(self, objective: Objective, phi: Real, iterations: int, least: float = 1e-15) -> Real:
        """phi after so many quasi-Newton steps that raise the objective, or fewer if one gains too little.

        `least` is that gain, as a share of the objective, or of 1 if that is more.
        """

        def descent(x: Real) -> tuple[float, Real]:
            value, by = objective(values := self.relaxed(x))
            return -value, -self.pull_back(x, values, by)

        bounds = Bounds(self.low, self.high) if self.bounded else None
        options = {"maxiter": iterations, "gtol": 1e-12, "ftol": least}
        if not len(phi):
            return phi
        return minimize(descent, phi, (), "L-BFGS-B", True, bounds=bounds, options=options).x


def move_entries(
    blocks: Mapping[str, Block], values: Values, by: Values, worth: Callable[[Values], float]
) -> Values:
    """Move single entries of the discrete blocks, the most promising first, while that raises their worth."""
    best = worth(values)
    for name, block in blocks.items():
        if not (isinstance(block, EntryBlock) and block.discrete()):
            continue
        (moved, promised), failures = block.neighbour(values[name], by[name]), 0
        for index in np.argsort(-promised, axis=None):
            entry, trial = np.unravel_index(index, promised.shape), values | {name: values[name].copy()}
            trial[name][entry] = moved[entry]
            if (found := worth(trial)) > best:
                values, best, failures = trial, found, 0
            elif (failures := failures + 1) == ENTRY_PATIENCE:
                break
    return values
