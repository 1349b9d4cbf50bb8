"""The look of figures: sizes, fonts, and a style for each method that tells it apart in greyscale too."""

import re
import unicodedata
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from experiments.analysis.names import METHODS
from experiments.reporting.spec import MethodSpec, SpecError, StyleSpec
from experiments.reporting.text import split_math

WIDTHS = {"column": 3.5, "page": 7.16}  # inches, as IEEE asks of images
POINTS = {"column": 252, "page": 516}  # IEEEtran's own, which are a little less
CHARACTERS_AN_INCH = 17  # of a label
PARAMETERS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 8,
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "savefig.dpi": 300,
    "axes.linewidth": 0.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "hatch.linewidth": 0.4,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 1.2,
}
LINES = {
    "solid": "-",
    "dashed": (0, (4, 1.5)),
    "dash_dot": (0, (4, 1.2, 1, 1.2)),
    "dotted": (0, (1, 1.2)),
    "long": (0, (8, 2)),
}
SPARE_LINES = (*LINES.values(), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 2.5)))
BUILT_IN = {name: (look.colour, look.marker, LINES[look.line]) for name, look in METHODS.items()}
# Sizes differ so that markers that coincide all show.
SIZES = {"o": 5.2, "+": 6, "*": 5, "x": 4.4, "D": 3.4, "s": 3.6} | dict.fromkeys("1234", 6)
SPARE_COLOURS = ("#b22222", "#332288", "#117733", "#aa4499", "#2a8c7e", "#8c564b", "#e07b00")
SPARE_MARKERS = ("P", "<", ">", "p", (4, 1, 0), (4, 1, 45), (3, 1, 0), (3, 1, 180))  # tuples are stars
VARIANTS: dict[str, Sequence[Any]] = {  # neighbours differ in lightness and in outline
    "color": ("#e69f00", "#000000", "#56b4e9", "#882255", "#44aa99", "#332288", "#cc6677", "#999933"),
    "marker": ("s", "^", "D", "v", "X", "P", "<", ">", "p", "*", "o", "d"),
}
PROPERTIES = {"color": "color", "marker": "marker", "line": "linestyle", "fill": "fillstyle"}
Given = Sequence[tuple[str, StyleSpec]]  # each style in a spec, with its label
USUAL: list[str] = PARAMETERS["font.family"]


