"""The channel files behind a batch: watched for edits, and packed for a cluster."""

import time
from collections.abc import Iterable
from pathlib import Path

from experiments.job import Job
from experiments.pool.errors import PoolError
from experiments.pool.shipping import Parcel, pack


class Inputs:
    """Results are keyed by the content that a file had when the sweep was planned, so it must keep it."""

    def __init__(self, ship: bool, planned: float) -> None:
        self._ship = ship
        self._planned = planned  # seconds since the epoch
        self._stamps: dict[Path, tuple[int, float]] = {}
        self._parcels: dict[Path, Parcel] = {}

    def parcels(self, jobs: Iterable[Job]) -> dict[Path, Parcel]:
        """The parcels that a worker needs for these jobs: none where it reads the driver's own files."""
        paths = _paths(jobs)
        for path in paths - self._parcels.keys():
            self._check(path)
            if self._ship:
                self._parcels[path] = pack({Path(path.name): path})
        return {path: self._parcels[path] for path in paths} if self._ship else {}

    def confirm(self, jobs: Iterable[Job]) -> None:
        """Refuse the outcomes of jobs that may have read an edited file."""
        if not self._ship:
            for path in _paths(jobs):
                self._check(path)

    def _check(self, path: Path) -> None:
        try:
            status = path.stat()
        except OSError as error:
            raise PoolError(f"Cannot read {path} any more: {error.strerror}.") from error
        stamp = (status.st_size, status.st_mtime)
        written_since = path not in self._stamps and self._planned < status.st_mtime <= time.time()
        if written_since or self._stamps.setdefault(path, stamp) != stamp:
            raise PoolError(f"{path} changed while the sweep was using it. Run the command again.")


def _paths(jobs: Iterable[Job]) -> set[Path]:
    channels = {id(job.channel): job.channel for job in jobs}
    return {path for channel in channels.values() for path in channel.inputs()}
