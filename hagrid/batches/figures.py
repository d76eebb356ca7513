"""Outcomes against a parameter."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hagrid.arrays import Array
from hagrid.batches.summary import Summary
from hagrid.results.figures import _Figure

_MOST_LINES = 12
_COLOUR, _FAILED = "#1f5fa8", "#c0392b"


def draw(summary: Summary, parameter: str, outcomes: Sequence[str]) -> Figure:
    """Cases that differ in this parameter alone are joined by a line, which breaks where one failed."""
    others = [name for name in summary.varied if name != parameter]
    columns, solved = summary.columns([parameter, *others, *outcomes])
    x = columns[parameter]
    lines = _lines(x, {name: columns[name] for name in others})
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines))) if len(lines) > 1 else [_COLOUR]
    keys = [(Line2D([], [], color=colour), label) for label, colour in zip(lines, colours) if label]
    if np.isfinite(x[~solved]).any():
        keys.append((Line2D([], [], color=_FAILED, marker="x", linestyle=""), "not solved"))

    across = min(len(outcomes), 3 if len(outcomes) <= 9 else 4)
    down, width = math.ceil(len(outcomes) / across), max(2.8 * across, 6.5)
    in_a_row = max(1, int(width / (0.6 + 0.07 * max((len(label) for _, label in keys), default=0))))
    legend = 0.22 * math.ceil(len(keys) / in_a_row)
    height = 2.0 * down + 1.1 + legend
    figure = _Figure(figsize=(width, height))
    margins = {"left": 0.8 / width, "right": 1 - 0.25 / width, "top": 1 - 0.8 / height}
    cells = figure.add_gridspec(down, across, wspace=0.42, hspace=0.55, bottom=(0.7 + legend) / height, **margins)
    first = None
    for index, name in enumerate(outcomes):
        axes = figure.add_subplot(cells[index], sharex=first)
        first, y = first or axes, np.where(solved, columns[name], np.nan)
        for members, colour in zip(lines.values(), colours):
            axes.plot(x[members], y[members], color=colour, linewidth=1.3, marker=".", markersize=5 - 2 * (len(x) > 50))
        if not lines:
            axes.plot(x, y, color=_COLOUR, linestyle="", marker=".", markersize=5, alpha=0.7)
        if not solved.all():
            floor = axes.get_xaxis_transform()
            axes.plot(x[~solved], 0 * x[~solved], "x", color=_FAILED, markersize=5, transform=floor, clip_on=False)
        _dress(axes, name)
    figure.suptitle(f"Outcomes against {parameter}", fontsize=11, parse_math=False, y=1 - 0.15 / height)
    figure.supxlabel(parameter, fontsize=10, parse_math=False, y=(0.15 + legend) / height)
    if keys:
        box = figure.legend(*zip(*keys), loc="lower center", ncols=in_a_row, frameon=False, fontsize=8)
        for text in box.get_texts():
            text.set_parse_math(False)
    return figure


def _lines(x: Array, others: dict[str, Array]) -> dict[str, Array]:
    """For each setting of the other parameters, its cases from left to right. Nothing if that would be a tangle."""
    groups: dict[str, list[int]] = {}
    for index in np.argsort(x, kind="stable"):
        if np.isfinite([x[index], *(column[index] for column in others.values())]).all():
            label = ", ".join(f"{name} = {column[index]:.6g}" for name, column in others.items())
            groups.setdefault(label, []).append(int(index))
    if len(groups) > _MOST_LINES or all(len(members) == 1 for members in groups.values()):
        return {}
    order = sorted(groups, key=lambda label: [column[groups[label][0]] for column in others.values()])
    return {label: np.array(groups[label]) for label in order}


def _dress(axes: Axes, title: str) -> None:
    axes.set_title(title, fontsize=9, parse_math=False, loc="right", y=1.0)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(scilimits=(-4, 5), useOffset=False)
    axes.yaxis.get_offset_text().set_fontsize(8)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
