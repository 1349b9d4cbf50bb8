"""Declared variables."""

import jax.numpy as jnp
import numpy as np
import pytest

import thp

GAINS = np.array([[1.0, 3.0, 2.0], [5.0, 4.0, 0.5]])


def best_value(response, kind, method="ssca"):
    """That of the only variable, for one user and one antenna."""
    H = thp.TunableSamples(
        lambda x, fading: fading * response(x["v"]), {"v": kind}, fading=np.ones((40, 1, 1))
    )
    design = thp.solve(H, rf="digital", method=method)
    assert (design.status, design.warning) == ("ok", None)
    return design.variables["channel.v"]


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_an_interval_in_any_unit_ends_at_the_peak_or_at_its_bound(unit):
    peaks = unit * np.array([2.2, 7.0])
    found = best_value(
        lambda v: jnp.exp(-(((v - peaks) / unit) ** 2).sum() / 8), thp.Interval(2, unit, 5 * unit)
    )
    np.testing.assert_allclose(found / unit, [2.2, 5], atol=0.05)


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa"])
def test_a_choice_takes_the_best_option_of_each_entry(method):
    np.testing.assert_array_equal(
        best_value(lambda v: (v * GAINS).sum(), thp.Choice(2, 3), method), [[0, 1, 0], [1, 0, 0]]
    )


def test_coarse_phases_take_the_level_nearest_to_the_best_angle():
    turns = np.exp(-1j * np.array([0.3, 1.9, 4.4, 6.1]))
    found = best_value(lambda v: 10 + (turns * jnp.exp(1j * v)).sum(), thp.Phases(4, bits=2))
    np.testing.assert_allclose(found, np.array([0, 1, 3, 0]) * np.pi / 2)


def test_a_start_leads_to_a_peak_too_narrow_to_find():
    def narrow(v):
        return 1 + 0.01 * v + 3 * jnp.exp(-(((v - 0.3) / 0.005) ** 2))

    assert best_value(narrow, thp.Interval((), 0, 1, start=0.302), "saa") == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: thp.Interval(2, 1, 1), r"low \(1\) must be below high \(1\)"),
        (lambda: thp.Interval(2, [0, 3], 2), "must be below high"),
        (lambda: thp.Interval(2, 0, np.inf), "high.*finite"),
        (lambda: thp.Interval(2, [0, 0, 0], 1), r"low must .* have the shape \(2,\)"),
        (lambda: thp.Interval(2, 0, 1, start=[0.5, 1.5]), "start is outside its interval, from 0 to 1"),
        (lambda: thp.Phases(2, start=[0, 1, 2]), r"start must .* have the shape \(2,\)"),
        (lambda: thp.Phases(2.5), "shape must be"),
        (lambda: thp.Phases(2, bits=0), "bits must be"),
        (lambda: thp.Choice(2, 0), "options must be"),
        (lambda: thp.Choice(2, 3, start=[0, 3]), "start does not choose exactly one of 3 options"),
        (lambda: thp.Priorities(2, start=[1, 1]), "add up to 1"),
    ],
)
def test_a_wrong_declaration_is_refused(declare, words):
    with pytest.raises(ValueError, match=words):
        declare()
