"""Two kinds of text: what a spec's author wrote, where $...$ is mathematics, and all else, which is text."""

import re
from collections.abc import Iterator

MATHEMATICS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$", re.DOTALL)


class MathText(str):
    r"""Text in which $...$ is mathematics and \$ a dollar. Any string operation makes it plain text again."""

    latex: str | None = None  # what its author wants in a LaTeX table in its place
    parts: tuple[str, ...] = ()  # what it was joined from, if any of that has its own LaTeX


def with_latex(text: str, latex: str | None) -> str:
    copy = MathText(text)
    copy.latex = latex
    return copy


def has_latex(text: str) -> bool:
    return isinstance(text, MathText) and bool(text.latex or text.parts)


def join_text(*parts: str) -> MathText:
    """The parts joined, each keeping its meaning."""
    escaped = (part if isinstance(part, MathText) else part.replace("$", r"\$") for part in parts)
    joined = MathText("".join(escaped))
    joined.parts = parts if any(map(has_latex, parts)) else ()
    return joined


def split_math(text: str) -> Iterator[tuple[str, bool]]:
    """Each stretch of a text, and whether it is mathematics."""
    for index, piece in enumerate(MATHEMATICS.split(join_text(text))):
        if piece:
            yield (piece, True) if index % 2 else (piece.replace(r"\$", "$"), False)


def plain_text(text: str) -> str:
    """For CSV and messages, where mathematics stays as it was typed."""
    return "".join(f"${piece}$" if mathematics else piece for piece, mathematics in split_math(text))
