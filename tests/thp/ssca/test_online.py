""""""

from pathlib import Path

import numpy as np
import pytest
import yaml

import thp
from thp.ssca import Ssca, SscaPaper
from thp.ssca.iterate import Iterate

SOLVERS = ["ssca", "ssca_paper"]


def same(a, b):
    return np.array_equal(a.F, b.F) and np.array_equal(a.p, b.p) and a.alpha == b.alpha


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(("problem", "rf"), [("sum_rate", "full_dps"), ("power_min", "partial_codebook")])
def test_no_design_depends_on_later_frames(plain, method, problem, rf):
    H, other = plain.draw(70), plain.draw(70, drop=1) * 5
    whole = thp.solve(H, problem, rf, method, chains=4)
    changed = thp.solve(np.concatenate([H[:40], other]), problem, rf, method, chains=4)
    np.testing.assert_array_equal(whole.trace.objective[:40], changed.trace.objective[:40])
    assert whole.trace.objective[41] != changed.trace.objective[41]

    solver, buffer = thp.OnlineSolver(problem, rf, method, chains=4), np.empty_like(H[0])
    for frame in range(70):
        buffer[:] = H[frame]  # a caller may reuse its array
        solver.update(buffer)
        if frame in (0, 33):
            assert same(solver.close(), thp.solve(H[: frame + 1], problem, rf, method, chains=4))
    assert same(solver.close(), whole)


@pytest.mark.parametrize("method", SOLVERS)
def test_every_frame_has_a_buildable_design_that_stays_as_it_was_given(plain, method):
    solver, kept = thp.OnlineSolver(method=method, chains=4, bits=2, power_db=3), []
    for frame in plain.draw(50):
        solver.update(frame)
        kept.append((solver.design, solver.design.F.copy()))
    for design, F in kept:
        np.testing.assert_array_equal(design.F, F)
        np.testing.assert_allclose((4 * F) ** 4, 1, atol=1e-12)
        assert design.p.sum() <= 10**0.3 * (1 + 1e-12)


def test_ssca_takes_one_step_a_frame_on_a_bounded_batch(plain, monkeypatch):
    batches, step = [], Iterate.step
    monkeypatch.setattr(
        Iterate, "step", lambda self, H, *rest: batches.append(len(H)) or step(self, H, *rest)
    )
    thp.solve(plain.draw(300), chains=4)
    assert len(batches) == 300 and max(batches) == 16


def test_one_subcarrier_is_narrowband_and_several_make_one_frame(plain):
    H = plain.draw(60)
    assert same(thp.solve(H[:, None], chains=4), thp.solve(H, chains=4))
    assert len(thp.solve(H.reshape(15, 4, 3, 16), chains=4).trace.objective) == 15


def test_mistakes_with_the_online_solver_are_named_and_lose_nothing(plain):
    H, solver = plain.draw(2), thp.OnlineSolver(chains=4)
    with pytest.raises(ValueError, match="before the first frame"):
        solver.close()
    solver.update(H[0])
    for bad, words in (H[1, :2], "first frame's shape"), (H[1] * np.nan, "NaN"), (H[1, 0], "one frame"):
        with pytest.raises(ValueError, match=words):
            solver.update(bad)
    solver.update(H[1])
    assert same(solver.close(), thp.solve(H, chains=4))
    with pytest.raises(ValueError, match="not online"):
        thp.OnlineSolver(method="saa")


@pytest.mark.parametrize(("name", "solver"), [("ssca", Ssca), ("ssca_paper", SscaPaper)])
def test_the_configs_hold_the_defaults_and_every_setting_has_an_effect(plain, name, solver):
    config = yaml.safe_load((Path(__file__).parents[3] / "conf" / "solver" / f"{name}.yaml").read_text())
    del config["_target_"]
    assert config == vars(solver())
    H, other = (
        plain.draw(50),
        {
            "start": "random" if solver is Ssca else "covariance",
            "replay": 3,
            "relaxation": "literal",
            "track": True,
        },
    )
    usual = thp.solve(H, rf="full_codebook", method=name, chains=4).trace.objective
    for key, value in config.items():
        changed = solver(**{key: other.get(key) or value / 2})
        assert not np.array_equal(
            thp.solve(H, rf="full_codebook", method=changed, chains=4).trace.objective, usual
        )
        with pytest.raises(ValueError, match=f"^{key} "):
            solver(**{key: -1})


def test_an_online_solver_gives_the_result_of_solve(plain):
    H, settings = plain.draw(30), {"chains": 4, "link": "zf"}
    estimate, solver = H + 0.3 * plain.draw(30, drop=1), thp.OnlineSolver(**settings)
    for pair in zip(H, estimate, strict=True):
        solver.update(*pair)
    np.testing.assert_allclose(solver.close().F, thp.solve(H, estimate=estimate, **settings).F)
    assert solver.design.link == "zf"
    with pytest.raises(ValueError, match="every frame or in none"):
        solver.update(H[0])
