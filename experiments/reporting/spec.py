"""A spec says what a report holds. These are its keys and its YAML file: see docs/reference/spec.md."""

import difflib
import json
import re
import unicodedata
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
import yaml
from matplotlib.colors import is_color_like
from matplotlib.markers import MarkerStyle
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from experiments.reporting.text import MathText, split_math, with_latex
from thp.core.system import is_device_name

LONGEST_NAME = 150  # bytes of a file name, before its ending
Corner = Literal[
    "best",
    "upper left",
    "upper right",
    "lower left",
    "lower right",
    "center left",
    "center right",
    "upper center",
    "lower center",
]
QUANTITIES = {  # what each kind of figure has along x and along y
    **dict.fromkeys(("curve", "bars"), ("key", "mean")),
    **dict.fromkeys(("trace", "checkpoints", "timeline"), ("step", "mean")),
    "difference": ("key", "difference"),
    "cdf": ("value", "probability"),
    "beams": ("angle", "gain"),
    "variables": ("entry", "variable"),
    "map": ("position", "position"),
}
MOST_MISTAKES = 5
LABEL_KEYS = re.compile("(x|y|null|columns)_label|title|caption|text|section|reference|hide|methods")
HEADING = """\
# A report's spec: edit it, then give it to the report command with --spec. See docs/reference/spec.md.
# A figure's kind is curve, difference, bars, cdf, trace, checkpoints, timeline, beams, variables or map.
"""
HINTS = {
    "escape": "Put a label that has a backslash in single quotes.",
    r"'\t'": "Indent with spaces, not tabs.",
    "'`'": "Remove the ``` lines.",
}
SHAPES = {
    "missing": "must be given",
    "too_short": "must not be empty",
    "bool_parsing": "must be true or false",
    "string_type": "must be text. Put it in single quotes",
    "dict_type": "must hold `key: value` pairs",
    "model_type": "must hold `key: value` pairs",
}


def _label(text: str) -> MathText:
    formulae = "".join(piece for piece, mathematics in split_math(MathText(text)) if mathematics)
    if any(unicodedata.category(char) in ("Cc", "Zl", "Zp") for char in formulae):
        raise ValueError(r"has a backslash between double quotes. Use single quotes, as in '$\beta$'")
    if formulae.count("{") - formulae.count(r"\{") != formulae.count("}") - formulae.count(r"\}"):
        raise ValueError("has unmatched braces in its mathematics")
    if re.search(r"(?<!\\)[%#]", formulae):
        raise ValueError(r"has a bare % or # in its mathematics. Write \% there, or \$ for a dollar")
    return MathText(text)


def _latex(source: str) -> str:
    """Refuse what would break the table around it."""
    bare = re.sub(r"\\.", "", source)
    depths = list(accumulate((char == "{") - (char == "}") for char in bare)) or [0]
    if any(unicodedata.category(char) == "Cc" for char in source.strip("\n")):
        raise ValueError(r"must be one line, in single quotes, such as 'SAA~\cite{saa}'")
    if min(depths) < 0 or depths[-1] or bare.count("$") % 2 or "\\" in bare:
        raise ValueError("has an unmatched brace or dollar, or ends in a backslash")
    if re.search("[%#&]", bare):
        raise ValueError(r"has a bare %, # or &. Write \%, \# or \&")
    return source


def _table_label(given: Any) -> str:
    """A label, or {text: ..., latex: ...}."""
    if isinstance(given, dict) and given.keys() == {"text", "latex"}:
        return with_latex(_label(str(given["text"])), _latex(str(given["latex"])))
    if isinstance(given, dict | list | bool):
        raise ValueError(r"must be text, or both forms of it: {text: 'As in [1]', latex: 'As in \cite{key}'}")
    return _label(str(given))


def _name(name: str) -> str:
    allowed = all(unicodedata.category(char)[0] in "LMN" or char in "_-." for char in name)
    if not allowed or name[:1] in ("", ".") or len(name.encode()) > LONGEST_NAME:
        raise ValueError(
            f"becomes a file name, so it takes up to {LONGEST_NAME} bytes of letters, digits, _, - and ."
        )
    if is_device_name(name):
        raise ValueError("becomes a file name, but Windows keeps that name for a device. Choose another")
    return name


def _colour(colour: str | None) -> str | None:
    if not is_color_like(colour):
        raise ValueError("must be a colour, such as black or '#0072b2' (in quotes, since # starts a comment)")
    return colour


def _marker(marker: str) -> str:
    if marker not in MarkerStyle.markers:
        raise ValueError("must be one of Matplotlib's markers, such as o, s, ^, v, D, x, + or none")
    return marker


