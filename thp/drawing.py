"""A seed's channel, for trying a method outside a sweep."""

from thp.channels import Cdl, Geometric
from thp.channels.base import Channel, Frames, Sizes
from thp.core import validation

MODELS: dict[str, type[Channel]] = {"geometric": Geometric, "cdl": Cdl}


def draw(
    channel: str | Channel = "geometric",
    antennas: int = 64,
    users: int | None = None,
    frames: int = 1000,
    train: int = 200,
    seed: int = 0,
) -> Frames:
    """The frames that a sweep gives this seed: `train` (train, K, M) and `score` (frames - train, K, M).

    `channel` names a model at its defaults, or is an object such as `thp.channels.File(path="H.mat")`.
    As in a sweep, `users` is 8 if left out, and a file has its own antennas and users, and may be shorter.
    """
    if channel in ("file", "paths"):
        raise ValueError(
            f"channel {channel!r} needs a path: pass thp.channels.{str(channel).title()}(path=...)"
        )
    if not isinstance(channel, Channel):
        channel = MODELS[validation.one_of("channel", channel, MODELS)]()
    frames = validation.whole("frames", frames, 2, validation.MAX_FRAMES)
    asked = Sizes(
        validation.whole("antennas", antennas, most=validation.MAX_ANTENNAS),
        validation.whole("users", 8 if users is None else users, most=validation.MAX_USERS),
        frames,
        validation.whole("train", train, most=frames - 1),
    )
    survey = channel.survey(asked, users is not None)
    sizes, last = survey.sizes, float("inf") if survey.seeds is None else survey.seeds - 1
    validation.sizes("the super-frame", sizes.frames, survey.subcarriers, sizes.users, sizes.antennas)
    return channel.draw(sizes, validation.whole("seed", seed, 0, last))
