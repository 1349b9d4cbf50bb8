"""One-layer rate splitting (Clerckx, Joudeh, Hao, Dai and Rassouli, 2016)."""

from typing import Any

from thp.blocks import Interval
from thp.links.base import TunableLink


def _unit_beams(G: Any, gram: Any) -> Any:
    return G / ((G.conj() * (gram @ G)).real.sum(0) + 1e-100) ** 0.5


class RateSplitting(TunableLink):
    """RZF for the private streams, and one common stream that every user decodes first.

    The common beam is the sum of the private ones. Its share of the power is the variable `link.share`, and
    the users share its rate equally. Each user needs one RF chain and one stream.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> list(thp.solve(H, chains=4, link="rate_splitting").variables)
    ['link.share']
    """

    allocates = True

    def check(self, users: int, streams: int, chains: int) -> None:
        if streams > 1 or users > chains:
            raise ValueError(
                f"rate splitting sends one stream to each of at most {chains} users, one for each chain"
            )

    def variables(self, users: int) -> dict[str, Any]:
        return {"share": Interval((), 1e-4, 0.999)}

    def baseband(self, E: Any, gram: Any, p: Any, alpha: Any, x: dict[str, Any]) -> Any:  # type: ignore[override]
        import jax.numpy as jnp

        private = _unit_beams(jnp.linalg.solve(E @ E.conj().T + alpha * jnp.eye(len(E)), E).conj().T, gram)
        common = _unit_beams(private.sum(1, keepdims=True), gram)
        return jnp.hstack([private * jnp.sqrt(p * (1 - x["share"])), common * jnp.sqrt(p.sum() * x["share"])])

    def rates(self, E: Any, G: Any, x: dict[str, Any]) -> Any:
        """A user with several outputs decodes each stream behind a linear MMSE receiver."""
        import jax.numpy as jnp

        K = G.shape[1] - 1
        Y = (E @ G).reshape(K, -1, K + 1)
        products = Y[:, :, None] * Y[:, None].conj()

        def bits(columns: Any) -> Any:
            """log2 det of what each user receives of these columns (K, K + 1), and of the noise."""
            C = jnp.eye(Y.shape[1]) + (products * columns[:, None, None]).sum(3)
            return jnp.log2(C[:, 0, 0].real) if Y.shape[1] == 1 else jnp.linalg.slogdet(C)[1] / jnp.log(2)

        private = jnp.ones((K, K + 1)).at[:, K].set(0)
        without_common = bits(private)
        common = (bits(jnp.ones((K, K + 1))) - without_common).min()
        return jnp.maximum(without_common - bits(private - jnp.eye(K, K + 1)) + common / K, 0)
