"""A channel stored in one file, or in one file a user."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from thp.arrays import Complex, Real
from thp.channels.formats.axes import ORDER, choose, extract, lengths
from thp.channels.formats.containers import open_container
from thp.channels.formats.locate import Version

CHUNK = 2**22  # entries held at a time while passing over a file


@dataclass(frozen=True, eq=False)
class Contents:
    """What a pass over the files found."""

    origin: str  # format, variables and shape, in words
    frames: int
    subcarriers: int
    antennas: int
    gains: Real  # (K,) each user's mean |H|^2
    blank_frames: int  # in which every user is zero


@dataclass(frozen=True)
class Recording:
    """Where a channel's samples are, and how they are laid out."""

    files: tuple[Path, ...]
    variables: tuple[str, ...]  # none to pick the one that fits
    axes: str

    def read(self, frames: slice, subcarriers: slice, users: list[int]) -> Complex:
        """Samples (T, F, K, M) of the listed users, whose indices rise."""
        selection = {"T": frames, "F": subcarriers}
        if len(self.files) > 1:
            return np.concatenate([self._read(self.files[k], selection) for k in users], axis=2)
        adjacent = users[-1] - users[0] + 1 == len(users)
        picked = slice(users[0], users[-1] + 1) if adjacent else users
        return self._read(self.files[0], selection | {"K": picked})

    def contents(self) -> Contents:
        """Check every sample. The answer is kept until a file changes."""
        return _contents(self, tuple(map(Version.of, self.files)))

    def _read(self, path: Path, selection: dict[str, slice] | dict[str, slice | list[int]]) -> Complex:
        with open_container(path, self.variables) as (_, variables):
            return extract(path, choose(path, variables, self.variables, self.axes), self.axes, selection)

    def scan(self, path: Path) -> tuple[str, tuple[int, ...], Real]:
        """One file's origin in words, its shape (T, F, K, M), and the sum of |H|^2 by frame and user."""
        with open_container(path, self.variables) as (kind, variables):
            chosen = choose(path, variables, self.variables, self.axes)
            T, F, K, M = shape = tuple(lengths(chosen[0], self.axes)[letter] for letter in ORDER)
            if K > 1 and len(self.files) > 1:
                raise ValueError(
                    f"{path} has {K} users by channel.axes={self.axes}, but a glob means one user a file: "
                    "give axes such as TM, or name one file"
                )
            step, energy = max(1, CHUNK // (F * K * M)), []
            for start in range(0, T, step):
                H = extract(path, chosen, self.axes, {"T": slice(start, start + step)})
                energy.append(_energy(path, H, start))
        names = " + j ".join(variable.name for variable in chosen)
        return f"{kind}, {names} {chosen[0].shape} as {self.axes}", shape, np.concatenate(energy)


def _energy(path: Path, H: Complex, first_frame: int) -> Real:
    if not np.isfinite(H).all():
        t, f, k, m = index = tuple(np.argwhere(~np.isfinite(H))[0])
        place = f"frame {first_frame + t}, " + f"subcarrier {f}, " * (H.shape[1] > 1)
        raise ValueError(
            f"{path} holds {'NaN' if np.isnan(H[index]) else 'infinity'} at {place}user {k}, antenna {m} "
            "(counted from 0): remove or replace such samples"
        )
    if np.abs(H).max() > 1e100:
        raise ValueError(f"{path} holds values above 1e100, so it is damaged or no channel")
    # Sums run along contiguous rows only, so that every form of one channel gets the very same scale.
    by_subcarrier = (H.real**2 + H.imag**2).sum(axis=3)
    return np.ascontiguousarray(by_subcarrier.transpose(0, 2, 1)).sum(axis=2)


@lru_cache(maxsize=64)
def _contents(recording: Recording, versions: tuple[Version, ...]) -> Contents:
    first, *others = recording.files
    origin, shape, energy = recording.scan(first)
    energies = [energy]
    for path in others:
        other_origin, other_shape, energy = recording.scan(path)
        if other_shape != shape:
            raise ValueError(
                f"{path} ({other_origin}) differs in shape from {first} ({origin}): "
                "every user's file needs the same frames, subcarriers and antennas"
            )
        energies.append(energy)
    by_user = np.ascontiguousarray(np.hstack(energies).T)
    T, F, _, M = shape
    return Contents(origin, T, F, M, by_user.sum(axis=1) / (T * F * M), int(np.sum(~by_user.any(axis=0))))
