"""Files whose content is part of a sweep's keys."""

from pathlib import Path

from experiments.fingerprint import file_hash
from experiments.store import StoreError


class Inputs:
    def __init__(self) -> None:
        self._seen: dict[Path, tuple[tuple[int, int] | None, str]] = {}

    def hash(self, path: Path) -> str:
        if path not in self._seen:
            self._seen[path] = _stamp(path), file_hash(path)
        return self._seen[path][1]

    def check_unchanged(self) -> None:
        """Refuse to go on once a file differs from what the keys say, as results would be misfiled."""
        for path, (stamp, content) in self._seen.items():
            if (now := _stamp(path)) != stamp:
                if now is None or file_hash(path) != content:
                    raise StoreError(f"{path} changed during the sweep. Run the same command again.")
                self._seen[path] = now, content


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_ctime_ns
