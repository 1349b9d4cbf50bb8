"""Algorithm 1 of the paper, and its projection onto the hardware."""

import numpy as np

import thp
from thp.optim import dual
from thp.ssca import SscaPaper
from thp.ssca.surrogates import in_span


def test_free_variables_take_the_same_step_within_the_span_of_their_gradients():
    u = np.random.default_rng(4).standard_normal((5, 43))
    u[0, :40], u[3] = 0, u[1] - u[2]
    short, basis = in_span(u, 40)

    def step(U):
        box, values = np.full(U.shape[1], np.inf), np.array([0, 1, -1, 0.5, 2])
        surrogates = dual.Surrogates(values, U, np.full(5, 0.3), -box, box)
        return dual.update(surrogates, np.ones(4), 1e-9, dual.Multipliers.cold(5))[0]

    d = step(short)
    np.testing.assert_allclose([*d[:5] @ basis, *d[5:]], step(u), atol=1e-8)


def test_algorithm_1_leaves_no_needed_beam_half_selected():
    H = thp.draw(seed=226).train  # with a constant epsilon, the projection costs 5 dB here
    paper, best = (
        thp.solve(H, "power_min", "full_codebook", method).p.sum() for method in ("ssca_paper", "saa")
    )
    assert 10 * np.log10(paper / best) < 0.3


def test_algorithm_1_converges_on_a_codebook(plain):
    gaps, worst = [], {"lossy": [], "literal": []}
    for drop in range(3):
        H = plain.draw(200, 4, 32, drop)
        for solver in SscaPaper(epsilon=1e-4, relaxation="literal"), SscaPaper():
            design = thp.solve(H, "power_min", "full_codebook", solver, chains=10)
            worst[solver.relaxation].append(np.abs(design.trace.constraint[-20:]).mean())
        gaps.append(design.p.sum() / thp.solve(H, "power_min", "full_codebook", "saa", chains=10).p.sum())
    assert 10 * np.log10(gaps).mean() < 0.15
    assert np.mean(worst["lossy"]) < 0.1 < np.mean(worst["literal"])


def test_a_large_loss_in_the_projection_is_reported_with_both_figures():
    lossy, usual = (
        thp.solve(thp.draw(seed=seed).train, "max_min", "full_codebook", "ssca_paper", seed=seed)
        for seed in (7, 0)
    )
    least = lossy.rates(thp.draw(seed=7).train).mean(0).min()
    # Algorithm 1 is chaotic, so another processor may end elsewhere. The warning must follow the loss.
    assert (f"objective is {least:.3g}" in (lossy.warning or "")) == (least < lossy.trace.objective[-1] - 1)
    assert usual.warning is None
    assert "relaxed solution had" in thp.solve(thp.draw().train, method="ssca_paper", bits=1).warning
