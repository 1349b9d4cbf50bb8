"""The beam pattern of an RF precoder, and the directions in which its users can be reached."""

import numpy as np

from experiments.fingerprint import code_hash
from experiments.record import Record
from thp import channels
from thp.channels.array import Array
from thp.channels.base import Sizes
from thp.core.arrays import Complex, Real
from thp.design import stages_of
from thp.links.estimates import Csi
from thp.links.general import LINKS
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation.scenario import Scenario, SuperFrame, Timing
from thp.system import System

ANGLES = np.linspace(-90, 90, 721)  # degrees from broadside
SIZES = ("system.antennas", "system.users", "superframe.frames", "superframe.train", "system.user_antennas")
CHANNELS = {
    "geometric": channels.Geometric,
    "cdl": channels.Cdl,
    "file": channels.File,
    "paths": channels.Paths,
}


class NoChannel(Exception):
    """The frames behind a result cannot be drawn again. The message says why."""


def pattern(record: Record, user: int | None = None) -> Real:
    """The gain sum_s |a(angle) F_s|^2 / |F|^2 of the RF beams together, in dB over an isotropic antenna.

    For a `user`, it is the same gain of that user's combiner, by the angle of arrival.
    """
    design = record.outcome.design
    assert design
    if user is None:
        return _gain(record, design.F)
    assert design.W is not None
    return _gain(record, design.W[user].conj(), "user_")


def angular_powers(record: Record, H: Complex, user: int | None = None) -> Real:
    """(K, angles): the same gain for beams matched to each user's samples in H (T, K, N, M).

    For a `user`, it is (1, angles): the gain of combiners matched to that user's samples.
    """
    if user is not None:
        return _gain(record, H[:, user].swapaxes(0, 1).reshape(H.shape[2], -1).conj(), "user_")[None]
    return np.array([_gain(record, own.reshape(-1, H.shape[3]).conj().T) for own in H.swapaxes(0, 1)])


def scoring_samples(record: Record, code: str | None) -> Complex:
    """(T, K, N, M), drawn again and checked against the result. `code` is the hash of `thp` that made it."""
    config, outcome, design = record.config, record.outcome, record.outcome.design
    assert design
    keys = {key.removeprefix("channel."): config[key] for key in config if key.startswith("channel.")}
    if (name := keys.pop("name", None)) not in CHANNELS:
        raise NoChannel(f"channel={name} is a plug-in, and the report runs no code of yours")
    try:
        channel = CHANNELS[name](**{key: value for key, value in keys.items() if value is not None})
        sizes = channel.survey(Sizes(*(config[key] for key in SIZES)), True).sizes
        csi = Csi(config["csi.pilot_db"], config["csi.correlation"])
        # The frames and their estimates do not depend on the problem or the structure.
        frames = SuperFrame(
            Scenario(SumRate(), FullDps(), channel, System(1, 1, 1, csi=csi), Timing(2, 1)).resized(sizes),
            record.seed,
        )
        H = frames.score.true.reshape(-1, len(design.p), design.user_antennas, len(design.F))
    except (OSError, ValueError, TypeError) as error:
        raise NoChannel(str(error).rstrip(".")) from None
    refreshed = config.get("superframe.refresh")  # the stored rates are those of the designs that came later
    if refreshed or design.link not in LINKS:
        if channel.inputs() or code != code_hash():
            cause = "superframe.refresh" if refreshed else "a link of your own"
            raise NoChannel(f"with {cause}, the report cannot check that the channel is unchanged")
        return H
    gains = stages_of(design, frames.score).gains(design.alpha)
    if not np.allclose(gains.rates(design.p).mean(0), outcome.user_rates, rtol=1e-6):  # type: ignore[arg-type]
        raise NoChannel("the channel has changed since the sweep, and no longer gives the stored rates")
    return H


def _gain(record: Record, beams: Complex, side: str = "") -> Real:
    """The gain of beams (M, n) by angle, in dB. The powers of a planar array's rows are added.

    `side` is "user_" for a user's array.
    """
    config, antennas = record.config, len(beams)
    rows, spacing = config.get(f"channel.{side}rows") or 1, config.get(f"channel.{side}spacing") or 0.5
    mirrored = config.get("channel.conjugate") and config.get("channel.name") != "file"
    row = Array(antennas // rows, 1, spacing, spacing).scaled(-1 if mirrored else 1)
    response = row.response(ANGLES, np.full_like(ANGLES, 90))
    if config.get("channel.order") != "columns":
        beams = beams.reshape(rows, -1, beams.shape[1]).swapaxes(0, 1)
    across = beams.reshape(antennas // rows, -1)
    power = ((response @ (across @ across.conj().T)) * response.conj()).sum(1).real
    return 10 * np.log10(np.maximum(power / max(np.linalg.norm(beams) ** 2, np.finfo(float).tiny), 1e-12))
