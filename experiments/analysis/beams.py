"""The beam pattern of an RF precoder, and the directions in which its users can be reached."""

import numpy as np

from experiments.fingerprint import code_hash
from experiments.record import Record
from thp import channels
from thp.blocks import of_part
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
    name.lower(): getattr(channels, name)
    for name in ("Geometric", "Cdl", "File", "Paths", "Surface", "Movable")
}


class NoChannel(Exception):
    """The frames behind a result cannot be drawn again. The message says why."""


def has_known_array(record: Record) -> bool:
    """Whether the antennas stand as the channel's keys say. A user's variables may move them."""
    config, design = record.config, record.outcome.design
    if config["channel.name"] == "movable":
        return config.get("channel.positions") == "fixed"
    return config["channel.name"] == "surface" or not (design and of_part("channel", design.variables))


def pattern(record: Record, user: int | None = None, station: int = 0) -> Real:
    """The gain sum_s |a(angle) F_s|^2 / |F|^2 of a station's RF beams, in dB over an isotropic antenna.

    For a `user`, it is the same gain of that user's combiner, by the angle of arrival.
    """
    design = record.outcome.design
    assert design
    if user is None:
        return _gain(record, np.split(design.F, record.config.get("system.stations", 1))[station])
    assert design.W is not None
    return _gain(record, design.W[user].conj(), "user_")


def angular_powers(record: Record, H: Complex, user: int | None = None) -> Real:
    """(K, angles): the same gain for beams matched to each user's samples in H (T, K, N, M).

    For a `user`, it is (1, angles): the gain of combiners matched to that user's samples.
    """
    if user is not None:
        return _gain(record, H[:, user].swapaxes(0, 1).reshape(H.shape[2], -1).conj(), "user_")[None]
    return np.array([_gain(record, own.reshape(-1, H.shape[3]).conj().T) for own in H.swapaxes(0, 1)])


def drawn_again(record: Record, code: str | None) -> SuperFrame:
    """The frames of a design, checked against its result. `code` is the hash of `thp` that made it."""
    config, outcome, design = record.config, record.outcome, record.outcome.design
    assert design
    keys = {key: value for key, value in of_part("channel", config).items() if value is not None}
    if (name := keys.pop("name", None)) not in CHANNELS:
        raise NoChannel(f"channel={name} is a plug-in, and the report runs no code of yours")
    refreshed = config.get("superframe.refresh")  # the stored rates are those of the designs that came later
    try:
        channel = CHANNELS[name](**keys)
        sizes = channel.survey(Sizes(*(config[key] for key in (*SIZES, "system.stations"))), True).sizes
        csi = Csi(config["csi.pilot_db"], config["csi.correlation"])
        # The frames and their estimates do not depend on the problem or the structure.
        scenario = Scenario(SumRate(), FullDps(), channel, System(1, 1, 1, csi=csi), Timing(2, 1))
        frames = SuperFrame(scenario.resized(sizes), record.seed)
        if refreshed or design.link not in LINKS or isinstance(design.rf, str):
            if channel.inputs() or code != code_hash():
                cause = "superframe.refresh" if refreshed else "a link or structure of your own"
                raise NoChannel(f"with {cause}, the report cannot check that the channel is unchanged")
            return frames
        if frames.score.true.shape[1:] != (len(design.p) * design.user_antennas, len(design.F)):
            raise NoChannel("the channel has changed its size since the sweep")
        rates = stages_of(design, frames.score).gains(design.alpha).rates(design.p)
    except (OSError, ValueError, TypeError) as error:
        raise NoChannel(str(error).rstrip(".")) from None
    if not np.allclose(rates.mean(0), outcome.user_rates, rtol=1e-6):  # type: ignore[arg-type]
        raise NoChannel("the channel has changed since the sweep, and no longer gives the stored rates")
    return frames


def scoring_samples(record: Record, code: str | None, station: int = 0) -> Complex:
    """(T, K, N, M) of one station, from `drawn_again`. A tunable channel has the design's values."""
    design = record.outcome.design
    assert design
    H = drawn_again(record, code).score.held(design.variables).true
    own = np.split(H, record.config["system.stations"], axis=-1)[station]
    return own.reshape(len(H), len(design.p), design.user_antennas, -1)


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
