"""When methods learn, and what their pilots cost."""

from dataclasses import dataclass, fields

from thp.core import validation


@dataclass(frozen=True)
class Timing:
    """The defaults freeze each design after training, and count no pilots."""

    refresh: int | None = None  # if set, methods go on learning, and offline ones are fitted this often
    window: int | None = None  # with `refresh`, the frames that a fit sees; None for as many as train
    symbols: int | None = None  # a slot, which is a coherence block
    slots: int | None = None  # a frame; None for 1

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                validation.whole(field.name, value)

    def net(self, sum_rate: float, each_slot: float, each_frame: float = 0.0) -> float | None:
        """The rate that is left after so many pilot symbols in each slot, and on average in each frame."""
        if self.symbols is None:
            return None
        return sum_rate * max(0.0, 1 - (each_slot + each_frame / (self.slots or 1)) / self.symbols)