def default_style(name: str) -> dict[str, Any]:
    """Matplotlib's line properties for a method. Those of a plug-in come from a hash of its name."""
    number = zlib.crc32(name.encode())
    spare = SPARE_COLOURS[number % 7], SPARE_MARKERS[number // 7 % 8], SPARE_LINES[number // 56 % 5]
    colour, marker, dashes = BUILT_IN.get(name, spare)
    fill = "none" if name in BUILT_IN and marker in SPARE_MARKERS else "full"  # so no plug-in looks the same
    return {"color": colour, "marker": marker, "linestyle": dashes, "fillstyle": fill}


def assign_styles(methods: Mapping[str, tuple[str, MethodSpec]], given: Given) -> dict[str, dict[str, Any]]:
    """The style of each label, from its method's name and its entry in the spec.

    The first setting of a method has the method's own style. Each further one, and a plug-in that would look
    like another method, gets the least used colour, marker and dashes, and every second one open markers.
    No label gets a colour or marker that the spec has `given` to another, unless it asks for it.
    """
    chosen = {
        label: {PROPERTIES[key]: value for key, value in method.style if value is not None}
        for label, (_, method) in methods.items()
    }
    styles: dict[str, dict[str, Any]] = {}
    defaults = {label: default_style(name) for label, (name, _) in methods.items()}

    def unclaimed(label: str, style: dict[str, Any], taken: list[dict[str, Any]]) -> dict[str, Any]:
        """The style, with the least used colour and marker where it has none or another label's."""
        others = [own for other, own in given if other != label]
        claimed = {own.marker for own in others} | {to_hex(own.color) for own in others if own.color}
        for key, options in VARIANTS.items():
            if key not in style or style[key] in claimed:
                free = [one for one in options if one not in claimed]
                style[key] = _least_used(key, free or options, taken)
        return style | chosen[label]

    for label, (name, _) in methods.items():
        style = unclaimed(label, defaults[label], list(defaults.values()))
        repeated = any(methods[other][0] == name for other in styles)
        if not repeated and not any(_look_alike(style, other) for other in styles.values()):
            styles[label] = style
    for label in [label for label in methods if label not in styles]:
        taken = [*styles.values(), *chosen.values()]
        family = [style for other, style in styles.items() if methods[other][0] == methods[label][0]]
        dashes = _least_used("linestyle", SPARE_LINES, family or taken)
        fill = "none" if len(family) % 2 else "full"
        styles[label] = unclaimed(label, {"linestyle": dashes, "fillstyle": fill}, taken)
    return {
        label: styles[label] | {"markersize": SIZES.get(styles[label]["marker"], 4.2)} for label in methods
    }


def _look_alike(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return all(first[key] == second[key] for key in ("marker", "linestyle"))


def _least_used(key: str, options: Sequence[Any], styles: list[dict[str, Any]]) -> Any:
    return min(options, key=[style.get(key) for style in styles].count)


class Fonts:
    """A character that no installed font has is drawn as its code point, and `warn` is told."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn

    def text(self, label: str) -> str:
        parts = [(_formula if mathematics else _plain)(piece) for piece, mathematics in split_math(label)]
        if any(_drawable(char) != char for char in label):
            self._warn(
                f"No installed font has every character of {str(label)!r}, so figures show code points. "
                "Install one that has (fonts-wqy-microhei for Chinese), or choose another label in a spec."
            )
        return "".join(parts)

    def apply(self, figure: Figure) -> None:
        for text in figure.findobj(Text):
            families = dict.fromkeys(filter(None, map(_family, text.get_text())))
            if others := [family for family in families if family != USUAL[0]]:
                # Around mathematics, Matplotlib takes all the text from the first font.
                text.set_fontfamily([*others[::-1], *USUAL] if "$" in text.get_text() else [*USUAL, *others])


def _formula(source: str) -> str:
    try:
        MathTextParser("path").parse(f"${source}$")
    except ValueError as error:
        last_line = str(error).strip().splitlines()[-1]
        cause = last_line.partition("Exception: ")[2].partition("(at char")[0].strip()
        raise SpecError(f"Matplotlib cannot draw ${source}$. {cause}".strip()) from None
    return f"${source}$"


def _plain(text: str) -> str:
    return "".join(map(_drawable, unicodedata.normalize("NFC", text))).replace("$", r"\$")


def _drawable(char: str) -> str:
    return char if char == "\n" or _family(char) else f"[U+{ord(char):04X}]"


@cache
def _family(char: str) -> str | None:
    """The first font that has a character. Matplotlib's own list misses fonts installed after it was made."""
    for family in USUAL:
        if font_manager.get_font(font_manager.findfont(family)).get_char_index(ord(char)):
            return family
    for path in _installed() if unicodedata.category(char) != "Cc" else ():
        with suppress(OSError, RuntimeError, NotImplementedError):  # an unreadable or bitmap font
            font = FT2Font(path)
            if font.get_char_index(ord(char)) and "Last Resort" not in font.family_name:
                font_manager.fontManager.addfont(path)
                return font.family_name
    return None


@cache
def _installed() -> list[str]:
    """Upright fonts of normal weight first, and TrueType before the rest, which PDF readers complain of."""

    def rank(path: str) -> tuple[bool, bool, str]:
        styled = re.search("bold|italic|oblique|light|thin|black", path, re.IGNORECASE)
        return bool(styled), bool(re.search(r"opentype|\.otf|CJK", path)), path

    return sorted(font_manager.findSystemFonts(), key=rank)
