"""Logarithmic axes that have a place for zero, and zoomed insets."""

import math
from collections.abc import Callable, Iterable
from typing import get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, LogFormatterMathtext, MaxNLocator, NullFormatter, NullLocator

from experiments.reporting.spec import Corner, InsetSpec, SpecError
from thp.core.arrays import Real

MOST_DECADES = 8  # that get a label each, and that an axis shows below its largest value
REACH = 20  # the factor by which an interval may widen a logarithmic axis, at each end
GRID = 40  # cells along each side of a panel, in which its curves are counted
MARGIN = 0.04  # between an inset and the frame of its panel, as a share of the panel
LABELS = 0.09  # more of that on the left and below, where an inset has its tick labels


def make_logarithmic(axes: Axes, name: str, shown: Iterable[float | None]) -> None:
    """Make the axis "x" or "y" logarithmic. If 0 is among the values, it stands beyond a break in the axis.

    An axis that shows nothing but 0 stays linear.
    """
    values = np.array([value for value in shown if value is not None and math.isfinite(value)])
    if (values < 0).any():
        raise SpecError(f"a logarithmic axis needs values and a range at or above 0. Set {name}_log: false.")
    if not len(positive := values[values > 0]):
        return
    set_scale = getattr(axes, f"set_{name}scale")
    if len(positive) == len(values):
        set_scale("log")
        return
    least = 10.0 ** math.floor(math.log10(positive.min()))
    set_scale("symlog", linthresh=least, linscale=max(0.3, math.log10(positive.max() / least) / 6))
    mark_break(axes, name, least / 2)


def fit_logarithmic(axes: Axes, name: str, values: Real, limits: list[float | None] | None) -> float | None:
    """Give an axis a logarithmic scale, and a range that suits the values. Gives the floor, if it cuts some.

    The `limits` that a spec asks for come first.
    """
    low, high = limits or (None, None)
    positive = values[values > 0]
    least, most = (positive.min(), positive.max()) if len(positive) else (1, 1)
    floor = 10.0 ** math.ceil(math.log10(most) - MOST_DECADES) if low is None else 0
    make_logarithmic(axes, name, [*np.where(values > 0, np.maximum(values, floor), values), low, high])
    axis, set_limits = getattr(axes, f"{name}axis"), getattr(axes, f"set_{name}lim")
    if axis.get_scale() == "symlog":
        set_limits(-0.2 * axis.get_transform().linthresh, None)
    elif len(positive):
        set_limits(np.clip(axis.get_view_interval(), max(least / REACH, floor), most * REACH))
    set_limits(low, high)
    if axis.get_scale() != "linear":
        _choose_ticks(axes, name)
    return floor if least < floor else None


def _choose_ticks(axes: Axes, name: str) -> None:
    """Of a logarithmic axis, once its range is known."""
    axis = getattr(axes, f"{name}axis")
    low, high = sorted(axis.get_view_interval())
    if with_zero := axis.get_scale() == "symlog":
        low = axis.get_transform().linthresh
        decades = 10.0 ** np.arange(round(math.log10(low)), math.floor(math.log10(max(high, low))) + 1)
        axis.set_major_locator(FixedLocator([0, *decades[:: math.ceil(len(decades) / MOST_DECADES)]]))
        axis.set_minor_locator(FixedLocator(np.outer(decades, np.arange(2, 10)).ravel().tolist()))
    elif high < 3 * low:  # too short for its usual ticks
        axis.set(major_locator=MaxNLocator(4), major_formatter="{x:g}", minor_locator=NullLocator())
        return
    plain = low >= 1e-3 and high <= 1e5
    axis.set_major_formatter("{x:g}" if plain else LogFormatterMathtext())
    labelled = "" if high > 100 * low else "25" if high > 5 * low else "23456789"  # by first digit
    if plain:
        axis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in labelled else "")
    elif with_zero:
        axis.set_minor_formatter(NullFormatter())


