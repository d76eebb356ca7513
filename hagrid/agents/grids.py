"""Lay out a grid from its statement."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.points import Point, whole_number
from hagrid.runtime.records import Grid, short_name

_MOST_NODES = 1_000_000


def for_search(nodes: Array, most: int, wide: bool) -> Array:
    """At most so many of the nodes; and if wide, more that reach a thousand times as far."""
    kept: Array = nodes[np.unique(np.linspace(0, len(nodes) - 1, most).round().astype(int))]
    return np.r_[kept, kept[0] + (kept[-1] - kept[0]) * np.geomspace(1, 1000, most // 2)[1:]] if wide else kept


def lay_out(grid: Grid, values: Mapping[str, Any], refinements: int = 0) -> Array:
    """The nodes. Each refinement adds one in the middle of every cell."""
    arguments = np.array(grid.arguments.kernel(Point(values)), dtype=float)
    nodes = arguments
    state = short_name(grid.state) or grid.state
    if grid.spacing != "grid" and np.isfinite(arguments).all():
        low, high, size, *option = arguments
        count = whole_number(grid.arguments, size, f"The number of nodes for {state}", 2)
        if count > _MOST_NODES:
            message = f"The grid of {state} has {count:,} nodes; the limit is {_MOST_NODES:,}."
            raise InputError("too-large", message, "Use fewer.", grid.arguments.label.place)
        shares = np.linspace(0.0, 1.0, count)
        if grid.spacing == "log_grid":
            nodes = low + option[0] * np.expm1(shares * np.log1p((high - low) / option[0]))
        else:
            nodes = low + (high - low) * shares ** (option[0] if option else 1.0)
        nodes[-1] = high
    if len(nodes) < 2 or not np.isfinite(nodes).all() or not np.all(np.diff(nodes) > 0):
        message = f"The nodes of {state} must be at least two finite numbers, in rising order."
        remedy = "Check that the lower end is below the upper one, and that any option is positive."
        raise InputError("bad-grid", message, remedy, grid.arguments.label.place)
    for _ in range(refinements):
        nodes = np.interp(np.arange(2 * len(nodes) - 1) / 2, np.arange(len(nodes)), nodes)
    return nodes


def geometry(nodes: Array) -> dict[str, Array]:
    """The gaps to each node's neighbours and their reciprocals, all 0 past an end, and its cell's width.

    An end node's width is its one gap, as if the grid were mirrored there. On a uniform grid every
    width is then the step, and mass is the step times the plain sum of the density.
    """
    gaps = np.diff(nodes)
    return {
        "below": np.r_[0.0, gaps],
        "above": np.r_[gaps, 0.0],
        "per_below": np.r_[0.0, 1 / gaps],
        "per_above": np.r_[1 / gaps, 0.0],
        "width": (np.r_[gaps[0], gaps] + np.r_[gaps, gaps[-1]]) / 2,
    }
