"""No design is `ok` and absurd, and the scorer says so if one is."""

from pkgutil import resolve_name

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thp
from thp.request import STRUCTURES


def assert_spends_well(plain, H, design, problem, target):
    """At the least power every target is tight, and a budget is spent."""
    rates = plain.rates(H, design.F, design.p, design.alpha).mean(0)
    assert design.warning is None
    if problem == "power_min":
        np.testing.assert_allclose(rates, target, atol=0.01)
    else:
        assert design.p.sum() == pytest.approx(10, rel=0.01)
        assert problem != "max_min" or np.ptp(rates) < 0.02


def users_in_a_sector(drop, users, paths):
    """200 samples on 64 antennas: Laplacian paths about each user's direction, and gains within 20 dB."""
    rng = np.random.default_rng([drop, 0])
    degrees = rng.uniform(-60, 60, (users, 1)) + rng.laplace(0, 10 / 2**0.5, (users, paths))
    rays = np.exp(-1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(64))
    shares = rng.exponential(1, (users, paths))
    shares *= 10 ** rng.uniform(-1, 1, (users, 1)) / shares.sum(1, keepdims=True)
    fading = np.random.default_rng([drop, 1]).standard_normal((200, users, paths, 2)) @ [1, 1j]
    return np.einsum("tkp,kpm->tkm", fading * np.sqrt(shares / 2), rays)


@pytest.mark.parametrize(
    ("rf", "chains", "users", "paths", "target", "drop"),
    [
        ("partial_dps", 16, 8, 6, 2, 167),
        ("partial_dps", 16, 8, 6, 2, 183),
        ("full_codebook", 8, 6, 2, 4, 273),
    ],
)
def test_users_limited_by_interference_get_no_absurd_powers(plain, rf, chains, users, paths, target, drop):
    H, powers = users_in_a_sector(drop, users, paths), []
    for method in "ssca", "saa":
        design = thp.solve(H, "power_min", rf, method, chains=chains, target_rate=target)
        assert_spends_well(plain, H, design, "power_min", target)
        powers.append(10 * np.log10(design.p.sum()))
    assert powers[1] - 0.1 < powers[0] < powers[1] + 0.3 and design.iterations > 10


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    problem=st.sampled_from(["power_min", "max_min", "sum_rate", "pfs"]),
    hardware=st.sampled_from(
        [
            ("partial_dps", None),
            ("partial_dps", 2),
            ("full_dps", None),
            ("full_codebook", None),
            ("partial_codebook", None),
        ]
    ),
    users=st.integers(2, 4),
    paths=st.sampled_from([1, 2, 6]),
    target=st.sampled_from([0.5, 2.0, 4.0]),
    drop=st.integers(0, 10**6),
)
def test_no_solver_wastes_power_or_loses_to_matched_beams(
    plain, problem, hardware, users, paths, target, drop
):
    H, (name, bits) = plain.draw(60, users, 16, drop, paths), hardware
    rf = resolve_name(STRUCTURES[name])(*[bits] * bool(bits)).sized(16, 4)
    matched = np.linalg.svd(H.swapaxes(0, 1)).Vh.conj()[np.arange(4) % users, np.arange(4) // users].T

    def merit(F, p, alpha):
        rates = plain.rates(H, F, p, alpha).mean(0)
        least_power = (rates.min() > target - 0.01) / p.sum()
        fair = np.exp(np.log(rates + 1e-3).mean())
        return {"power_min": least_power, "max_min": rates.min(), "sum_rate": rates.sum(), "pfs": fair}[
            problem
        ]

    totals = np.logspace(-1, 3, 9) if problem == "power_min" else [10]
    simple = max(merit(rf.nearest(matched), np.full(users, P / users), users / P) for P in totals)
    for method in "ssca", "ssca_paper", "saa":
        design = thp.solve(H, problem, name, method, chains=4, bits=bits, target_rate=target)
        assert design.stop_reason and design.iterations > 0
        if design.status == "ok":
            assert_spends_well(plain, H, design, problem, target)
        if simple > 0 and method != "ssca_paper":
            assert design.status == "ok" and merit(design.F, design.p, design.alpha) > 0.995 * simple
        assert simple > 0 or problem == "power_min"


def test_alpha_leaves_zero_forcing_where_the_users_gains_differ_widely():
    channel = thp.channels.Geometric(path_loss="inh", carrier_ghz=28, noise_figure_db=7, radius_m=100)
    H = thp.draw(channel, users=12, frames=600, seed=20214).train
    online, offline = (
        thp.solve(H, "max_min", "partial_dps", method, power_db=30).rates(H).mean(0).min()
        for method in ("ssca", "saa")
    )
    assert online > 0.95 * offline > 0.85
