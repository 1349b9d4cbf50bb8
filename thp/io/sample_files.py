"""A channel stored in one file, or in one file a user."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.io.axes import ORDER, Axes, describe_sizes
from thp.io.choice import advice, choose
from thp.io.containers import Container, open_container
from thp.io.files import FileVersion
from thp.io.tree import Variable

CHUNK = 2**22  # entries held at a time while passing over a file
MAX_ROWS = 2**28  # frames times users, for each of which a pass keeps a number


@dataclass(frozen=True, eq=False)
class SampleSummary:
    """What a pass over the files found."""

    origin: str  # format, variables and shape, in words
    sizes: str  # those below, in words
    frames: int
    subcarriers: int
    antennas: int  # of all stations together
    user_antennas: int
    gains: Real  # (K,) each user's mean |H|^2
    blank_frames: int  # in which every user is zero
    active_subcarriers: Index  # the subcarriers that are not zero throughout
    stations: int


@dataclass(frozen=True, eq=False)
class _FileScan:
    """What a pass over one file found."""

    origin: str
    shape: tuple[int, ...]  # (T, F, K, N, M, B)
    energy: Real  # (T, K) the sum of |H|^2
    by_subcarrier: Real  # (F,) the same


@dataclass(frozen=True)
class SampleFiles:
    """Where a channel's samples are, and how they are laid out."""

    files: tuple[Path, ...]
    variables: tuple[str, ...]  # none to pick the one that fits
    axes: Axes

    def read(self, summary: SampleSummary, frames: Index, subcarriers: Index, users: Index) -> Complex:
        """Samples (T, F, K, N, M) at these rising indices."""
        shape = len(frames), len(subcarriers), len(users), summary.user_antennas, summary.antennas
        H = np.empty(shape, np.complex128)
        if len(self.files) == 1:
            self._read(H, self.files[0], frames, {"F": subcarriers, "K": users})
        else:
            for place, user in enumerate(users):
                self._read(H[:, :, place : place + 1], self.files[user], frames, {"F": subcarriers})
        return H

    def summary(self) -> SampleSummary:
        """Check every sample. The answer is kept until a file changes."""
        return _summarise(self, tuple(map(FileVersion.of, self.files)))

    def energy(self, frames: Index) -> Real:
        """Each user's sum of |H|^2 over these frames."""
        return np.concatenate([self.scan(path, frames).energy.sum(0) for path in self.files])

    def advice(self) -> str:
        """Lines with other settings of `axes` to try."""
        with open_container(self.files[0]) as container:
            return advice([_chosen(container, self.variables, self.axes)], self.axes)

    def _read(self, H: Complex, path: Path, frames: Index, wanted: dict[str, Index]) -> None:
        """Fill H from one file, a few frames at a time."""
        with open_container(path) as container:
            chosen = _chosen(container, self.variables, self.axes)
            size = _entries(self.axes.lengths(chosen[0])) * H.shape[2]
            for run in _runs(len(frames), size):
                H[run] = self.axes.extract(container, chosen, wanted | {"T": frames[run]})

    def scan(self, path: Path, frames: Index | None = None) -> _FileScan:
        """Pass over one file, or some of its frames."""
        with open_container(path) as container:
            chosen = _chosen(container, self.variables, self.axes)
            n = self.axes.lengths(chosen[0])
            self._check(container, chosen, n)
            frames, users = np.arange(n["T"]) if frames is None else frames, np.arange(n["K"])
            energy, by_subcarrier = np.empty((len(frames), n["K"])), np.zeros(n["F"])
            for times, group in self._blocks(len(frames), n):
                H = self.axes.extract(container, chosen, {"T": frames[times], "K": users[group]})
                power = _power(path, H, frames[times], users[group])
                # Sums run along contiguous rows, so every form of one channel gets the very same scale.
                energy[times, group] = np.ascontiguousarray(power.transpose(0, 2, 1)).sum(axis=2)
                by_subcarrier += power.sum(axis=(0, 2))
        shape = tuple(n[letter] for letter in ORDER + "B")
        return _FileScan(self._origin(container, chosen, n), shape, energy, by_subcarrier)

    def _blocks(self, frames: int, n: dict[str, int]) -> Iterator[tuple[slice, slice]]:
        """Blocks of frames and users, in the order of the file, so that each cell is read only once."""
        size, letters = _entries(n), self.axes.letters
        if 0 <= letters.find("K") < letters.find("T"):
            return ((t, k) for k in _runs(n["K"], frames * size) for t in _runs(frames, size))
        return ((t, k) for t in _runs(frames, n["K"] * size) for k in _runs(n["K"], size))

    def _check(self, container: Container, chosen: list[Variable], n: dict[str, int]) -> None:
        container.check_size(chosen[0])
        named = f"by channel.axes={self.axes.letters}"
        if n["K"] > 1 and len(self.files) > 1:
            raise ValueError(
                f"{container.path} has {n['K']} users {named}, but * means one file for each user: "
                "give axes such as TM, or name one file"
            )
        for what, count, most in (
            ("antennas", n["B"] * n["M"], validation.MAX_ANTENNAS),
            ("antennas a user", n["N"], validation.MAX_ANTENNAS),
            ("frames times users", n["T"] * n["K"], MAX_ROWS),
            ("entries for one user in one frame", _entries(n), MAX_ROWS),
        ):
            if count > most:
                raise ValueError(
                    f"{container.path} has {count} {what} {named}. That is more than {most} {what}: "
                    f"check the order of the axes.{advice([chosen], self.axes)}"
                )

    def _origin(self, container: Container, chosen: list[Variable], n: dict[str, int]) -> str:
        names = " + j ".join(variable.name for variable in chosen)
        words = [container.kind, f"{names} {chosen[0].shape} as {self.axes.letters}"]
        words += [f"{n['P']} paths summed"] * (n["P"] > 1)
        words += [
            f"entry {entry} of axis {letter} taken and {n[letter] - 1} left out (channel.pick)"
            for letter, entry in self.axes.picks
            if n[letter] > 1
        ]
        return ", ".join(words)


