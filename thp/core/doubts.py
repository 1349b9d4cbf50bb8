"""Doubts about a result that arise deep inside its computation, collected for its warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Doubts:
    """Each text may hold `{count}` and `{total}`: the samples that it concerns, and all that were seen."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[int, int]] = {}

    def add(self, text: str, count: int, total: int) -> None:
        earlier = self._counts.get(text, (0, 0))
        self._counts[text] = earlier[0] + count, earlier[1] + total

    def texts(self) -> list[str]:
        """The doubts that concern at least one sample."""
        return [
            text.replace("{count}", f"{count:,}").replace("{total}", f"{total:,}")
            for text, (count, total) in self._counts.items()
            if count
        ]


_current: ContextVar[Doubts | None] = ContextVar("doubts", default=None)


@contextmanager
def collecting(doubts: Doubts | None = None) -> Iterator[Doubts]:
    """Keep the doubts that arise in this block. Elsewhere, each is a warning of Python."""
    token = _current.set(doubts := doubts or Doubts())
    try:
        yield doubts
    finally:
        _current.reset(token)


def note(text: str, count: int = 1, total: int = 1) -> None:
    """Report a doubt about `count` of `total` samples. A count of 0 only adds to the total."""
    doubts = _current.get() or Doubts()
    doubts.add(text, count, total)
    for words in () if _current.get() else doubts.texts():
        warnings.warn(words, RuntimeWarning, stacklevel=2)


def joined(*texts: str | None) -> str | None:
    """One warning from several, without repeats. It is None if there are none."""
    return "; ".join(dict.fromkeys(part for text in texts if text for part in text.split("; "))) or None
