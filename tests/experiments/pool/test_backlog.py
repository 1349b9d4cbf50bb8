from collections import Counter

import numpy as np
import pytest

from experiments.pool.backlog import LARGEST_BATCH, Backlog, Progress
from thp.simulation.outcome import Outcome


def answer(batch):
    tagged = [(one.tag, part.seed, Outcome("ok", one.target)) for part in batch for one in part.job.methods]
    return Progress(len(batch), tagged)


def test_the_plan_is_read_lazily_and_short_simulations_are_batched(jobs):
    plan = iter(jobs(5000, "a"))
    backlog = Backlog(plan, 5000, retries=0, encode=list)
    first = backlog.take(2)
    assert len(first) == 1
    backlog.complete(first, answer(first), seconds=1e-4)
    assert len(backlog.take(2)) == LARGEST_BATCH
    assert len(list(plan)) == 5000 - LARGEST_BATCH - 2


def test_long_simulations_go_out_singly(jobs):
    backlog = Backlog(jobs(50, "a"), 50, retries=0, encode=list)
    first = backlog.take(2)
    backlog.complete(first, answer(first), seconds=30)
    assert len(backlog.take(2)) == 1


@pytest.mark.parametrize(("actors", "size"), [(2, 8), (32, 51), (1000, 80)])
def test_batches_grow_with_the_cluster_up_to_ten_seconds(jobs, actors, size):
    backlog = Backlog(jobs(200, "a"), 10**6, retries=0, encode=list)
    first = backlog.take(actors)
    backlog.complete(first, answer(first), seconds=0.125)
    assert len(backlog.take(actors)) == size


@pytest.mark.parametrize("seed", range(20))
def test_each_job_finishes_once_and_only_killers_fail(jobs, by_seed, seed):
    rng = np.random.default_rng(seed)
    retries, total = int(rng.integers(3)), int(rng.integers(200))
    killers = {(int(s), "b") for s in rng.integers(60, size=4)}
    backlog, finished, alone = Backlog(jobs(60, "a", "b", "c"), total, retries, list), [], Counter()
    while backlog.waiting:
        held = backlog.take(2)
        work = [(part.seed, method.target) for part in held for method in part.job.methods]
        if killers.intersection(work):
            alone.update(work if len(work) == 1 else [])
            backlog.lose(held, "died")
        else:
            backlog.complete(held, answer(held[: rng.integers(1, len(held) + 1)]), seconds=0.01)
        finished.append(backlog.collect())
        assert len(finished[-1].answers) == 3 * finished[-1].simulations  # its methods come together
    assert sorted(by_seed(finished)) == list(range(60))
    for drop, (a, b, c) in by_seed(finished).items():
        assert (a.reason, c.reason) == ("a", "c")
        assert b.status == ("failed" if (drop, "b") in killers else "ok")
    assert alone == dict.fromkeys(killers, retries + 1)