_chosen = lru_cache(maxsize=1)(choose)  # which keeps a variable that had to be loaded whole


def _entries(n: dict[str, int]) -> int:
    """How many entries a user has in one frame, from the length of each letter."""
    return n["F"] * n["N"] * n["B"] * n["M"] * n["P"]


def _runs(count: int, size: int) -> Iterator[slice]:
    """Slices of `count` items of `size` entries. Each holds up to CHUNK entries, or one item."""
    step = max(1, CHUNK // size)
    return (slice(start, start + step) for start in range(0, count, step))


def _power(path: Path, H: Complex, frames: Index, users: Index) -> Real:
    """The sum of |H|^2 over antennas, after a check for NaN and huge values."""
    if not np.isfinite(H).all():
        t, f, k, n, m = index = tuple(np.argwhere(~np.isfinite(H))[0])
        place = f"frame {frames[t]}, " + f"subcarrier {f}, " * (H.shape[1] > 1)
        place += f"user {users[k]}, " + f"user antenna {n}, " * (H.shape[3] > 1)
        raise ValueError(
            f"{path} holds {'NaN' if np.isnan(H[index]) else 'infinity'} at {place}"
            f"antenna {m} (counted from 0): remove or replace such samples"
        )
    if max(np.abs(H.real).max(), np.abs(H.imag).max()) > 1e100:
        raise ValueError(f"{path} holds values above 1e100, so it is damaged or is not a channel")
    return (H.real**2 + H.imag**2).sum(axis=(3, 4))


@lru_cache(maxsize=64)
def _summarise(source: SampleFiles, versions: tuple[FileVersion, ...]) -> SampleSummary:
    scans: list[_FileScan] = []
    for path in source.files:
        scans.append(source.scan(path))
        if scans[-1].shape != scans[0].shape:
            raise ValueError(
                f"{path} ({scans[-1].origin}) differs in shape from {source.files[0]} "
                f"({scans[0].origin}): every user's file needs the same frames, subcarriers and antennas"
            )
    by_user = np.ascontiguousarray(np.hstack([found.energy for found in scans]).T)
    T, F, _, N, M, B = scans[0].shape
    gains, blank_frames = by_user.sum(axis=1) / (T * F * N * B * M), int(np.sum(~by_user.any(axis=0)))
    active_subcarriers = np.flatnonzero(sum(found.by_subcarrier for found in scans))
    sizes = describe_sizes(T, F, len(gains), N, M) + f" at each of {B} base stations" * (B > 1)
    return SampleSummary(scans[0].origin, sizes, T, F, B * M, N, gains, blank_frames, active_subcarriers, B)
