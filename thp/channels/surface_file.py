"""The three parts of a reflecting surface's channel, from files."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thp.blocks import Phases
from thp.channels.band import noise_dbm, subcarrier_offsets
from thp.channels.base import Frames, ReadsFiles, Sizes, Survey, normalisation
from thp.channels.surface import through_surface
from thp.core import validation
from thp.io.axes import Axes
from thp.io.files import find
from thp.io.sample_files import SampleFiles

# Each part is read as a channel of its own, in which the elements L take the place of this letter.
PARTS = {"direct": "L", "incident": "K", "reflected": "M"}


def _for_each_part(name: str, value: Any, shared: bool = True) -> list[Any]:
    if isinstance(value, list | tuple) and len(value) == len(PARTS):
        return list(value)
    if not shared or isinstance(value, list | tuple):
        raise ValueError(f"{name} must be a list for the direct, incident and reflected parts, not {value!r}")
    return [value] * len(PARTS)


@dataclass(kw_only=True, eq=False)
class SurfaceFile(ReadsFiles):
    """H = direct + reflected diag(exp(j phases)) incident, with the three parts from files.

    Seed n takes the n-th block of frames. It takes the config keys of `channel=surface_file`, by their names.

    Parameters
    ----------
    path : str or three str
        One file, or one for each part.
    axes : three str
        The letters of `thp.channels.File` for each part, with L for the elements. A part without T is the
        same in every frame. The first is None if there is no direct path.
    variable : three str, optional
        The name of each part in its file.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, thp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "parts.npz")
    ...     np.savez(path, G=np.ones((16, 4), complex), r=np.ones((10, 2, 16), complex))
    ...     channel = thp.channels.SurfaceFile(path=path, axes=[None, "LM", "TKL"], variable=[None, "G", "r"])
    ...     thp.draw(channel, frames=10, train=4).train.variables["phases"].shape
    16
    """

    multi_antenna = True

    path: Any
    axes: Any = ("TKM", "TLM", "TKL")
    variable: Any = None
    conjugate: Any = None
    normalise: str = "mean"
    bits: int | None = None
    rows: int = 1
    noise_figure_db: float | None = None
    bandwidth_mhz: float = 20.0
    carrier_ghz: float | None = None

    def __post_init__(self) -> None:
        Phases(1, self.bits)
        self.normalise = normalisation(self.normalise, self.noise_figure_db)
        validation.one_of("normalise", self.normalise, ("mean", "none"))
        self._noise_dbm = noise_dbm(self.bandwidth_mhz, self.noise_figure_db)
        self._conjugated = dict(zip(PARTS, _for_each_part("conjugate", self.conjugate), strict=True))
        self._sources = ()
        given = _for_each_part("path", self.path), _for_each_part("axes", self.axes, shared=False)
        variables = _for_each_part("variable", self.variable)
        for name, path, letters, variable in zip(PARTS, *given, variables, strict=True):
            validation.switch("conjugate", self._conjugated[name])
            if letters is None and name == "direct":
                continue
            if ("L" in str(letters)) == (name == "direct") or set(str(letters)) & {"B", PARTS[name]}:
                raise ValueError(
                    f"axes must be like [TKM,TLM,TKL], with L for the elements, not {self.axes!r}"
                )
            letters = letters.replace("L", PARTS[name])
            names = () if variable is None else (variable,) if isinstance(variable, str) else tuple(variable)
            axes = replace(Axes.checked(f"T{letters}"), letters=letters)
            self._sources += (SampleFiles(tuple(find(path)), names, axes),)

    @property
    def _files(self) -> dict[str, SampleFiles]:
        """By the name of the part. Only the first, the direct part, may be absent."""
        return dict(zip(list(PARTS)[-len(self._sources) :], self._sources, strict=True))

    def _gain_and_factor(self) -> tuple[float, float]:
        """The file's mean |H|^2 under random phases, and what multiplies it."""
        gains = {name: part.summary().gains for name, part in self._files.items()}
        gain = float(np.mean(gains.get("direct", 0)) + gains["incident"].sum() * gains["reflected"].mean())
        if not gain:
            raise ValueError("path: every sample is zero. Check the file, and channel.variable")
        return gain, 1 / gain if self.normalise == "mean" else 10 ** (-(self._noise_dbm or 0) / 10)

    def survey(self, asked: Sizes, users_given: bool) -> Survey:
        parts = {name: part.summary() for name, part in self._files.items()}
        incident, reflected = parts["incident"], parts["reflected"]
        K, N, M = len(reflected.gains), reflected.user_antennas, incident.antennas
        frames = max(part.frames for part in parts.values())
        band = max(part.subcarriers for part in parts.values())
        read = "; ".join(
            f"{name} is {self._files[name].axes.letters.replace(PARTS[name], 'L')} from {part.origin}"
            for name, part in parts.items()
        )
        wanted = {
            "direct": (K, N, M),
            "incident": (reflected.antennas, 1, M),
            "reflected": (K, N, len(incident.gains)),
        }
        for name, part in parts.items():
            fits = part.frames in (1, frames) and part.subcarriers in (1, band)
            if not fits or (len(part.gains), part.user_antennas, part.antennas) != wanted[name]:
                raise ValueError(f"axes: the sizes of the parts do not agree. They were read so: {read}")
        count = min(asked.frames, frames)
        train, (gain, factor) = round(count * asked.train / asked.frames), self._gain_and_factor()
        if not 0 < train < count or (users_given and asked.users != K):
            raise ValueError(
                f"path holds {frames} frames of {K} users. It needs frames for training and for scoring, and "
                f"system.users must be left out or agree. The parts were read so: {read}"
            )
        sizes = f"{K} users, {M} antennas and {reflected.antennas} elements"
        description = f"{sizes}: {read}. The power is scaled by {factor:.4g}."
        return Survey(Sizes(M, K, count, train, N), band, frames // count, gain * factor, description)

    def draw(self, sizes: Sizes, seed: int) -> Frames:
        arrays, root = {}, np.sqrt(self._gain_and_factor()[1])
        for name, files in self._files.items():
            summary = files.summary()
            frames = seed * sizes.frames + np.arange(sizes.frames) if summary.frames > 1 else np.arange(1)
            part = files.read(summary, frames, np.arange(summary.subcarriers), np.arange(len(summary.gains)))
            part *= 1 if name == "reflected" else root
            arrays[name] = part.conj() if self._conjugated[name] else part
        arrays["incident"] = arrays["incident"][:, :, :, 0]
        H = through_surface(self.bits, **{"direct": np.zeros((1,) * 5, complex)} | arrays)
        band = max(part.shape[1] for part in arrays.values())
        offsets = subcarrier_offsets(band, self.bandwidth_mhz, self.carrier_ghz)
        return Frames(H[: sizes.train], H[sizes.train :], offsets=offsets)
