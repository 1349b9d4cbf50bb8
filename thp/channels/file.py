"""Channel samples from MATLAB, Octave, NumPy and HDF5 files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from thp.channels import drops
from thp.channels.array import columns
from thp.channels.band import BANDWIDTH_MHZ, frequencies_ghz, subcarrier_offsets
from thp.channels.base import Frames, ReadsFiles, Sizes, Survey, normalisation, power_factors
from thp.channels.keys import checked, later_key
from thp.channels.observation import ObservedChannel, by_station
from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.core.streams import stream
from thp.io.axes import Axes
from thp.io.files import find
from thp.io.sample_files import SampleFiles, SampleSummary

LISTED = 10  # all-zero users or subcarriers that a description names


@dataclass(kw_only=True, eq=False)
class File(ReadsFiles, ObservedChannel):
    """Channel samples from a MATLAB, Octave, NumPy or HDF5 file.

    Seed n takes the n-th block of frames. If it needs fewer users than the file has, it draws its own.
    It also takes the other config keys of `channel`, by their names.

    Parameters
    ----------
    path : str or Path
        The file. A pattern with * means one file for each user.
    axes : str
        One letter for each axis of the array, such as T for frames, K for users and M for antennas.
        B marks an axis of base stations.
    variable : str or two str, optional
        The array's name, or the names of its real and imaginary parts.
    normalise : str
        "mean" scales the mean power of an entry to 1, "per_user" does so for each user, and "none" does not.
    subcarriers : int, optional
        Use so many evenly spaced subcarriers. By default, all that are not zero are used.
    pick : dict, optional
        For each lower-case letter of `axes`, the entry to take, counted from 0.
    bandwidth_mhz : float, optional
        The band that all of the file's subcarriers span. The default is 20.
    carrier_ghz : float, optional
        The middle of that band. If it is given, the frames have `offsets`.

    Raises
    ------
    ValueError
        If an argument is wrong, or, when it is drawn, if the file cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, thp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "H.npy")
    ...     np.save(path, thp.draw(antennas=16, users=2).score)
    ...     thp.draw(thp.channels.File(path=path), frames=10, train=4).train.shape
    (4, 2, 16)
    """

    multi_antenna = True

    path: str | Path  # a glob means one user a file
    axes: str = "TKM"
    variable: str | Sequence[str] | None = None  # one name, or those of the real and imaginary parts
    normalise: str = "mean"
    # So many of the F axis, evenly spaced; None for all that are not zero.
    subcarriers: int | None = field(default=None, metadata=checked(validation.whole))
    pick: Mapping[str, int] | None = None  # the entry to take for each lower-case letter of `axes`
    bandwidth_mhz: float | None = later_key(follows=True)  # type: ignore[assignment]
    carrier_ghz: float | None = later_key()

    def _apply_keys(self, assigned: str | None) -> None:
        if self.bandwidth_mhz is None:
            self.bandwidth_mhz = BANDWIDTH_MHZ
        super()._apply_keys(assigned)
        subcarrier_offsets(1, self.bandwidth_mhz, self._given("carrier_ghz"))
        self.normalise = normalisation(self.normalise, self._given("noise_figure_db"))
        if assigned in (None, "path", "axes", "variable", "pick"):
            axes = Axes.checked(self.axes, self.pick)
            self.axes = axes.letters
            self._sources = (SampleFiles(tuple(find(self.path)), self._names(), axes),)
            vars(self).pop("_summary", None)

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        summary = self._summary
        frames = min(asked.frames, summary.frames)
        users = asked.users if users_given else len(summary.gains)
        train = round(frames * asked.train / asked.frames)
        stations = summary.stations if "B" in self.axes else self._with_servable_stations(asked).stations
        sizes = Sizes(summary.antennas // stations, users, frames, train, summary.user_antennas, stations)
        if fault := self._disagreement(asked, sizes) or self._fault(sizes):
            advice = self._sources[0].advice() if "channel.axes" in fault else ""
            raise ValueError(f"{self._reading()}. {fault}.{advice}")
        columns(sizes.antennas, self.rows)
        gains = self._gains(sizes)
        gain = float(np.mean(gains * power_factors(gains, self.normalise))) * self._noise_factor
        return Survey(sizes, len(self._band()), summary.frames // frames, gain, self._describe(sizes))

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        if (seed + 1) * sizes.frames > self._summary.frames:
            raise ValueError(
                f"{self._reading()}. That is too few frames for seed {seed}. "
                "Use a lower seed, or fewer frames for each seed"
            )
        H = self._block(sizes, seed)
        if self.conjugate:
            np.conjugate(H, out=H)
        independent = drops.independent_drops(H[:, H.shape[1] // 2, :, 0])
        H = by_station(H, sizes.stations)
        # Earlier frames belong to another seed, so the first frame is repeated in their place.
        before = np.repeat(H[:1], self.delay_frames, axis=0)
        frames = self.observe(before, H[: sizes.train], H[sizes.train :], seed)
        if carrier := self._given("carrier_ghz"):
            ghz = frequencies_ghz(self._summary.subcarriers, self.bandwidth_mhz or BANDWIDTH_MHZ)
            frames = replace(frames, offsets=ghz[self._band()] / carrier)
        return replace(frames, warning=drops.WARNING if independent else None)

    def _block(self, sizes: Sizes, seed: int) -> Complex:
        """A seed's scaled samples (T, subcarriers, K, N, B M)."""
        frames, pool = np.arange(seed * sizes.frames, (seed + 1) * sizes.frames), self._pool(sizes)
        order = stream(seed, "statistics").permutation(len(pool))
        drawn = np.sort(order[: sizes.users])
        H = self._sources[0].read(self._summary, frames, self._band(), pool[drawn])
        # A user may be blocked in these frames only.
        if sizes.users < len(pool) and not H.any(axis=(0, 1, 3, 4)).all():
            blocked = self._sources[0].energy(frames)[pool[order]] == 0
            drawn = np.sort(order[np.argsort(blocked, kind="stable")][: sizes.users])
            H = self._sources[0].read(self._summary, frames, self._band(), pool[drawn])
        factors = power_factors(self._gains(sizes), self.normalise) * self._noise_factor
        H *= np.sqrt(factors)[drawn, None, None]
        return H

    @cached_property
    def _summary(self) -> SampleSummary:
        return self._sources[0].summary()

    def _names(self) -> tuple[str, ...]:
        if self.variable is None:
            return ()
        listed = isinstance(self.variable, Sequence) and not isinstance(self.variable, str)
        names = tuple(map(str, self.variable)) if listed else (str(self.variable),)
        if len(names) not in (1, 2) or len(set(names)) < len(names):
            raise ValueError(f"variable must be a name, or two as [real,imaginary], not {self.variable!r}")
        if len(names) == 2 and "R" in self.axes:
            raise ValueError(f"variable names both parts, so axes must have no R, but is {self.axes}")
        return names

    def _pool(self, sizes: Sizes) -> Index:
        """The users that a seed draws from: those who have a channel, unless all are asked for."""
        gains = self._summary.gains
        return np.arange(len(gains)) if sizes.users == len(gains) else np.flatnonzero(gains)

    def _usable(self) -> Index:
        """The subcarriers to choose from: those that are not zero throughout, unless all are asked for."""
        held, active = self._summary.subcarriers, self._summary.active_subcarriers
        return np.arange(held) if self.subcarriers == held else active

    def _band(self) -> Index:
        usable = self._usable()
        step = len(usable) // (count := self.subcarriers or len(usable))
        return usable[(len(usable) - 1 - step * (count - 1)) // 2 :: step][:count]

    def _gains(self, sizes: Sizes) -> Real:
        """The mean |H|^2 of each user in the pool, over the usable subcarriers."""
        return self._summary.gains[self._pool(sizes)] * (self._summary.subcarriers / len(self._usable()))

    def _disagreement(self, asked: Sizes, sizes: Sizes) -> str | None:
        """Why the file cannot have the users' antennas or the stations that were asked for."""
        if asked.user_antennas not in (1, sizes.user_antennas):
            remedy = "leave that key out, since the file decides it"
            if "N" not in self.axes:
                remedy = f"channel.axes={self.axes} has no N, so mark the axis of a user's antennas with N"
            return f"That disagrees with system.user_antennas={asked.user_antennas}: {remedy}"
        stations = f"That disagrees with system.stations={asked.stations}"
        if "B" in self.axes and asked.stations not in (1, sizes.stations):
            return f"{stations}: leave that key out, since the axis B decides it"
        if self._summary.antennas % sizes.stations:
            return f"{stations}: the antennas must divide evenly among them, unless an axis is marked B"
        if "b" in self.axes and sizes.stations > self._summary.stations:
            return f"{stations}: the axis b picks one station, so write a capital B to use them all"
        return None

    def _fault(self, sizes: Sizes) -> str | None:
        summary, check = self._summary, "check the order of channel.axes"
        if not summary.gains.any():
            return "Every sample is zero: check the file, and channel.variable"
        if sizes.users > len(summary.gains):
            return f"That is too few users for system.users={sizes.users}: ask for fewer, or {check}"
        if sizes.users > (pool := len(self._pool(sizes))):
            return f"Only {pool} have a channel, which is too few users for system.users={sizes.users}"
        if sizes.users > min(summary.antennas, validation.MAX_USERS):
            limit = "antennas" if sizes.users > summary.antennas else f"the limit of {validation.MAX_USERS}"
            return f"That is more users than {limit}: {check}, or draw fewer with system.users"
        if not 0 < sizes.train < sizes.frames:
            return f"That is too few frames to split into training and scoring: {check}"
        if self.delay_frames >= sizes.train:
            return f"channel.delay_frames must be below the {sizes.train} training frames"
        if (self.subcarriers or 1) > (usable := len(self._usable())):
            return (
                f"That is too few subcarriers (axis F) for channel.subcarriers={self.subcarriers}"
                + f", as only {usable} are not zero" * (usable < summary.subcarriers)
            )
        entries = len(self._band()) * sizes.users * sizes.user_antennas * summary.antennas
        if sizes.frames * entries > validation.MAX_ENTRIES:
            return "A super-frame would pass 8 GiB: lower channel.subcarriers or superframe.frames"
        return None

    def _reading(self) -> str:
        summary, files = self._summary, self.inputs()
        span = f"{len(files)} files from {files[0].name} to {files[-1].name}, " * (len(files) > 1)
        return f"{self.path} ({span}{summary.origin}): {summary.sizes}"

    def _describe(self, sizes: Sizes) -> str:
        summary = self._summary
        rms = np.sqrt(self._gains(sizes).mean())
        scale = {
            "mean": f"scaled by {1 / rms:.4g}",
            "per_user": "each user scaled to 1",
            "none": "not scaled",
        }
        notes = [
            self._reading(),
            f"RMS {rms:.4g}, {scale[self.normalise]}" + " and conjugated" * bool(self.conjugate),
            *self._describe_users(sizes),
            f"A seed has {sizes.train} training and {sizes.frames - sizes.train} scoring frames",
            *self._describe_band(),
            *self._describe_noise(),
        ]
        if sizes.stations > summary.stations:
            notes.append(
                f"The antennas are split in order into {sizes.stations} stations of {sizes.antennas}"
            )
        if summary.blank_frames:
            notes.append(f"{summary.blank_frames} frames are all zero")
        if not len(summary.gains) < summary.antennas <= summary.frames:
            notes.append("These sizes would fit another order too, so check channel.axes")
        return ". ".join(notes) + "."

    def _describe_users(self, sizes: Sizes) -> Iterator[str]:
        total, zero = len(self._summary.gains), np.flatnonzero(self._summary.gains == 0)
        if not len(zero):
            yield "No user is all zero"
        elif sizes.users == total:
            yield f"All-zero users, counted from 0: {_listed(zero)}"
        else:
            yield f"{len(zero)} of the {total} users are all zero (blocked), and are never drawn"
        if sizes.users < total:
            yield f"Each seed draws {sizes.users} of the {total - len(zero)} users who have a channel"

    def _describe_band(self) -> Iterator[str]:
        held = self._summary.subcarriers
        if len(null := np.setdiff1d(np.arange(held), self._summary.active_subcarriers)):
            fate = "left out" if len(self._usable()) < held else "count with a rate of 0"
            yield f"{len(null)} null subcarriers are all zero and {fate}, counted from 0: {_listed(null)}"
        if len(self._band()) < len(self._usable()):
            yield f"{self.subcarriers} of the subcarriers are used, evenly spaced"
        if held > 1 and (carrier := self._given("carrier_ghz")):
            yield f"Its {held} subcarriers rise evenly over {self.bandwidth_mhz:g} MHz around {carrier:g} GHz"


def _listed(indices: Index) -> str:
    more = len(indices) - LISTED
    return ", ".join(map(str, indices[:LISTED])) + f" and {more} more" * (more > 0)
