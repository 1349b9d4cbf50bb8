from types import SimpleNamespace

import pytest

from experiments.tracking import timeouts
from experiments.tracking.timeouts import ProgressTimer


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(timeouts, "time", clock)
    return clock


def test_a_server_is_waited_for_as_long_as_it_gets_on_however_slowly(clock):
    own = ProgressTimer()
    with own.call():
        clock.now += 1000
        assert not own.timed_out  # the sweep is still running
        own.begin_waiting()
        for _ in range(1000):
            clock.now += 9
            assert not own.timed_out
            own.progress()
        clock.now += 16
        assert own.timed_out


def test_a_pause_that_the_server_asks_for_is_excused_but_not_for_ever(clock):
    own = ProgressTimer()
    own.begin_waiting()
    with own.call():
        assert not own.allows(60, asked=False)
        for _ in range(3):
            assert own.allows(60, asked=True)
            clock.now += 60
            assert not own.timed_out
        assert not own.allows(60, asked=True)