def mark_break(axes: Axes, name: str, position: float) -> None:
    """Draw the two strokes which say that the axis is not to scale across this position."""
    point, angle = ((position, 0.0), 0) if name == "x" else ((0.0, position), 90)
    transform = getattr(axes, f"get_{name}axis_transform")()
    axes.annotate(
        "//", point, xycoords=transform, ha="center", va="center", rotation=angle, annotation_clip=True
    )


def add_inset(axes: Axes, asked: InsetSpec, points: Real, warn: Callable[[str], None]) -> Axes:
    """Empty axes within a panel, where they cover the fewest of its `points` (n, 2), unless told where."""
    axes.autoscale_view()
    shares = (axes.transScale + axes.transLimits).transform(points[np.isfinite(points).all(1)])
    steps = np.linspace(0, 1, GRID)[:, None, None]  # the lines between the points count too
    onward = np.diff(shares[:, 0]) > 0
    shares = np.vstack([shares, *(shares[:-1] + steps * np.diff(shares, axis=0))[:, onward]])
    shares = np.unique(np.round(shares * GRID), axis=0) / GRID  # so that a dense curve counts no more
    spare = 1 - asked.size

    def origin(corner: str) -> tuple[float, float]:
        vertical, horizontal = corner.split()
        starts = dict.fromkeys(("left", "lower"), MARGIN + LABELS) | {"center": (spare + LABELS) / 2}
        return starts.get(horizontal, spare - MARGIN), starts.get(vertical, spare - MARGIN)

    def covered(corner: str, below: float = LABELS, above: float = MARGIN) -> int:
        within = shares - origin(corner)
        return int(((within > -below) & (within < asked.size + above)).all(1).sum())

    corner = min(get_args(Corner)[1:], key=covered) if asked.at == "best" else asked.at
    if covered(corner, 0, 0):
        warn("its inset hides part of a curve. Give it a smaller `size`, or the panel a wider `y_range`.")
    return axes.inset_axes((*origin(corner), asked.size, asked.size))


def zoom(inset: Axes, axes: Axes, asked: InsetSpec, points: Real) -> None:
    """Give an inset the scales of its panel and the asked ranges, and frame that part of the panel."""
    for name in "xy":
        scale = getattr(axes, f"{name}axis").get_transform()
        set_scale = getattr(inset, f"set_{name}scale")
        set_scale("function", functions=(scale.transform, scale.inverted().transform))
    ticks, labels = axes.get_xticks(), [label.get_text() for label in axes.get_xticklabels()]
    free = axes.get_xlim()
    left, right = sorted(free[side] if end is None else end for side, end in enumerate(asked.x_range))
    inside = points[(points[:, 0] >= left) & (points[:, 0] <= right) & np.isfinite(points[:, 1]), 1]
    if not len(inside):
        raise SpecError(f"its inset shows no point, since x runs from {free[0]:.3g} to {free[1]:.3g}.")
    scale = inset.yaxis.get_transform()
    ends = scale.transform(np.array([inside.min(), inside.max()]))
    fitted = scale.inverted().transform(ends + np.array([-0.2, 0.2]) * (np.ptp(ends) or 0.1))
    limits = [fitted[side] if end is None else end for side, end in enumerate(asked.y_range or [None] * 2)]
    inset.minorticks_off()
    if isinstance(axes.xaxis.get_major_locator(), FixedLocator):
        inset.set_xticks(ticks, labels)
    else:
        inset.xaxis.set(major_locator=MaxNLocator(3), major_formatter="{x:g}")
    inset.yaxis.set(major_locator=MaxNLocator(3), major_formatter="{x:g}")
    inset.set(xlim=(left, right), ylim=limits)
    inset.tick_params(labelsize=6, length=2, pad=1)
    axes.indicate_inset_zoom(inset, edgecolor="0.3", linewidth=0.5)
