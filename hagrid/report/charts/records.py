"""What a figure shows, whatever draws it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array

MOST_PLOTS = 36
CROSS_COLOUR = "#c0392b"
# After Okabe and Ito's palette for colour-blind readers. Dashes tell lines apart in print, and where they coincide.
_COLOURS = ("#1f5fa8", "#d55e00", "#009e73", "#b0549b", "#c99700", "#3a9bd5", "#555555")
_DASHES: tuple[tuple[float, ...], ...] = ((), (4.0, 2.0), (1.2, 1.6), (5.0, 1.5, 1.2, 1.5))


def colour_of(key: int) -> str:
    return _COLOURS[key % len(_COLOURS)]


def dashes_of(key: int) -> tuple[float, ...]:
    return _DASHES[key % len(_DASHES)]


class Clock(NamedTuple):
    """The x axis of paths: periods, or if they have a `step`, continuous time."""

    step: float | None

    @property
    def label(self) -> str:
        return "time" if self.step else "period"

    def dates(self, periods: int) -> Array:
        return np.arange(periods) * (self.step or 1)


class Series(NamedTuple):
    """`key` is its place in the chart's legend. `dotted` marks each point, and `joined` draws a line through them."""

    key: int
    x: Array
    y: Array
    dotted: bool = False
    joined: bool = True


class Plot(NamedTuple):
    """Lines, or if there are `bars`, a stack of the series' y for each of those labels. `crosses` mark the x axis."""

    title: str
    series: Sequence[Series]
    note: str = ""
    x_label: str = ""
    from_zero: bool = True
    bars: Sequence[str] = ()
    crosses: Sequence[float] = ()


class Chart(NamedTuple):
    title: str
    caption: str
    plots: Sequence[Plot]
    legend: Sequence[str] = ()
