"""Sets of seeds: those that the key `seeds` names, and those that a channel holds."""

from collections.abc import Collection, Iterable
from typing import Any

from experiments.errors import ConfigError, as_config_error
from experiments.planning.points import Point
from thp.core import validation
from thp.simulation import open_seeds

Seeds = Collection[int]  # rising, and quick to search
MAX_SIMULATIONS = 10_000_000  # points times seeds
SPELLING = "seeds=20 runs 0 to 19, seeds=[3,7] just those two, and seeds=range(5,10) runs 5 to 9."


def read_seeds(value: Any) -> Seeds:
    """The seeds that the key `seeds` names, as a count or as a list."""
    with as_config_error(f"{{}}. {SPELLING}"):
        if not isinstance(value, list):
            return range(validation.whole("seeds", value, most=MAX_SIMULATIONS))
        if not value:
            raise ValueError("seeds is an empty list, so nothing would run")
        return ordered(validation.whole("seeds", seed, 0, MAX_SIMULATIONS - 1) for seed in value)


def ordered(seeds: Iterable[int]) -> Seeds:
    rising = sorted(set(seeds))
    if rising and rising[-1] - rising[0] + 1 == len(rising):
        return range(rising[0], rising[-1] + 1)
    return dict.fromkeys(rising).keys()


def union(first: Seeds, second: Seeds) -> Seeds:
    if first is second or not second:
        return first
    if isinstance(first, range) and isinstance(second, range) and first.start == second.start:
        return max(first, second, key=len)
    return ordered([*first, *second]) if first else second


def below(seeds: Seeds, stop: int) -> Seeds:
    if isinstance(seeds, range):
        return range(seeds.start, min(seeds.stop, stop))
    return ordered(seed for seed in seeds if seed < stop)


def end(seeds: Seeds) -> int:
    """The largest seed plus one."""
    return seeds.stop if isinstance(seeds, range) else max(seeds) + 1


def available(seeds: Seeds, point: Point, strict: bool, pretrained: str | None = None) -> Seeds:
    """Those of the seeds that the channel holds. With `strict`, it must hold them all.

    `pretrained` names a method for whose pretraining the channel keeps some back.
    """
    survey = point.source.survey
    if survey.seeds is None:
        return seeds
    stop = open_seeds(survey.seeds) if pretrained else survey.seeds
    if len(kept := below(seeds, stop)) == len(seeds):
        return seeds
    if point.source.obstacle or (kept and not strict):
        return kept or seeds
    asked = f"seeds={len(seeds)}" if seeds == range(len(seeds)) else f"Seed {end(seeds) - 1} in `seeds`"
    reserved = f" Those from seed {stop} on are kept to pretrain {pretrained}." if pretrained else ""
    raise ConfigError(
        f"{asked}: {point.channel_name} has too few frames. It holds {survey.seeds} "
        f"super-frame(s) of {survey.sizes.frames} frames, and data is never repeated.{reserved}\n"
        "Leave `seeds` unset, or lower superframe.frames and superframe.train."
    )
