"""Doubts about a result that arise deep inside its computation, collected for its warning."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class Doubts:
    """Each text may hold `{count}` and `{total}`: the samples that it concerns, and all that were seen."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[int, int]] = {}
        self.final: Doubts | None = None  # those of the samples that a result stands for, each counted once

    def add(self, text: str, count: int, total: int) -> None:
        earlier = self._counts.get(text, (0, 0))
        self._counts[text] = earlier[0] + count, earlier[1] + total

    def texts(self) -> list[str]:
        """The doubts that concern at least one sample."""
        counts = [*self._counts.items(), *(self.final._counts.items() if self.final else ())]
        found = {text: (f"{count:,}", f"{total:,}") for text, (count, total) in counts if count}
        return [text.replace("{count}", n).replace("{total}", of) for text, (n, of) in found.items()]


_current: ContextVar[Doubts | None] = ContextVar("doubts", default=None)


@contextmanager
def collecting(doubts: Doubts | None = None) -> Iterator[Doubts]:
    """Keep the doubts that arise in this block. Elsewhere, each is a warning of Python."""
    token = _current.set(doubts := doubts or Doubts())
    try:
        yield doubts
    finally:
        _current.reset(token)


def in_final_rating() -> AbstractContextManager[Doubts]:
    """In this block, samples are rated for the result. Their counts replace those of the search for it."""
    doubts = _current.get() or Doubts()
    doubts.final = doubts.final or Doubts()
    return collecting(doubts.final)


def note(text: str, count: int = 1, total: int = 1) -> None:
    """Report a doubt about `count` of `total` samples. A count of 0 only adds to the total."""
    doubts = _current.get() or Doubts()
    doubts.add(text, count, total)
    for words in () if _current.get() else doubts.texts():
        warnings.warn(words, RuntimeWarning, stacklevel=2)


def joined(*texts: str | None) -> str | None:
    """One warning from several, without repeats. It is None if there are none."""
    return "; ".join(dict.fromkeys(part for text in texts if text for part in text.split("; "))) or None
