"""Place a chart's marks, once for every kind of file. Lengths are in points, and y runs down."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import printable
from hagrid.report.charts.records import CROSS_COLOUR, Chart, Plot, Series, colour_of, dashes_of

_INK, _FAINT, _RULE, _GRID = "#1c2430", "#5d6775", "#98a1ad", "#e8ebef"
# One plot of lines.
_WIDTH, _HEIGHT = 176.0, 142.0
# A plot of bars, and the height of each of its rows.
_BARS_WIDTH, _BAR = 352.0, 14.0
_SMALL_FONT = 8.5
_MARGIN = 10.0
# The width of an average letter, in units of the font's size.
_LETTER = 0.62
_MOST_POINTS = 800
# Values stay this far inside the range of floats, so that a range and its ticks neither overflow nor underflow.
_HUGE, _TINY = 1e300, 1e-290
# An axis spans at least this share of its values, so that rounding does not fill a plot.
_LEAST_SPAN = 1e-3
# Added before rounding to a whole number, since 0.3 / 0.1 falls just short of 3.
_SLACK = 1e-9
# Ticks outside this range share a power of ten. A tick at 0.01 is inside it.
_PLAIN_FROM, _PLAIN_TO = 0.0099, 1e5
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Line(NamedTuple):
    """`points` has a row for each point. A bar is a wide line."""

    points: Array
    colour: str
    width: float
    dashes: tuple[float, ...] = ()


class Text(NamedTuple):
    """y is that of the baseline."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    size: float = _SMALL_FONT
    colour: str = _FAINT


class Drawing(NamedTuple):
    width: float
    height: float
    marks: Sequence[Line | Text]


def _segment(x0: float, y0: float, x1: float, y1: float, colour: str, width: float = 0.6) -> Line:
    return Line(np.array([[x0, y0], [x1, y1]]), colour, width)


def _fitted(text: str, room: float, size: float = _SMALL_FONT) -> str:
    text = printable(text)
    most = max(2, int(room / (size * _LETTER)))
    # Names that begin alike differ at the end.
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"


def _limits(values: Array, padding: float) -> tuple[float, float]:
    """The ends of an axis that holds the finite values, with a share `padding` of their range to spare."""
    values = np.clip(values[np.isfinite(values)], -_HUGE, _HUGE)
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    span = high - low
    spare = max(padding * span, (_LEAST_SPAN * size - span) / 2) if size > _TINY else 1.0
    return low - spare, high + spare


def _exponent_of(size: float) -> int:
    return math.floor(math.log10(size) + _SLACK)


class _Scale:
    """Maps the values to the stretch from `start` to `end`, with round ticks that share a power of ten."""

    def __init__(self, values: Array, start: float, end: float, padding: float = 0.0, whole: bool = False) -> None:
        self._start, self._end = start, end
        self._low, self._high = _limits(values, padding)
        # About five steps, each of them 1, 2 or 5 times a power of ten.
        least_step = max((self._high - self._low) / 5, 1.0 if whole else 0.0)
        unit = 10.0 ** math.floor(math.log10(least_step))
        step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= least_step * (1 - _SLACK))
        first, last = math.ceil(self._low / step - _SLACK), math.floor(self._high / step + _SLACK)
        self.ticks = step * np.arange(first, last + 1)
        largest = float(np.abs(self.ticks).max(initial=0.0)) or 1.0
        exponent = 0 if _PLAIN_FROM < largest < _PLAIN_TO else _exponent_of(largest)
        digits = max(0, exponent - _exponent_of(step))
        self.labels = [f"{x / 10.0**exponent:.{digits}f}".replace("-", "−") if x else "0" for x in self.ticks]
        self.factor = f"×10{str(exponent).translate(_RAISED)}" if exponent else ""

    def __call__(self, values: Array) -> Array:
        return self._start + (values - self._low) / (self._high - self._low) * (self._end - self._start)


def draw_plot(plot: Plot) -> Drawing:
    return _bars(plot) if plot.bars else _lines(plot)


def _lines(plot: Plot) -> Drawing:
    top, bottom, right = 26.0, _HEIGHT - 29, _WIDTH - 9
    all_x = np.concatenate([each.x for each in plot.series])
    all_y = np.concatenate([each.y for each in plot.series])
    if plot.from_zero:
        all_y = np.append(all_y, 0.0)
    up = _Scale(all_y, bottom, top, padding=0.05)
    left = max(34.0, 6 + _SMALL_FONT * _LETTER * max(map(len, up.labels), default=0))
    across = _Scale(all_x, left, right, whole=all_x.dtype.kind == "i")
    # The largest font, in half points, in which the title fits.
    fitting_size = math.floor(2 * (right - left) / (_LETTER * (len(plot.title) + 1))) / 2
    size = min(10.5, max(7.0, fitting_size))
    title = _fitted(plot.title, right - left, size)
    marks: list[Line | Text] = [Text(left, 14, title, "start", size, _INK), Text(left, 25, up.factor, "start", 8)]
    if len(title) * size + len(plot.note) * 8 < (right - left) / _LETTER:
        marks.append(Text(right, 14, plot.note, "end", 8))
    for tick, y, label in zip(up.ticks, up(up.ticks), up.labels):
        marks += [_segment(left, y, right, y, _GRID if tick else _RULE), Text(left - 3, y + 3, label, "end")]
    # Where the labels would run together, every other one is left out.
    letters = len(across.labels) * (1 + max(map(len, across.labels), default=0))
    stride = 2 if letters > 25 else 1
    for x, label in zip(across(across.ticks)[::stride], across.labels[::stride]):
        marks += [_segment(x, bottom, x, bottom + 2.5, _RULE), Text(x, bottom + 12, label, "middle")]
    x_label = f"{_fitted(plot.x_label, 100)} {across.factor}".strip()
    marks += [_segment(left, bottom, right, bottom, _RULE), Text((left + right) / 2, bottom + 23, x_label, "middle")]
    for each in plot.series:
        marks += _marks_of(each, np.column_stack([across(each.x), up(each.y)]))
    for x in np.unique(across(np.array(plot.crosses)).round()):
        marks += [_segment(x - 2, bottom - tilt, x + 2, bottom + tilt, CROSS_COLOUR, 0.9) for tilt in (-2, 2)]
    return Drawing(_WIDTH, _HEIGHT, marks)


