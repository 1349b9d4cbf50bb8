"""Where an RF precoder sends its power, and where its users' channels take it from."""

import numpy as np

from experiments.fingerprint import code_hash
from experiments.record import Record
from thp import channels
from thp.channels.array import Array
from thp.channels.base import Sizes
from thp.core.arrays import Complex, Real
from thp.design import design_gains

ANGLES = np.linspace(-90, 90, 721)  # degrees from broadside
SIZES = ("system.antennas", "system.users", "superframe.frames", "superframe.train")
CHANNELS = {
    "geometric": channels.Geometric,
    "cdl": channels.Cdl,
    "file": channels.File,
    "paths": channels.Paths,
}


class NoChannel(Exception):
    """The frames behind a result cannot be had again. The message says why."""


def pattern(record: Record) -> Real:
    """The gain sum_s |a(angle) F_s|^2 / |F|^2 of the RF beams together, in dB over an isotropic antenna."""
    assert record.outcome.design
    return _gain(record, record.outcome.design.F)


def angular_powers(record: Record, H: Complex) -> Real:
    """(K, angles): the same gain for beams matched to each user's samples in H (T, K, M)."""
    return np.array([_gain(record, H[:, user].conj().T) for user in range(H.shape[1])])


def scoring_samples(record: Record, code: str | None) -> Complex:
    """(T, K, M), drawn again and checked against the result. `code` is the hash of `thp` that made it."""
    config, outcome = record.config, record.outcome
    assert outcome.design
    keys = {key.removeprefix("channel."): config[key] for key in config if key.startswith("channel.")}
    if (name := keys.pop("name", None)) not in CHANNELS:
        raise NoChannel(f"channel={name} is a plug-in, and the report runs no code of yours")
    try:
        channel = CHANNELS[name](**{key: value for key, value in keys.items() if value is not None})
        asked = Sizes(*(config[key] for key in SIZES))
        H = channel.draw(channel.survey(asked, True).sizes, record.seed).score
        H = np.ascontiguousarray(H, complex).reshape(-1, asked.users, asked.antennas)
    except (OSError, ValueError, TypeError) as error:
        raise NoChannel(str(error).rstrip(".")) from None
    design = outcome.design
    assert design is not None
    if config.get("superframe.refresh"):  # the stored rates are those of the designs that came later
        if channel.inputs() or code != code_hash():
            raise NoChannel("under superframe.refresh, the channel cannot be shown to be unchanged")
    elif not np.allclose(design_gains(design, H).mean_rates(design.p)[0], outcome.user_rates, rtol=1e-6):  # type: ignore[arg-type]
        raise NoChannel("the channel has changed since the sweep, as it no longer gives the stored rates")
    return H


def _gain(record: Record, beams: Complex) -> Real:
    """Of beams (M, n). A planar array's rows add up in power, which covers every elevation."""
    config, antennas = record.config, len(beams)
    rows, spacing = config.get("channel.rows") or 1, config.get("channel.spacing") or 0.5
    mirrored = config.get("channel.conjugate") and config.get("channel.name") != "file"
    row = Array(antennas // rows, 1, spacing, spacing).scaled(-1 if mirrored else 1)
    response = row.response(ANGLES, np.full_like(ANGLES, 90))
    if config.get("channel.order") != "columns":
        beams = beams.reshape(rows, -1, beams.shape[1]).swapaxes(0, 1)
    across = beams.reshape(antennas // rows, -1)
    power = ((response @ (across @ across.conj().T)) * response.conj()).sum(1).real
    return 10 * np.log10(np.maximum(power / max(np.linalg.norm(beams) ** 2, np.finfo(float).tiny), 1e-12))
