"""A figure of the spec: its panels, axes and legend, as PDF and PNG."""

import io
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple

from experiments.reporting import axis_figures, drop_figures, point_figures, scales, spec
from experiments.reporting.canvas import Canvas, PanelText
from experiments.reporting.data import SelectedResults
from experiments.reporting.spec import SpecError
from experiments.reporting.styles import CHARACTERS_AN_INCH, POINTS, WIDTHS, Fonts
from experiments.reporting.text import join_text

ALONG_AN_AXIS = [kind for kind, (x, _) in spec.QUANTITIES.items() if x == "key"]
KINDS = {kind: getattr(axis_figures, kind) for kind in ALONG_AN_AXIS}
KINDS |= {kind: getattr(point_figures, kind) for kind in ("cdf", "trace", "checkpoints", "timeline")}
KINDS |= {"beams": drop_figures.beams, "variables": drop_figures.variables, "map": drop_figures.station_map}
HEIGHT, STACKED_HEIGHT = 2.2, 1.6  # inches, of a row of panels
TEX_POINT = 1 / 72.27  # inches


@dataclass(frozen=True)
class RenderedFigure:
    name: str
    caption: str
    png: bytes
    pdf: bytes
    wide: bool = False  # it spans both columns of a page


def draw(
    figure: spec.FigureSpec, selections: list[SelectedResults], warn: Callable[[str], None]
) -> tuple[Figure, str]:
    """The figure and its caption. `selections` has the results of each panel."""
    panels, fonts = figure.each_panel(), Fonts(warn)
    across = min(figure.across or len(panels), len(panels))
    down = math.ceil(len(panels) / across)
    drawing = Figure(figsize=(WIDTHS[figure.width], HEIGHT), layout="constrained")
    canvases, captions = [], []
    for number, (panel, selected) in enumerate(zip(panels, selections, strict=True), 1):
        canvas = Canvas(drawing.add_subplot(down, across, number), panel, selected, fonts)
        if panel.x and panel.kind not in ALONG_AN_AXIS:
            raise SpecError(
                f"a {panel.kind} figure shows one point, so it takes no x. Choose the point in `where`."
            )
        words = KINDS[panel.kind](canvas)
        canvas.height = figure.height or canvas.height or (STACKED_HEIGHT if down > 1 else HEIGHT)
        captions.append(_apply_axis_options(canvas, words))
        if panel.inset:
            _draw_inset(canvas, panel.inset)
        canvases.append(canvas)
    drawing.set_figheight(down * max(canvas.height or 0 for canvas in canvases))
    _legend(drawing, figure, canvases, fonts)
    fonts.apply(drawing)
    parts = (part for caption in dict.fromkeys(captions) for part in (" ", caption))
    return drawing, figure.caption or join_text(*parts)


def render(name: str, drawing: Figure, caption: str, width: str) -> RenderedFigure:
    pdf, png = io.BytesIO(), io.BytesIO()
    drawing.savefig(png, format="png")
    drawing.set_layout_engine("none")  # keeps the layout just found
    drawing.set_figwidth(math.floor(POINTS[width] * TEX_POINT * 1000) / 1000)  # so that it fits unscaled
    drawing.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return RenderedFigure(name, caption, png.getvalue(), pdf.getvalue(), width == "page")


def _as_on_the_page(canvas: Canvas) -> spec.PanelSpec:
    """The panel's keys, with x for the horizontal axis. Dots and a cdf have the quantity `y` along that."""
    panel, turned = canvas.panel, canvas.sideways
    update: dict[str, Any] = {"y_log": canvas.log_by_default if panel.y_log is None else panel.y_log}
    if turned:
        update = {"x_log": update["y_log"] if panel.x_log is None else panel.x_log, "y_log": False}
    elif panel.kind == "cdf":
        turned = any(not -1 < end < 2 for end in panel.y_range or () if end)  # no range for a probability
        if panel.y_label and not (turned or panel.x_label):
            canvas.selected.warn("in a cdf, y_label names the probability. Name the values with x_label.")
    if turned:
        update |= {"x_range": panel.y_range or panel.x_range, "y_range": None}
        if panel.x or panel.x_label is None:  # without `x`, an x_label can mean only the horizontal axis
            update |= {"x_label": panel.y_label, "y_label": panel.x_label}
    return panel.model_copy(update=update)


