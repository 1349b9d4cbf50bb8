"""A seed's channel, for trying a method outside a sweep."""

from thp.channels import Cdl, Geometric, Movable, Surface
from thp.channels.base import Channel, Frames, Sizes
from thp.core import validation
from thp.samples import shape_of

MODELS: dict[str, type[Channel]] = {
    "geometric": Geometric,
    "cdl": Cdl,
    "surface": Surface,
    "movable": Movable,
}


def draw(
    channel: str | Channel = "geometric",
    antennas: int = 64,
    users: int | None = None,
    frames: int = 1000,
    train: int = 200,
    seed: int = 0,
    user_antennas: int = 1,
    stations: int = 1,
) -> Frames:
    """Draw the frames that a sweep gives one seed.

    Parameters
    ----------
    channel : str or Channel
        The name of a model at its defaults, or an object such as ``thp.channels.File(path="H.mat")``.
    antennas, users, user_antennas : int
        M, K (8 if left out) and N. As in a sweep, a file has its own, and it may have fewer frames.
    frames, train : int
        The number of frames in all, and how many of them are for training.
    seed : int
        The same seed always gives the same frames.
    stations : int
        B, the base stations. Each has `antennas` antennas. A file may have its own number.

    Returns
    -------
    Frames
        ``train`` is (train, K, M) and ``score`` is (frames - train, K, M). If N > 1, an axis N comes
        before M. With several subcarriers, their axis comes second. With B stations, the last axis has
        B M entries, station by station.

    Raises
    ------
    ValueError
        If a size is out of range, or the channel cannot deliver it.

    Examples
    --------
    >>> import thp
    >>> thp.draw(antennas=16, users=3, frames=10, train=4, user_antennas=2).score.shape
    (6, 3, 2, 16)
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
        validation.whole("user_antennas", user_antennas, most=validation.MAX_ANTENNAS),
        validation.whole("stations", stations, most=validation.MAX_ANTENNAS),
    )
    if user_antennas > 1 and not channel.multi_antenna:
        raise ValueError(
            f"user_antennas must be 1, as {type(channel).__name__} does not set multi_antenna = True"
        )
    survey = channel.survey(asked, users is not None)
    sizes, last = survey.sizes, float("inf") if survey.seeds is None else survey.seeds - 1
    if stations not in (1, sizes.stations):
        raise ValueError(
            f"stations must be {sizes.stations}, as the survey of {type(channel).__name__} says. "
            "A class with its own draw or rays needs its own survey, which keeps asked.stations"
        )
    copies = survey.subcarriers * sizes.user_antennas  # of a frame of K x B M entries
    validation.sizes("the super-frame", sizes.frames, copies, sizes.users, sizes.stations * sizes.antennas)
    drawn = channel.draw(sizes, validation.whole("seed", seed, 0, last))
    if sizes.stations > 1 and shape_of(drawn.train)[-1] != sizes.stations * sizes.antennas:
        raise ValueError(
            f"stations must be 1, as the draw of {type(channel).__name__} ignores Sizes.stations"
        )
    return drawn
