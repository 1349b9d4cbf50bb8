from types import SimpleNamespace

import pytest

from experiments.tracking import patience
from experiments.tracking.patience import Patience, Stopped


@pytest.fixture
def write(monkeypatch):
    """Makes calls of one run each, on a clock that only they advance."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(patience, "time", clock)

    def calls(own, count, seconds):
        for _ in range(count):
            with own.call(runs=1):
                clock.now += seconds

    return calls


def test_a_slow_server_is_borne_during_the_sweep_but_not_after_it(write):
    own = Patience()
    write(own, 100, seconds=5)
    own.begin_waiting()
    write(own, 10_000, seconds=0.1)  # a healthy pace earns no more than the reserve
    with pytest.raises(Stopped, match="too slow"):
        write(own, 3, seconds=5)
