"""Two kinds of text: what a spec's author wrote, where $...$ is mathematics, and all else, which is text."""

import re
from collections.abc import Iterator

MATHEMATICS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$", re.DOTALL)


class MathText(str):
    r"""Text in which $...$ is mathematics and \$ a dollar. Any string operation makes it plain text again."""


def join_text(*parts: str) -> MathText:
    """The parts joined, each keeping its meaning."""
    escaped = (part if isinstance(part, MathText) else part.replace("$", r"\$") for part in parts)
    return MathText("".join(escaped))


def split_math(text: str) -> Iterator[tuple[str, bool]]:
    """Each stretch of a text, and whether it is mathematics."""
    for index, piece in enumerate(MATHEMATICS.split(join_text(text))):
        if piece:
            yield (piece, True) if index % 2 else (piece.replace(r"\$", "$"), False)


def plain_text(text: str) -> str:
    """For CSV and messages, where mathematics stays as it was typed."""
    return "".join(f"${piece}$" if mathematics else piece for piece, mathematics in split_math(text))
