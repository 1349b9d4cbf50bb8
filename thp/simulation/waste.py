"""Whether plainly better powers exist for a design. It tries some out, with no code of the solvers."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from thp.core.arrays import Real
from thp.problems.base import Problem, best_beta, terms_at

FACTORS = (0.9, 0.7, 0.5, 0.25, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
VISIBLE_POWER = 0.95  # a gain is visible if it is worth more than this change of all powers
VISIBLE_SHARE = 2e-3  # and is more than this share of h_0
WASTES = "the design wastes power", "the design sends no power"  # how the warnings begin
Functions = Callable[[Real], Real]  # h_0..h_m at given powers


def _lowered(h: Functions, p: Real, users: slice, at: Real) -> tuple[Real, Real]:
    """p with these users' powers cut while no constraint breaks and h_0 does not rise, and h there."""
    best, allowed = p, np.maximum(at[1:], 0.0)
    for factor in FACTORS:
        trial = p.copy()
        trial[users] *= factor
        values = h(trial)
        if not (values[0] <= at[0] and (values[1:] <= allowed + 1e-12).all()):
            break
        best, at = trial, values
    return best, at


def _rivals(h: Functions, p: Real, at: Real, limit: float, separate: bool) -> Iterator[tuple[str, Real]]:
    """Other powers to try, each with what it would mean if it were better."""
    lower, values = _lowered(h, p, slice(None), at)
    for user in range(len(p) if separate and len(at) > 1 else 0):  # only a constraint can give one too much
        lower, values = _lowered(h, lower, slice(user, user + 1), values)
    if 0 < lower.sum() < p.sum():
        spare = f"{10 * math.log10(p.sum() / lower.sum()):.1f} dB less power in all would do as well"
        yield spare, lower
        yield spare, lower * (p.sum() / lower.sum())
    if p.sum() < VISIBLE_POWER * limit:
        yield f"it spends only {p.sum() / limit:.0%} of the budget", p * (limit / p.sum())


def waste(
    problem: Problem, means: Callable[[Real], Real], p: Real, limit: float, separate: bool = True
) -> str | None:
    """In words, how the powers p visibly fall short, or None.

    `means` gives the mean rates at any powers, and then the excess over each limit. Unless the powers are
    `separate`, only their sum counts.
    """

    def h(powers: Real) -> Real:
        rates, excess = (found := means(powers))[: len(p)], found[len(p) :]
        return np.append(terms_at(problem, rates, powers, best_beta(problem, rates, powers)).values, excess)

    if (
        problem.power_db is None and means(p)[: len(p)].max() < 1e-9
    ):  # nothing is asked for, and next to nothing sent
        return None
    if not p.any():
        return WASTES[1]
    at = h(p)
    for meaning, rival in _rivals(h, p, at, limit, separate):
        values, visible = h(rival), max(abs(h(VISIBLE_POWER * p)[0] - at[0]), VISIBLE_SHARE * abs(at[0]))
        if values[0] < at[0] - visible and (values[1:] <= np.maximum(at[1:], 0.0) + 1e-12).all():
            return f"{WASTES[0]}: {meaning}"
    return None