def _apply_axis_options(canvas: Canvas, words: PanelText) -> str:
    """Apply the spec's labels, scales and ranges, in place of the panel's defaults. Gives the caption."""
    axes, panel, text = canvas.axes, _as_on_the_page(canvas), canvas.fonts.text
    caption = words.caption
    y_label = text(words.y_label if panel.y_label is None else panel.y_label)
    if "$" not in y_label:
        room = round(CHARACTERS_AN_INCH * (canvas.height or HEIGHT))
        y_label = "\n".join(textwrap.fill(line, room) for line in y_label.split("\n"))
    axes.set(xlabel=text(words.x_label if panel.x_label is None else panel.x_label), ylabel=y_label)
    axes.set_title(text(panel.title or ""))
    for name, values in zip("xy", canvas.points.T, strict=True):
        log, limits = getattr(panel, f"{name}_log"), getattr(panel, f"{name}_range")
        if name == "y" and panel.kind == "cdf":
            values = values[values > 0]  # each curve starts from 0, which needs no place
        if name == "x" and panel.kind in (*ALONG_AN_AXIS, "checkpoints") and not canvas.sideways:
            log = False  # these kinds choose their own scale and ticks
        if log and (floor := scales.fit_logarithmic(axes, name, values, limits)):
            caption = join_text(caption, f" Values below {floor:g} are too small for the axis.")
        elif limits and not log:
            axes.set(**{f"{name}lim": limits})
    _fade_bands(axes)
    return caption


def _fade_bands(axes: Axes) -> None:
    bands = [shape for shape in axes.collections if shape.get_gid() == "band"]
    for shape in bands:
        shape.set_alpha(min(0.15, 0.6 / len(bands)))


def _draw_inset(canvas: Canvas, asked: spec.InsetSpec) -> None:
    """Draw the panel again, small and zoomed."""
    if canvas.sideways or canvas.panel.kind == "bars":
        raise SpecError("an inset needs curves along a numeric x. For bars or dots, set a range instead.")
    inset = scales.add_inset(canvas.axes, asked, canvas.points, canvas.selected.warn)
    KINDS[canvas.panel.kind](Canvas(inset, canvas.panel, canvas.selected, canvas.fonts))
    _fade_bands(inset)
    scales.zoom(inset, canvas.axes, asked, canvas.points)


def _legend(drawing: Figure, figure: spec.FigureSpec, canvases: list[Canvas], fonts: Fonts) -> None:
    """Add the legend. Outside the panels, it takes as many columns as fit, and the figure grows."""
    kinds: dict[str, dict[type, Artist]] = {}  # a method that is a curve here and a bar there shows both
    for canvas in canvases:
        for label, handle in canvas.legend.items():
            kinds.setdefault(label, {})[type(handle)] = handle
    handles = {label: tuple(mine.values()) for label, mine in kinds.items()}
    if not handles or figure.legend == "none":
        return
    outside = {"below": "outside lower center", "above": "outside upper center"}.get(figure.legend)
    most = min(len(handles), 3 if figure.width == "column" else 7) if outside else 1
    for columns in [figure.legend_columns] if figure.legend_columns else range(most, 0, -1):
        shared: dict[str, Any] = {
            "loc": outside or figure.legend,
            "handles": list(handles.values()),
            "labels": ["-"] * len(handles),
            "ncols": columns,
        }
        if any(len(one) > 1 for one in handles.values()):
            shared |= {"handler_map": {tuple: HandlerTuple(ndivide=None)}, "handlelength": 4}
        if outside:
            box = drawing.legend(**shared)
        else:
            box = drawing.axes[0].legend(**shared, frameon=True, edgecolor="none", framealpha=0.85)
        for text, label in zip(box.get_texts(), handles, strict=True):
            text.set_text(fonts.text(label))  # given at once, a label that starts with _ would be dropped
        fonts.apply(drawing)
        width, height = (dots / drawing.dpi for dots in box.get_window_extent().size)
        if width < drawing.get_figwidth() - 0.05 or columns in (1, figure.legend_columns):
            break
        box.remove()
    if outside:
        drawing.set_figheight(drawing.get_figheight() + height + 0.05)
