"""Results for each agent or each point of a grid, as plain arrays."""

from __future__ import annotations

from typing import NamedTuple

from hagrid.arrays import Array


class Panel(NamedTuple):
    """Individual results: the axes by name, and each array with the names of its axes."""

    axes: dict[str, Array]
    arrays: dict[str, tuple[tuple[str, ...], Array]]

    def first(self, periods: int) -> Panel:
        return Panel(self.axes, {name: (axes, array[:periods]) for name, (axes, array) in self.arrays.items()})
