"""The scorer names a design that wastes power, and no other."""

from dataclasses import replace

import numpy as np
import pytest

import thp


class _Scaled(thp.Method):
    def __init__(self, factors):
        self.factors = factors

    def fit(self, H, task):
        design = thp.refit(H, task.rf.nearest(H[:4].sum(1).conj().T), task)
        return replace(design, p=design.p * self.factors, alpha=design.alpha)


@pytest.mark.parametrize(
    ("problem", "factors", "words"),
    [
        ("power_min", 1, None),
        ("power_min", 1.03, None),
        ("power_min", 1.3, "less power"),
        ("power_min", 1e5, "50.0 dB less power"),
        ("power_min", [1.3, 1.3, 3], "less power"),
        ("sum_rate", 1, None),
        ("sum_rate", 0.5, "only 50% of the budget"),
        ("pfs", 0, "no power"),
        ("max_min", 1, None),
        ("max_min", [0.3, 1, 1], "less power"),
    ],
)
def test_the_scorer_names_wasted_power(plain, problem, factors, words):
    design = thp.solve(plain.draw(), problem, method=_Scaled(np.array(factors)), chains=4, target_rate=1)
    assert design.status == "ok"
    assert design.warning is None if words is None else words in design.warning


def test_targets_of_zero_earn_no_warning(plain):
    assert thp.solve(plain.draw(), "power_min", chains=4, target_rate=0).warning is None


def test_a_margin_is_no_waste_and_one_that_cannot_be_met_is_infeasible(plain):
    H = plain.draw()
    usual = thp.solve(H, "power_min", chains=4)
    careful = thp.solve(H, "power_min", chains=4, confidence=0.999)
    assert (careful.status, careful.warning) == ("ok", None) and careful.p.sum() > 1.2 * usual.p.sum()
    limit = 10 * np.log10(1.1 * usual.p.sum())
    capped = thp.solve(H, "power_min", chains=4, confidence=0.999, max_power_db=limit)
    assert capped.status == "infeasible" and "margin" in capped.reason