def _limits(limits: list[float | None]) -> list[float | None]:
    if len(limits) != 2 or limits[0] == limits[1]:
        raise ValueError("must be [low, high], with null for an end that is left free")
    return limits


Label = Annotated[str, AfterValidator(_label)]
TableLabel = Annotated[str, pydantic.PlainValidator(_table_label)]
Name = Annotated[str, AfterValidator(_name)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [] if value is None else [value])
OffIsNone = BeforeValidator(lambda one: one or "none")  # YAML reads `no` and `off` as false
Keys = Annotated[list[str], Listed]
Limits = Annotated[list[float | None], AfterValidator(_limits)]
Width = Annotated[
    Literal["column", "page"],
    BeforeValidator(lambda width: {"1": "column", "2": "page"}.get(str(width), width)),
]


class SpecModel(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


class StyleSpec(SpecModel):
    color: Annotated[str | None, AfterValidator(_colour)] = None
    marker: Annotated[str, AfterValidator(_marker)] | None = None
    line: Literal["solid", "dashed", "dotted", "dashdot", "none"] | None = None
    fill: Literal["full", "none", "left", "right", "top", "bottom"] | None = None


class MethodSpec(SpecModel):
    """Each key but `style` and `latex` is a column to filter by."""

    model_config = ConfigDict(extra="allow")
    style: StyleSpec = StyleSpec()
    latex: Annotated[str, AfterValidator(_latex)] | None = None  # stands for the label in LaTeX tables

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"method": given} if isinstance(given, str) else given

    @property
    def filter(self) -> dict[str, Any]:
        return self.model_extra or {}


def _from_list(given: Any) -> Any:
    """A label without a filter stands for one of the spec's own methods."""
    return dict.fromkeys(map(str, given)) if isinstance(given, list) else given


class SelectionSpec(SpecModel):
    """The rows that a figure or table compares."""

    methods: Annotated[dict[Label, MethodSpec | None], BeforeValidator(_from_list)] = {}
    reference: str | None = None
    where: dict[str, Any] = {}


class InsetSpec(SpecModel):
    """An enlarged part of a panel."""

    x_range: Limits
    y_range: Limits | None = None  # None fits the means within x_range
    at: Corner = "best"
    size: float = Field(default=0.4, ge=0.15, le=0.8)  # as a share of the panel's width and height


class PanelSpec(SelectionSpec):
    kind: Literal[*QUANTITIES] = "curve"  # type: ignore[valid-type]
    x: Keys = []
    y: str | None = None
    hide: Keys = []  # methods that are compared, but not drawn
    title: Label | None = None
    x_label: Label | None = None
    y_label: Label | None = None
    x_range: Limits | None = None
    y_range: Limits | None = None
    x_log: bool | None = None  # None leaves it to the data
    y_log: bool | None = None
    null_label: Label | None = None  # the tick at which x is null
    null_side: Literal["left", "right"] | None = None
    inset: InsetSpec | None = None
    intervals: Annotated[Literal["bands", "bars", "none"] | None, OffIsNone] = None
    average: int | None = Field(default=None, ge=1)  # frames in each point of a timeline
    user: int | None = Field(default=None, ge=0)  # in beams: show this user's combiner, counted from 0
    station: int = Field(default=0, ge=0)  # in beams


class FigureSpec(PanelSpec):
    """A figure. Its keys are the defaults of its panels."""

    panels: list[PanelSpec] = Field(default=[], max_length=12)
    across: int | None = Field(default=None, ge=1)  # panels in a row
    width: Width = "column"
    height: float | None = Field(default=None, ge=0.5, le=12)  # inches, of a row of panels
    legend: Annotated[Literal["below", "above", "none", Corner], OffIsNone] = "below"
    legend_columns: int | None = Field(default=None, ge=1)
    caption: Label | None = None
    section: str | None = None  # of the page

    def each_panel(self) -> list[PanelSpec]:
        """A label, range or scale of the figure skips each panel whose axis shows something else."""
        shared = {key: getattr(self, key) for key in PanelSpec.model_fields}
        parts = self.panels or [PanelSpec()]
        given = [{key: getattr(one, key) for key in one.model_fields_set} for one in parts]
        kinds = [own.get("kind", self.kind) for own in given]
        usual = QUANTITIES[self.kind if self.kind in kinds else kinds[0]]
        panels = []
        for one, own, kind in zip(parts, given, kinds, strict=True):
            for axis, meant, shown in zip("xy", usual, QUANTITIES[kind], strict=True):
                if shown != meant or (shared[axis] and own.get(axis, shared[axis]) != shared[axis]):
                    own = {f"{axis}_{key}": None for key in ("label", "range", "log")} | own
            panels.append(one.model_copy(update=shared | own | {"where": self.where | one.where}))
        return panels


