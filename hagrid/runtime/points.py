"""What a generated kernel reads its values from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as default
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.records import Formula

Values = dict[str, np.float64]
# A formula such as 0.3/0.1 misses its whole number by rounding.
_NEARLY_WHOLE = 1e-9


def overlap(size: int, offset: int) -> tuple[slice, slice]:
    """The nodes j for which j + offset is on the grid, and those neighbours."""
    return slice(max(-offset, 0), size - max(offset, 0)), slice(max(offset, 0), size - max(-offset, 0))


def shifted(padded: Array, offset: int) -> Array:
    """Arrays over a grid carry a ghost node at each end, so that a neighbour is a view. Beyond it they are zero."""
    if abs(offset) > 1:
        moved = np.empty_like(padded[..., 1:-1])
        nodes, sources = overlap(moved.shape[-1], offset)
        moved[..., nodes] = padded[..., 1:-1][..., sources]
        moved[..., : nodes.start] = moved[..., nodes.stop :] = 0.0
        return moved
    return padded[..., 1 + offset : padded.shape[-1] - 1 + offset]


def with_ghosts(array: Array) -> Array:
    """A field is zero off the grid."""
    padded = np.zeros((*array.shape[:-1], array.shape[-1] + 2), array.dtype)
    padded[..., 1:-1] = array
    return padded


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state: every date reads the same. `values` holds parameters and aggregates."""

    values: Mapping[str, Any]
    grids: Mapping[str, Array] = default(default_factory=dict)
    fields: Mapping[str, Array] = default(default_factory=dict)
    smoothing: float = 0.0
    dates: Array | None = None

    def parameter(self, name: str) -> Any:
        return self.values[name]

    steady = parameter

    def time(self, name: str) -> Any:
        return self.dates

    def grid(self, name: str, offset: int = 0) -> Array:
        return shifted(self.grids[name], offset)

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self.values[name]

    def field(self, name: str, lag: int = 0, offset: int = 0) -> Array:
        return shifted(self.fields[name], offset)


@dataclass(frozen=True, eq=False)
class Span(Point):
    """Some dates of a path: rows `start` to `stop` of `series` and of each field.

    The rows before and after hold initial and terminal conditions. `values` is the terminal
    steady state.
    """

    series: Array = default(default_factory=lambda: np.empty((0, 0)))
    columns: Mapping[str, int] = default(default_factory=dict)
    start: int = 0
    stop: int = 0

    @property
    def periods(self) -> int:
        return self.stop - self.start

    def rows(self, lag: int = 0) -> slice:
        return slice(self.start + lag, self.stop + lag)

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self.series[self.rows(lag), self.columns[name], None]

    def field(self, name: str, lag: int = 0, offset: int = 0) -> Array:
        return shifted(self.fields[name][self.rows(lag)], offset)

    def table(self, values: Sequence[Any]) -> Array:
        """A kernel's aggregate values, with a row for each date."""
        table = np.empty((self.periods, len(values)))
        for index, value in enumerate(values):
            table[:, index, None] = value
        return table

    def part(self, first: int, last: int) -> Span:
        return replace(self, start=self.start + first, stop=self.start + last)


def number(formula: Formula, values: Mapping[str, Any], what: str) -> np.float64:
    value = np.float64(formula.kernel(Point(values))[0])
    if not np.isfinite(value):
        message = f"{what} is not a finite number: {formula.label.text} gives {value}."
        raise InputError("bad-number", message, "Check the parameters in it.", formula.label.place)
    return value


def whole_number(formula: Formula, value: float, what: str, least: int) -> int:
    if not abs(value - round(value)) < _NEARLY_WHOLE or value < least:
        message = f"{what} must be a whole number, at least {least}; it is {value:g}."
        raise InputError("bad-number", message, "Check the parameters in it.", formula.label.place)
    return round(value)
