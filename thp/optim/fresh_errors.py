"""New estimation errors for stored samples. A design that sees each error many times learns to cancel it."""

import math
from typing import Self

import numpy as np

from thp.core.arrays import Complex, Index, adjoint
from thp.core.streams import gaussian, stream
from thp.kernels.compile import kernel
from thp.task import Task

FITTED = 64  # the samples from which the model is fitted, at most
FEWEST = 12  # and at least
DEPENDENT = 0.3  # the errors follow H if the products of their samples correlate with those of H by this much


@kernel
def _mixed(
    rows: Complex, chosen: Index, others: Index, phasors: Complex, noise: Complex, weights: Complex
) -> Complex:
    """The chosen samples. Their estimates are the `weights` times H, another sample's H, and the noise."""
    count, M = len(weights), rows.shape[2]
    batch = np.empty((len(chosen), 2 * count, M), np.complex128)
    for t in range(len(chosen)):
        for k in range(count):
            own, other, first = rows[chosen[t], k], rows[others[t], k], (t * count + k) * M
            c, aged, deviation = weights[k, 0], weights[k, 1] * phasors[t], weights[k, 2].real
            for m in range(M):
                batch[t, k, m] = own[m]
                batch[t, count + k, m] = c * own[m] + aged * other[m] + deviation * noise[np.uintp(first + m)]
    return batch


class FreshErrors:
    """Estimates c H + a H' + white noise, where H' is another sample, with c, a and the noise fitted by user.

    That is the model of `Csi`. The samples are rows (T, 2 K N, M): the true channel, and then its estimate.
    """

    def __init__(self, task: Task, c: Complex, aged: np.ndarray, noise: np.ndarray) -> None:
        self._weights = np.column_stack([c, aged, noise]).repeat(task.user_antennas, 0)
        self._rng, self._pool = stream(task.seed, "fresh errors"), np.zeros(0, complex)

    @classmethod
    def fitted(cls, rows: Complex, task: Task) -> Self | None:
        """None if there is no estimate, if there are too few samples, or if the errors depend on H."""
        if not task.estimated or len(rows) < FEWEST:
            return None
        few = rows[:: -(-len(rows) // FITTED)]
        H, estimate = few.reshape(len(few), 2, task.users, -1).transpose(1, 2, 0, 3)
        power = np.vecdot(H, H).real.mean(1) + 1e-300
        c = np.vecdot(H, estimate).mean(1) / power
        errors, others = estimate - c[:, None, None] * H, ~np.eye(len(few), dtype=bool)
        own, wrong, mixed = ((A @ adjoint(B))[:, others] for A, B in ((H, H), (errors, errors), (errors, H)))
        sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(wrong, axis=1)
        if (np.vecdot(own, wrong).real / (sizes + 1e-300)).mean() > DEPENDENT:
            return None
        # With R the covariance of H, the errors have a^2 R + noise^2 I. Two of its moments give both numbers.
        total, width = np.vecdot(errors, errors).real.mean(1), H.shape[2]
        along, spread = (np.mean(np.abs(products) ** 2, axis=1) for products in (mixed, own))
        aged = (along - total * power / width) / np.maximum(spread - power**2 / width, 1e-6 * spread + 1e-300)
        aged = np.clip(aged, 0, total / power)
        return cls(task, c, np.sqrt(aged), np.sqrt(np.maximum(total - aged * power, 0) / width))

    def redrawn(self, rows: Complex, chosen: Index) -> Complex:
        """The chosen samples, each with a new estimate."""
        rng, size = self._rng, len(chosen) * rows[0].size // 2
        if len(self._pool) < 2 * size:  # any stretch of it is as good as new noise, and far cheaper
            self._pool = gaussian(rng, (2 * size,))
        offsets, phases = rng.random((2, len(chosen)))
        others = (chosen + 1 + (offsets * (len(rows) - 1)).astype(int)) % len(rows)
        noise = self._pool[rng.integers(len(self._pool) - size) :]
        return _mixed(rows, chosen, others, np.exp(1j * math.tau * phases), noise, self._weights)


def with_fresh_errors(rows: Complex, task: Task) -> Complex:
    """The samples several times over, each time with new errors. If none can be drawn, `rows` itself.

    A design that is fitted to these has not seen the given errors, so those can then tell how good it is.
    """
    if (errors := FreshErrors.fitted(rows, task)) is None:
        return rows
    copies = max(task.model.affordable_samples // len(rows), 1)
    return errors.redrawn(rows, np.tile(np.arange(len(rows)), copies))
