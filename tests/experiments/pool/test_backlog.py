from collections import Counter

import numpy as np
import pytest

from experiments.pool.backlog import LARGEST_BATCH, Backlog
from thp.simulation.outcome import Outcome


def answer(batch):
    return [[Outcome("ok", method.target) for method in part.job().methods] for part in batch]


def test_the_plan_is_read_lazily_and_short_simulations_are_batched(jobs):
    plan = iter(jobs(5000, "a"))
    backlog = Backlog(plan, 5000, retries=0)
    first = backlog.take(2)
    assert len(first) == 1 and first[0].job().tag is None
    assert not backlog.take_ahead(2)
    backlog.complete(first, answer(first), seconds=1e-4)
    assert len(backlog.take_ahead(2)) == LARGEST_BATCH
    assert len(list(plan)) == 5000 - LARGEST_BATCH - 2


def test_long_simulations_go_out_singly_and_only_to_idle_actors(jobs):
    backlog = Backlog(jobs(50, "a"), 50, retries=0)
    first = backlog.take(2)
    backlog.complete(first, answer(first), seconds=30)
    assert not backlog.take_ahead(2)
    assert len(backlog.take(2)) == 1


@pytest.mark.parametrize("seed", range(20))
def test_each_job_finishes_once_and_only_killers_fail(jobs, seed):
    rng = np.random.default_rng(seed)
    retries, total = int(rng.integers(3)), int(rng.integers(200))
    killers = {(int(s), "b") for s in rng.integers(60, size=4)}
    backlog, finished, alone = Backlog(jobs(60, "a", "b", "c"), total, retries), [], Counter()
    while backlog.waiting:
        held = [backlog.take(2)]
        if not held[0][0].isolated and (ahead := backlog.take_ahead(2)):
            held.append(ahead)
        work = [(part.job().seed, method.target) for part in held[0] for method in part.job().methods]
        if killers.intersection(work):
            alone.update(work if len(work) == 1 else [])
            backlog.lose(held, "died")
        else:
            backlog.complete(held[0], answer(held[0])[: rng.integers(1, len(held[0]) + 1)], seconds=0.01)
            for batch in held[1:]:
                backlog.put_back(batch)
        finished += backlog.collect()
    assert sorted(job.tag for job, _ in finished) == list(range(60))
    for job, (a, b, c) in finished:
        assert (a.reason, c.reason) == ("a", "c")
        assert b.status == ("failed" if (job.seed, "b") in killers else "ok")
    assert alone == dict.fromkeys(killers, retries + 1)
