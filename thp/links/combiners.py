"""The users' analog combiners W (K, N, R), whose entries have modulus 1/sqrt(N). A user receives W^H y."""

import math

import numpy as np

from thp.blocks import EntryBlock
from thp.core.arrays import Complex, Real, adjoint
from thp.rf.dps import aligned, levels


def inverse_root(W: Complex) -> Complex:
    """(W^H W)^(-1/2) for each matrix, with zero gain in any direction that it loses."""
    values, vectors = np.linalg.eigh(adjoint(W) @ W)
    kept = values > 1e-10 * values[..., -1:]
    return vectors * (kept / np.sqrt(np.where(kept, values, 1)))[..., None, :] @ adjoint(vectors)


def whitened(W: Complex) -> Complex:
    """Rows (..., R, N) that keep what W^H y holds, and leave the noise white."""
    return inverse_root(W) @ adjoint(W)


def combined(W: Complex, rows: Complex) -> Complex:
    """Samples (T, K N, any) behind the combiners, (T, K R, any)."""
    T, _, width = rows.shape
    return (whitened(W) @ rows.reshape(T, len(W), -1, width)).reshape(T, -1, width)


class Combiners(EntryBlock):
    """The block of W (K, N, R), whose variables are its phases. They have so many bits, or are continuous."""

    def __init__(self, shape: tuple[int, int, int], bits: int | None = None) -> None:
        self.shape, self.bits = shape, bits

    def locate(self, W: Complex) -> Real:
        return np.angle(W).ravel()

    def relaxed(self, phi: Real) -> Complex:
        return np.exp(1j * phi.reshape(self.shape)) / math.sqrt(self.shape[1])

    def pull_back(self, phi: Real, W: Complex, by_W: Complex) -> Real:
        return (W.conj() * by_W).imag.ravel()

    def random(self, rng: np.random.Generator) -> Real:
        return rng.uniform(0, math.tau, math.prod(self.shape))

    def discrete(self) -> bool:
        return self.bits is not None

    def build(self, phi: Real) -> Complex:
        """Where a column depends on those before it, one entry changes sign, so that no chain is wasted."""
        if bits := self.bits:
            phi = np.array([levels(aligned(own, bits), bits) for own in phi.reshape(self.shape)])
            phi = phi * (math.tau / 2**bits)
        W, (_, N, R) = self.relaxed(phi), self.shape
        for own in W if R > 1 and np.linalg.svd(W, compute_uv=False).min() < 1e-4 else ():
            for chain in range(1, R):
                basis = np.linalg.qr(own[:, :chain]).Q
                outside = np.eye(N) - basis @ adjoint(basis)
                if np.linalg.norm(outside @ own[:, chain]) < 1e-4:
                    own[outside.diagonal().real.argmax(), chain] *= -1
        return W

    def fault(self, W: Complex) -> str | None:
        if not np.abs(np.abs(W) - W.shape[-2] ** -0.5).max() <= 1e-9:
            return "the entries of the combiners W must have modulus 1/sqrt(N)"
        if (
            self.bits
            and np.abs(np.angle(np.exp(1j * 2**self.bits * np.angle(W)))).max() > 1e-8 * 2**self.bits
        ):
            return f"a phase of the combiners W is off the {self.bits}-bit grid"
        return None

    def neighbour(self, W: Complex, by_W: Complex) -> tuple[Complex, Real]:
        moved = W * np.exp(np.where((W.conj() * by_W).imag > 0, 1j, -1j) * math.tau / 2 ** (self.bits or 0))
        return moved, (by_W.conj() * (moved - W)).real

    def from_covariance(self, H: Complex) -> Complex:
        """The phases of the top eigenvectors of each user's receive covariance, for samples (T, K N, M)."""
        by_user = H.reshape(len(H), *self.shape[:2], -1).swapaxes(0, 1)
        covariances = np.array([np.tensordot(own, own.conj(), ((0, 2), (0, 2))) for own in by_user])
        vectors = np.linalg.eigh(covariances)[1][:, :, : -self.shape[2] - 1 : -1]
        return self.build(self.locate(vectors * vectors[:, :1].conj()))
