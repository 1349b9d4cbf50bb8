"""Plug-ins that misbehave, or tell where they run. The pool ships this file to its actors."""

import copy
import json
import os
import signal
import time
import warnings
from pathlib import Path

import numba
import numpy as np
import ray
from threadpoolctl import threadpool_info

from thp.channels.base import Channel, Frames
from thp.design import Design
from thp.method import Method


class Unruly(Method):
    """Gives a random design, except on one seed, where it notes its attempt in `log` and does `act`."""

    def __init__(self, act=None, seed=None, log=None, seconds=0.0):
        if act == "refuse":
            raise ValueError("cannot be built")
        self.act, self.seed, self.log, self.seconds = act, seed, log, seconds

    def fit(self, H, task):
        time.sleep(self.seconds)
        if task.seed == self.seed:
            with Path(self.log).open("a") as log:
                log.write(f"{self.act}\n")
            getattr(self, f"_{self.act}")()
        return Design(task.rf.build(task.rf.random(task.rng())), np.ones(task.users), 0.1)

    def _raise(self):
        raise RuntimeError("no luck")

    def _talk(self):
        print("10%\r100%")
        os.system("echo from a child")
        warnings.warn("careful", stacklevel=1)
        breakpoint()

    def _die(self):
        print("last words")
        os.kill(os.getpid(), 9)

    def _die_once(self):
        if Path(self.log).read_text().count("die_once") == 1:
            self._die()

    def _freeze_once(self):
        if Path(self.log).read_text().count("freeze_once") == 1:
            os.kill(os.getpid(), signal.SIGSTOP)

    def _spin(self):
        sum(range(10**15))  # never lets go of the interpreter's lock


class Informer(Method):
    """Reports on its process, as its reason for skipping."""

    def skip(self, task):
        return json.dumps(
            {
                "threads": [numba.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info())],
                "home": str(Path.home()),
                "node": ray.get_runtime_context().get_node_id(),
                "file": __file__,
                "gpus": os.environ.get("CUDA_VISIBLE_DEVICES"),
            }
        )

    def fit(self, H, task):
        raise NotImplementedError


class Reader(Unruly):
    """Reports what it learned, and what lies in a file and beside it, as its reason for failing."""

    def __init__(self, path):
        self.path = Path(path)
        assert self.path.exists() and os.getpid() == int(self.path.read_text())  # only on the driver

    def inputs(self):
        return [self.path, self.path.parent / "private" / "beside"]

    def relocated(self, copies):
        moved = copy.copy(self)
        moved.path = copies[self.path]
        return moved

    def pretrain(self, drops, task):
        return {"pid": os.getpid()}

    def fit(self, H, task):
        print("far away")
        raise ValueError(f"{task.learned['pid']} {self.inputs()[1].read_text()} {self.path}")


class Saved(Channel):
    """The frames in a .npy file, each seed's in its own order. Notes in `log` which file it read."""

    def __init__(self, path, log):
        self.path, self.log = path, log

    def inputs(self):
        return [self.path]

    def relocated(self, copies):
        return Saved(copies[self.path], self.log)

    def draw(self, sizes, seed):
        with self.log.open("a") as log:
            log.write(f"{self.path} {self.path.stat().st_mtime_ns}\n")
        H = np.random.default_rng(seed).permutation(np.load(self.path))
        return Frames(H[: sizes.train], H[sizes.train :])
