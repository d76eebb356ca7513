"""A chart as a matplotlib figure, for those who want to restyle it."""

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib import figure
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hagrid.errors import InputError, printable
from hagrid.report.charts.layout import columns_for
from hagrid.report.charts.records import CROSS_COLOUR, Chart, Plot, colour_of, dashes_of


class _Figure(figure.Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been started."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def to_figure(chart: Chart | None) -> figure.Figure:
    if chart is None:
        raise InputError("bad-option", "There is nothing to plot here.", "See to_pandas() and details.")
    bars = chart.plots[0].bars
    columns = columns_for(len(chart.plots))
    rows = math.ceil(len(chart.plots) / columns)
    legend_rows = math.ceil(len(chart.legend) / 3)
    height = (0.5 + 0.26 * len(bars) if bars else 2.1 * rows) + 0.7 + 0.25 * legend_rows
    drawn = _Figure(figsize=(max(2.8 * columns, 6.5), height), layout="constrained")
    for index, plot in enumerate(chart.plots):
        axes = drawn.add_subplot(rows, columns, index + 1)
        if bars:
            _bars(axes, plot)
        else:
            _lines(axes, plot, chart.legend)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    drawn.suptitle(f"{printable(chart.title)}\n{chart.caption}", fontsize=9, parse_math=False)
    if chart.legend:
        styles = [{"linewidth": 7} if bars else {"dashes": dashes_of(key)} for key in range(len(chart.legend))]
        keys = [Line2D([], [], color=colour_of(key), **style) for key, style in enumerate(styles)]
        # The labels are set afterwards: matplotlib drops one that starts with an underscore, and reads $ as maths.
        legend = drawn.legend(keys, ["-"] * len(keys), loc="outside lower center", ncols=3, frameon=False, fontsize=9)
        for text, label in zip(legend.get_texts(), chart.legend):
            text.set(text=printable(label), parse_math=False)
    return drawn


def _lines(axes: Axes, plot: Plot, legend: Sequence[str]) -> None:
    if plot.from_zero:
        axes.axhline(0.0, color="0.7", linewidth=0.7)
    for key, x, y, dotted, joined in plot.series:
        marker = "." if dotted or len(x) < 3 else ""
        label = legend[key] if legend else plot.title
        width = 1.5 if joined else 0.0
        axes.plot(x, y, color=colour_of(key), dashes=dashes_of(key), linewidth=width, marker=marker, label=label)
    if plot.crosses:
        floor = axes.get_xaxis_transform()
        axes.plot(plot.crosses, [0] * len(plot.crosses), "x", color=CROSS_COLOUR, transform=floor, clip_on=False)
    title = f"{plot.title}  ({plot.note})" if plot.note else plot.title
    axes.set_title(printable(title), fontsize=9, parse_math=False, loc="right")
    axes.set_xlabel(printable(plot.x_label), fontsize=8, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=plot.series[0].x.dtype.kind == "i"))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    axes.yaxis.get_offset_text().set_fontsize(8)


def _bars(axes: Axes, plot: Plot) -> None:
    left = np.zeros(len(plot.bars))
    for key, places, lengths, *_ in plot.series:
        axes.barh(places, lengths, left=left, color=colour_of(key))
        left = left + lengths
    axes.set_yticks(np.arange(len(plot.bars)), list(map(printable, plot.bars)), parse_math=False)
    axes.invert_yaxis()
