import os
import random
import signal
import time

import pytest


@pytest.mark.soak
def test_a_sweep_killed_at_random_moments_ends_with_the_same_results(lab):
    """Kills fall from the first import to the last write. A sweep that gets through is given more seeds."""
    kills, seeds, rng = int(os.environ.get("THP_SOAK_KILLS", 50)), 16, random.Random(0)
    lab.moods("slow")
    started = time.monotonic()
    lab.run("seeds=8", "out=timing")
    span, kept = time.monotonic() - started, {}
    while kills:
        process = lab.start(f"seeds={seeds}", f"ray.actors={rng.randint(1, 2)}")
        time.sleep(rng.uniform(0, span))
        if process.poll() is None:
            rng.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
        output = process.communicate(timeout=120)[0]
        assert process.returncode in (0, -signal.SIGKILL) and "damaged" not in output, output
        if process.returncode:
            kills -= 1
        else:
            seeds += 8
        assert lab.computed().items() >= kept.items()
        kept = lab.computed()
    lab.moods()
    lab.run(f"seeds={seeds}")
    assert lab.computed().items() >= kept.items()
    lab.wait(lambda: not lab.processes())
    survivor = lab.numbers(), lab.runs()
    lab.out.rename(lab.folder / "killed")
    lab.run(f"seeds={seeds}")
    assert survivor == (lab.numbers(), lab.runs())
