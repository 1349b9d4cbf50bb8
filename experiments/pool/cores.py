"""How many cores this process may really use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(groups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The least of the CPU affinity and the control groups' quotas. Ray's own count ignores affinity."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_quota(folder) for folder in _control_groups(groups, membership)]
    return max(1, int(min([cores, *filter(None, quotas)])))


def _control_groups(groups: Path, membership: Path) -> Iterator[Path]:
    """This process's groups for the CPU, and all their ancestors: a quota on any of them binds."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(name.lstrip("/"))
                root = groups / "cpu" if controllers else groups
                yield from (root / group for group in [own, *own.parents])


def _quota(group: Path) -> float | None:
    """A group's quota in cores, in the layout of version 2 or of version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such file, or "max"
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            if quota > 0:
                return quota / period
    return None
