"""The estimate of the channel, and the model of its errors."""

from dataclasses import replace

import numpy as np
import pytest

import thp
from tests.scenarios import changed, scenario_of
from thp.channels import Geometric
from thp.links.estimates import Csi, ErrorModel, FreshErrors
from thp.problems import PowerMin, SumRate
from thp.rf import FullDps
from thp.samples import Samples
from thp.simulation import simulate
from thp.simulation.scenario import SuperFrame
from thp.ssca import Ssca

SMALL = scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(16, 2, 80, 40), 4)


def test_the_errors_model_is_recovered_unless_the_errors_follow_the_channel():
    frames = SuperFrame(changed(SMALL, sizes=thp.Sizes(32, 2, 300, 256), csi=Csi(10, 0.8)), 0)
    H, fitted = frames.train.true, ErrorModel.fitted(frames.train, 2)
    assert fitted.trusted
    np.testing.assert_allclose(fitted.weights, [[0.8, 0.6, 0.1**0.5]] * 2, atol=0.13)
    assert FreshErrors.like(Samples(H, H * np.exp(1j * np.arange(32) / 4)), 2, 0) is None


@pytest.mark.parametrize("rays", [True, False])
def test_the_estimate_has_its_stated_statistics(rays):
    class WithoutRays(Geometric):
        def draw(self, sizes, seed):
            return replace(super().draw(sizes, seed), refade=None)

    channel = Geometric(paths=2) if rays else WithoutRays(paths=2)
    frames = SuperFrame(
        changed(SMALL, channel=channel, sizes=thp.Sizes(16, 2, 4000, 2000), csi=Csi(20, 0.6)), 0
    )
    H = frames.score.true[:, 0]
    errors = frames.score.known[:, 0] - 0.6 * H
    R = H.conj().T @ H / 2000
    np.testing.assert_allclose(
        errors.conj().T @ errors / 2000, 0.64 * R + 0.01 * np.eye(16), atol=0.1 * abs(R).max()
    )
    assert abs(errors.conj().T @ H / 2000).max() < 0.07 * abs(R).max()
    assert np.linalg.eigvalsh(errors.conj().T @ errors / 2000)[:14].mean() == pytest.approx(0.01, rel=0.05)


def test_refit_uses_the_tasks_estimate_only_for_the_very_samples_and_update_keeps_one_argument():
    found = {}

    class Refits(thp.Method):
        def fit(self, H, task):
            F = task.rf.nearest(H[:4, 0].conj().T)
            exact = thp.Task(task.problem, task.rf, task.users)
            found.update(own=thp.refit(H, F, task), given=thp.refit(H, F, exact, task.estimate))
            found.update(drawn=thp.refit(H[::-1], F, task), exact=thp.refit(H, F, exact))
            return found["own"]

    class Released(thp.Online):
        def __init__(self, task):
            self.inner = Ssca().begin(task)
            self.current, self.close = self.inner.current, self.inner.close

        def update(self, H):
            self.inner.update(H)

        current = close = None

    class Wrapper(thp.OnlineMethod):
        def begin(self, task):
            return Released(task)

    scenario = changed(SMALL, problem=PowerMin(1.0), sizes=thp.Sizes(16, 2, 420, 400), csi=Csi(-3.0))
    refits, wrapped, informed = simulate(scenario, 0, [Refits(), Wrapper(), Ssca()])
    unaware = simulate(changed(scenario, csi=Csi()), 0, [Ssca()])[0]
    assert refits.status == informed.status == "ok"
    # The wrapped solver draws errors of its own, so only by chance does it meet the target on these.
    assert wrapped.design.p.sum() == pytest.approx(informed.design.p.sum(), rel=0.1)
    assert wrapped.design.p.sum() > 1.3 * unaware.design.p.sum()
    own, given, drawn, exact = (design.p.sum() for design in found.values())
    assert own == given != drawn and drawn == pytest.approx(own, rel=0.25) and own > 1.3 * exact