def _marks_of(series: Series, points: Array) -> Iterator[Line]:
    colour = colour_of(series.key)
    for run in _runs(points) if series.joined else ():
        if len(run) > 1:
            yield Line(_thinned(run), colour, 1.4 if len(run) < _MOST_POINTS else 0.8, dashes_of(series.key))
        elif not series.dotted:
            yield _dot(run[0], colour, 3.0)
    if series.dotted:
        # Dots that would cover each other are drawn once.
        cell = 0.05 if len(points) <= 2 * _MOST_POINTS else 1.5
        places = cell * np.unique((points[np.isfinite(points).all(axis=1)] / cell).round(), axis=0)
        yield from (_dot(place, colour, 2.8 if len(places) <= 50 else 1.6) for place in places)


def _dot(place: Array, colour: str, size: float) -> Line:
    return _segment(place[0] - size / 2, place[1], place[0] + size / 2, place[1], colour, size)


def _runs(points: Array) -> Iterator[Array]:
    """A line breaks where a number does not exist."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(points).all(axis=1), False]))
    return (points[start:stop] for start, stop in edges.reshape(-1, 2))


def _thinned(points: Array) -> Array:
    """Of a long series, the ends and each stretch's lowest and highest point, which draw the same picture."""
    if len(points) <= _MOST_POINTS:
        return points
    width = math.ceil(2 * len(points) / _MOST_POINTS)
    stretches = np.pad(points[:, 1], (0, -len(points) % width), "edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    kept = np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), len(points) - 1]
    return np.asarray(points[np.unique(kept)])


def _bars(plot: Plot) -> Drawing:
    labels = [_fitted(label, 130) for label in plot.bars]
    left = 10 + _SMALL_FONT * _LETTER * max(map(len, labels))
    top, bottom = 6.0, 8 + _BAR * len(labels)
    ends = np.cumsum([np.zeros(len(labels)), *(each.y for each in plot.series)], axis=0)
    across = _Scale(ends if ends.any() else np.array([0.0, 1.0]), left, _BARS_WIDTH - 20)
    marks: list[Line | Text] = [Text(_BARS_WIDTH - 20, bottom + 22, across.factor, "end")]
    for tick, x, label in zip(across.ticks, across(across.ticks), across.labels):
        marks += [_segment(x, top, x, bottom, _GRID if tick else _RULE), Text(x, bottom + 11, label, "middle")]
    for row, (label, stops) in enumerate(zip(labels, across(ends.T))):
        y = top + 1 + _BAR * (row + 0.5)
        marks.append(Text(left - 5, y + 3, label, "end", colour=_INK))
        parts = zip(plot.series, stops, stops[1:])
        marks += [_segment(x0, y, x1, y, colour_of(each.key), 0.68 * _BAR) for each, x0, x1 in parts if x1 != x0]
    return Drawing(_BARS_WIDTH, bottom + 26, marks)


def draw_key(chart: Chart, key: int) -> Drawing:
    """The sample that stands before a legend's label."""
    if chart.plots[0].bars:
        sample = _segment(0, 5, 22, 5, colour_of(key), 8)
    else:
        sample = _segment(0, 5, 22, 5, colour_of(key), 1.6)._replace(dashes=dashes_of(key))
    return Drawing(22, 10, [sample])


def columns_for(count: int) -> int:
    return 2 if count == 4 else min(count, max(3, math.ceil(math.sqrt(count))))


def draw_page(chart: Chart, plots: Sequence[Drawing]) -> Drawing:
    """The plots in a grid, under the title, the caption and the legend."""
    columns = columns_for(len(plots))
    width = 2 * _MARGIN + max(columns * plots[0].width, 2 * _WIDTH)
    room = width - 2 * _MARGIN
    marks: list[Line | Text] = [Text(_MARGIN, 20, _fitted(chart.title, room, 12), "start", 12, _INK)]
    y = 23.0
    for line in textwrap.wrap(chart.caption, int(room / (_SMALL_FONT * 0.54))):
        y += 11
        marks.append(Text(_MARGIN, y, line))
    # From the right edge, the legend's first label starts a new line.
    x = width
    for key, label in enumerate(_fitted(label, room - 40) for label in chart.legend):
        needed = 38 + _SMALL_FONT * _LETTER * len(label)
        if x + needed >= width:
            x = _MARGIN
            y += 14
        marks += [*_moved(draw_key(chart, key), x, y - 8), Text(x + 26, y, label, colour=_INK)]
        x += needed
    for index, plot in enumerate(plots):
        row, column = divmod(index, columns)
        marks += _moved(plot, _MARGIN + column * plot.width, y + 6 + row * plot.height)
    return Drawing(width, y + 6 + math.ceil(len(plots) / columns) * plots[0].height + _MARGIN / 2, marks)


def _moved(drawing: Drawing, x: float, y: float) -> Iterator[Line | Text]:
    for mark in drawing.marks:
        if isinstance(mark, Line):
            yield mark._replace(points=mark.points + np.array([x, y]))
        else:
            yield mark._replace(x=mark.x + x, y=mark.y + y)