class TableSpec(SelectionSpec):
    kind: Literal["means", "difference", "closing", "exponents"] = "means"
    columns: Keys = []
    value: Annotated[list[str], Listed, Field(min_length=1)] = ["objective"]
    columns_label: TableLabel | None = None
    null_label: Label | None = None  # the heading of the column in which the key is null
    bold: bool = True
    notes: bool = True
    digits: int | None = Field(default=None, ge=0, le=12)  # decimals
    intervals: Annotated[bool, BeforeValidator(lambda one: one != "none" and one)] = True
    width: Width | None = None  # None takes the page only where a column is too narrow
    caption: TableLabel | None = None
    section: str | None = None

    @model_validator(mode="after")
    def _one_kind_of_column(self) -> Self:
        if len(self.value) > 1 and (self.columns or self.kind not in ("means", "difference")):
            raise ValueError(
                "has several entries in `value`. Keep one, or remove `columns` and use the kind means or "
                "difference"
            )
        return self


class Spec(SelectionSpec):
    figures: dict[Name, FigureSpec] = {}
    tables: dict[Name, TableSpec] = {}

    @model_validator(mode="after")
    def _distinct_files(self) -> Self:
        if not self.figures and not self.tables:
            raise ValueError("the spec asks for no `figures` and no `tables`. Add at least one")
        for names in (self.figures, self.tables):
            if len({unicodedata.normalize("NFC", name).casefold() for name in names}) < len(names):
                raise ValueError(
                    "two names differ only in upper and lower case, so they may share a file. Rename one"
                )
        return self


class SpecError(Exception):
    """A mistake in a spec. The message names its key."""


class _Loader(yaml.SafeLoader):
    """Keys and labels stay as they were typed, even `No`, `3:1` and `1.10`. A key may not be repeated."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    problem = f"{key.value} is given twice. Remove or rename one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                key.tag = self.DEFAULT_SCALAR_TAG
                for one in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    typed = one.tag.endswith((":int", ":float", ":bool")) and one.value.lower() != "false"
                    if typed and LABEL_KEYS.fullmatch(key.value):
                        one.tag = self.DEFAULT_SCALAR_TAG
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # each figure can be edited by itself


def read_spec(path: Path) -> Spec:
    try:
        stored = path.read_bytes()
        text = stored.decode(json.detect_encoding(stored))  # UTF-8 or UTF-16, with or without a mark
        content = yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)  # as pasted from a web page
    except OSError as error:
        raise SpecError(f"the file cannot be read: {error.strerror}.") from None
    except (UnicodeError, yaml.reader.ReaderError):
        raise SpecError("the file is not UTF-8 text. Save it as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "".join(f" {hint}" for char, hint in HINTS.items() if char in str(error.problem))
        raise SpecError(f"{line}{error.problem}.{hint}") from None
    except RecursionError:
        raise SpecError("the file is nested too deeply.") from None
    try:
        return Spec.model_validate({} if content is None else content)
    except pydantic.ValidationError as error:
        raise SpecError("\n".join(map(_mistake, error.errors()[:MOST_MISTAKES]))) from None


def spec_text(content: Mapping[str, Any]) -> str:
    return HEADING + yaml.dump(
        content, None, _Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def _mistake(error: Mapping[str, Any]) -> str:
    steps = [str(step) for step in error["loc"] if step != "[key]"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    text = SHAPES.get(error["type"], message.partition(", unable")[0])
    if error["type"] == "extra_forbidden":
        known = list(_part(steps[:-1]).model_fields)
        close = difflib.get_close_matches(steps[-1], known, 1)
        text = f"is not a key here. {f'Did you mean {close[0]}?' if close else 'Use ' + ', '.join(known)}"
        if error["input"] is None and not close:
            text = "is not a key. Inside { }, a comma ends a value, so put text that has one in single quotes"
    key = ".".join(step if step.isprintable() else repr(step) for step in steps)
    return f"{key} {text}".strip() + "." * (text[-1] not in "?.")


def _part(steps: list[str]) -> type[SpecModel]:
    """The model class of the part of a spec that these keys lead to."""
    if not steps:
        return Spec
    if steps[-1] in ("style", "inset") and len(steps) > 2:
        return StyleSpec if steps[-1] == "style" else InsetSpec
    return PanelSpec if len(steps) > 2 else FigureSpec if steps[0] == "figures" else TableSpec
