"""Greedy zero forcing with user selection (Dimic and Sidiropoulos, 2005), for weighted rates."""

from typing import Any

from thp.blocks import Priorities
from thp.links.base import TunableLink

FLOOR = 1e-9  # of a stream's own gain: with less than this outside the chosen streams, it cannot be added


def _select(E: Any, directions: Any, weights: Any, power: Any) -> tuple[Any, Any]:
    """The streams in the order of their choice, and whether each of the min(K, S) steps chose one.

    E (K, S) times `directions` (S, K) gives the inner products of the streams' channels. A stream's cost is
    the power that it needs for an SNR of 1. With the water level L, it gets the SNR L w / cost - 1.
    """
    import jax
    import jax.numpy as jnp

    gains, steps = (E * directions.T).real.sum(1), min(E.shape)

    def times(vector: Any, matrix: Any) -> Any:
        return (vector[:, None] * matrix).sum(0)  # at these sizes, JAX takes longer for `@`

    def add_one(state: tuple, step: Any) -> tuple[tuple, tuple]:
        # X (steps, K) gives each channel's projection on the chosen ones, and `left` its squared distance.
        X, left, costs, chosen_weights, rows, worth = state
        own_cost = 1 / jnp.maximum(left, 1e-150)
        raised = costs[:, None] + (X.real**2 + X.imag**2) * own_cost
        level = (power + raised.sum(0) + own_cost) / (chosen_weights.sum() + weights)
        heights = jnp.where(chosen_weights[:, None] > 0, level * chosen_weights[:, None] / raised, 2.0)
        own_height = level * weights / own_cost
        possible = (left > FLOOR * gains) & (own_height > 1) & (heights.min(0) > 1)
        sums = jnp.where(possible, times(chosen_weights, jnp.log(heights)) + weights * jnp.log(own_height), 0)
        new = sums.argmax()
        added = sums[new] > worth
        overlap = times(E[new] - times(X[:, new].conj(), rows), directions) * own_cost[new]
        after = (
            (X - X[:, new, None] * overlap).at[step].set(overlap),
            left - (overlap.real**2 + overlap.imag**2) * left[new],
            raised[:, new].at[step].set(own_cost[new]),
            chosen_weights.at[step].set(weights[new]),
            rows.at[step].set(E[new]),
            jnp.where(added, sums[new], jnp.inf),  # once a step has added nobody, no later one does
        )
        return after, (new, added)

    nobody = 0 * directions[:steps], gains, jnp.zeros(steps), jnp.zeros(steps), 0 * E[:steps], 0.0
    return jax.lax.scan(add_one, nobody, jnp.arange(steps))[1]


class GreedyZf(TunableLink):
    """In each sample, it adds streams one at a time while the weighted sum rate grows.

    The chosen streams get zero forcing and water-filling. The weights are the design's `link.priorities`,
    which the solver sets to suit the problem. There may be more streams than RF chains.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=4, frames=100, train=50).train
    >>> bool(thp.solve(H, "pfs", chains=2, link="greedy_zf").rates(H).mean(0).min() > 0.5)
    True
    """

    allocates = True

    def variables(self, users: int) -> dict[str, Any]:
        return {"priorities": Priorities(users)}

    def baseband(self, E: Any, gram: Any, p: Any, alpha: Any, x: dict[str, Any]) -> Any:  # type: ignore[override]
        import jax
        import jax.numpy as jnp

        (K, S), power = E.shape, p.sum()
        weights = x["priorities"].repeat(K // len(x["priorities"]))
        # The small ridge serves an F with equal columns.
        inverse = jnp.linalg.inv(gram + (1e-12 * jnp.trace(gram).real / S + 1e-200) * jnp.eye(S))
        directions = inverse @ E.conj().T
        order, added = _select(*jax.lax.stop_gradient((E, directions)), weights, power)
        directions, weights = directions[:, order] * added, weights[order] * added
        B = jnp.linalg.inv((E[order] * added[:, None]) @ directions + jnp.diag(1.0 * ~added))
        costs = B.diagonal().real
        level = (power + costs @ added) / (weights.sum() + 1e-200)
        amplitudes = jnp.sqrt(jnp.where(added, jnp.maximum(level * weights / costs - 1, 1e-100), 1)) * added
        return (directions @ B * amplitudes) @ jax.nn.one_hot(order, K)
