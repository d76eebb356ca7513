"""What a household kernel reads: one date's aggregates, and arrays over the points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.points import Span


class CrossSection:
    """Without a span, every date reads the steady state. `fields` is keyed by name and lag."""

    __slots__ = ("fields", "row", "span", "values")
    smoothing = 0.0

    def __init__(
        self, values: Mapping[str, Any], fields: dict[tuple[str, int], Any], span: Span | None = None, row: int = 0
    ) -> None:
        self.values = values
        self.fields = fields
        self.span = span
        self.row = row

    def parameter(self, name: str) -> Any:
        return self.values[name]

    steady = parameter

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self.values[name] if self.span is None else self.span.series[self.row + lag, self.span.columns[name]]

    def field(self, name: str, lag: int = 0) -> Any:
        return self.fields[name, lag]

    grid = field

    def replaced(self, fields: dict[tuple[str, int], Any]) -> CrossSection:
        return CrossSection(self.values, self.fields | fields, self.span, self.row)

    def flattened(self, shape: tuple[int, int]) -> CrossSection:
        return self.replaced({key: flat(value, shape) for key, value in self.fields.items()})

    def at_points(self, points: Array | slice) -> CrossSection:
        """Some points of a flattened cross-section."""
        return self.replaced({key: value[points] for key, value in self.fields.items()})


def flat(value: Any, shape: tuple[int, int]) -> Array:
    """A number, row, column or table, with an entry for every point."""
    if isinstance(value, np.ndarray) and value.shape == shape:
        return value.ravel()
    full = np.empty(shape)
    full[:] = value
    return full.ravel()
