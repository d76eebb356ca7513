"""A system's equations, by the block of points at which they hold, and their derivatives as arrays."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as default
from typing import Any, NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import SolveError
from hagrid.runtime.points import Point
from hagrid.runtime.records import NOISE_SCALE, Cloud, Equations, Hessian, Program, Ref, System

# So that the arrays of one step stay in the processor's cache, and memory grows slowly with the cloud.
POINTS_AT_ONCE = 384


@dataclass(frozen=True)
class Window(Point):
    """Values at each point of a cloud. Every date reads the same, but for what `dated` has by name and lag."""

    dated: Mapping[tuple[str, int], Any] = default(default_factory=dict)

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self.dated.get((name, lag), self.values[name])

    def field(self, name: str, lag: int = 0, offset: int = 0) -> Any:
        return self.dated[name, lag] if (name, lag) in self.dated else self.fields[name]


class Curved(NamedTuple):
    """A row that is not linear in these slots. The Hessian's `values` are by the `first` and `second` of them."""

    row: int
    slots: list[int]
    values: Array
    first: Array
    second: Array


class EquationBlock:
    """An equation for each of `fields`, then the recursive states, then a summand for each of `rows`.

    What is left of the aggregate equations without their sums is a block too, with one point and no field.
    `slots` lists the arguments, in five `kinds`: lagged fields, all fields, leads, shocks, and aggregates.
    The first `inputs` of these aggregates are those that the fields' own equations read.
    """

    def __init__(self, equations: Equations, hessian: Hessian | None, rows: Sequence[int], cloud: Cloud | None) -> None:
        self.equations, self.rows, self.cloud, self._hessian = equations, list(rows), cloud, hessian
        self.fields = cloud.fields if cloud else ()
        self.shocks = tuple(cloud.shocks) if cloud else ()
        self.size = size = len(self.fields)
        self.recursive = range(size, len(equations.labels) - len(self.rows))
        self.summands = slice(self.recursive.stop, len(equations.labels))
        entries = equations.slopes.entries
        used = {ref for _, ref in entries}
        self.lagged, self.leading = (
            [index for index, name in enumerate(self.fields) if Ref("field", name, lag) in used] for lag in (-1, 1)
        )
        own = sorted({ref for row, ref in entries if ref.kind == "aggregate" and row < size})
        self.inputs = len(own)
        self.aggregates = [*own, *sorted(ref for ref in used - set(own) if ref.kind == "aggregate")]
        parts = [
            [Ref("field", self.fields[index], -1) for index in self.lagged],
            [Ref("field", name) for name in self.fields],
            [Ref("field", self.fields[index], 1) for index in self.leading],
            [Ref("field", name) for name in self.shocks],
            self.aggregates,
        ]
        self.slots = [ref for part in parts for ref in part]
        edges = np.cumsum([0, *map(len, parts)])
        self.kinds = [slice(first, last) for first, last in itertools.pairwise(edges)]
        slot = {ref: index for index, ref in enumerate(self.slots)}
        self._entries = [row * len(slot) + slot[ref] for row, ref in entries]
        by_row = defaultdict(list)
        for index, (row, first, second) in enumerate(hessian.entries if hessian else ()):
            by_row[row].append((index, slot[first], slot[second]))
        self.curved = []
        for row, found in by_row.items():
            values, first, second = np.transpose(found)
            slots = np.union1d(first, second)
            self.curved.append(Curved(row, slots.tolist(), values, *np.searchsorted(slots, [first, second])))

    def window(self, values: Mapping[str, Any], points: Array) -> Window:
        """`points` has a row for each point, and a column for each field. The shocks are zero."""
        zeros: dict[str, Any] = dict.fromkeys(self.shocks, np.float64(0))
        return Window(values, fields=zeros | dict(zip(self.fields, np.ascontiguousarray(points.T))))

    def slopes(self, at: Window, count: int) -> Array:
        """By point, row and slot."""
        values = stacked(self.equations.slopes.kernel(at), count)
        if not np.isfinite(values).all():
            row, ref = self.equations.slopes.entries[np.argmin(np.isfinite(values).all(axis=0))]
            label = self.equations.labels[row]
            message = f"At zero noise, {label} has no finite derivative by {ref}."
            raise SolveError("no-derivative", message, "Look for a root or a logarithm of zero.", label.place)
        result = np.zeros((count, len(self.equations.labels) * len(self.slots)))
        for first in range(0, count, POINTS_AT_ONCE):
            result[first : first + POINTS_AT_ONCE, self._entries] = values[first : first + POINTS_AT_ONCE]
        return result.reshape(count, len(self.equations.labels), len(self.slots))

    def split(self, slopes: Array) -> list[Array]:
        """Into the five kinds of slot."""
        return [slopes[..., kind] for kind in self.kinds]

    def second_derivatives(self, at: Window) -> tuple[Any, ...]:
        return self._hessian.kernel(at) if self._hessian else ()


class EquationBlocks(list[EquationBlock]):
    """The clouds come first. `series` are the aggregate unknowns, the varexo, and the scale of the noise."""

    def __init__(self, program: Program, system: System) -> None:
        self.clouds = [EquationBlock(cloud.equations, cloud.hessian, cloud.rows, cloud) for cloud in system.clouds]
        super().__init__(self.clouds)
        first = 0
        for group, hessian in zip(system.equations, system.hessians):
            if group.labels:
                self.append(EquationBlock(group, hessian, range(first, first + len(group.labels)), None))
                first += len(group.labels)
        self.labels, self.variables = system.labels, system.variables
        self.series = (*system.variables, *program.exogenous, NOISE_SCALE)
        self.columns = {name: index for index, name in enumerate(self.series)}


def stacked(values: Sequence[Any], count: int) -> Array:
    """A kernel's values, with a row for each point."""
    result = np.empty((len(values), count))
    for row, value in enumerate(values):
        result[row] = value
    return result.T


def mean_product(weights: Array, left: Array, right: Array) -> Array:
    """The mean over the points of left @ right, as a few large products."""
    result = np.zeros((left.shape[1], right.shape[2]))
    for first in range(0, len(weights) if left.size else 0, POINTS_AT_ONCE):
        some = slice(first, first + POINTS_AT_ONCE)
        result += np.tensordot(left[some], weights[some, None, None] * right[some], ((0, 2), (0, 1)))
    return result
