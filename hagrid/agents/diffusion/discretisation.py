"""A block of agents in continuous time, with its grid laid out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from math import isqrt, prod
from typing import Any

import numpy as np

from hagrid.agents.grids import for_search, geometry, lay_out
from hagrid.agents.interface import Fields, Layout, panel_name
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.panels import Panel
from hagrid.runtime.points import Point, shifted
from hagrid.runtime.records import Diffusion, Label, Process, short_name

# Nodes times the width of the band, which is what a banded matrix holds.
_MOST_ENTRIES = 20_000_000
_COARSE_NODES = 100


def _size(process: Process) -> int:
    count = len(process.arguments.labels)
    return count // 2 if process.kind == "types" else isqrt(count)


class Discretisation:
    """Arrays over the grid are flat. `shape` has an axis for each permanent type, the state, and each chain."""

    def __init__(self, agents: Diffusion, values: Mapping[str, Any], layout: Layout) -> None:
        self.agents = agents
        self.name = agents.name
        self.problem = agents.problem
        self.state = f"{self.name}.{agents.grid.state}"
        self.mass_name = f"{self.name}.node.mass"
        self.rows = [row for rows, _ in agents.totals for row in rows]
        self.points = lay_out(agents.grid, values, layout.refinements)
        if layout.coarse and self.problem:
            self.points = for_search(self.points, _COARSE_NODES, layout.wide)
        self.nodes = [self.points]
        types, chains = ({x.name: _size(x) for x in agents.processes if x.kind == kind} for kind in ("types", "chain"))
        self.shape = types | {self.state: len(self.points)} | chains
        self.types = prod(types.values())
        self.count = prod(self.shape.values())
        width = prod(chains.values())
        if self.count * width > _MOST_ENTRIES:
            message = f"'{self.name}' has {self.count:,} grid points; the limit is {_MOST_ENTRIES // width:,}."
            raise InputError("too-large", message, "Use fewer.", agents.grid.arguments.label.place)
        self.size = self.count * (len(agents.sweeps) // 2 + width // 2 if self.problem else 1)
        self.grids = self._grids(values)
        self.distribution = next(i for i, sweep in enumerate(agents.sweeps) if sweep.fields == (self.mass_name,))
        # Where mass grows, the distribution is an eigenvector: its scale is one more unknown, and
        # a zero eigenvalue one more equation.
        self.own_unknowns = {} if agents.conserves_mass else {f"{self.name}.total.mass": 1.0}
        place = agents.sweeps[0].equation.labels[0].place
        self.own_equations = [Label(f"zero net growth of the mass of {self.name}", place) for _ in self.own_unknowns]

    def along(self, axis: str, array: Array) -> Array:
        """An array over one axis, as one over all the nodes."""
        lengths = [-1 if name == axis else 1 for name in self.shape]
        return np.broadcast_to(np.reshape(array, lengths), tuple(self.shape.values())).ravel()

    def _grids(self, values: Mapping[str, Any]) -> Fields:
        arrays = {f"{self.name}.node.{part}": self.along(self.state, x) for part, x in geometry(self.points).items()}
        arrays[self.state] = self.along(self.state, self.points)
        for process in self.agents.processes:
            for state, indicator in enumerate(np.eye(_size(process)), 1):
                arrays[f"{process.name}.is{state}"] = self.along(process.name, indicator)
        grids = {name: np.pad(array, 1, "edge") for name, array in arrays.items()}
        for name, formula in self.agents.constants.items():
            array = np.broadcast_to(formula.kernel(Point(values, grids))[0], self.count)
            if not np.isfinite(array).all():
                raise self._undefined(formula.label, np.argmin(np.isfinite(array)), values)
            grids[name] = np.pad(array, 1, "edge")
        return grids

    def _undefined(self, label: Label, node: np.intp, values: Mapping[str, Any]) -> InputError:
        """The constants of a problem come from its processes, and those of a diffusion from its grid."""
        if self.problem:
            message = f"{label.text} holds a number that is not finite."
            return InputError("bad-process", message, "Check the parameters in it.", label.place)
        message = f"At {self.where(node, values)}, {label.text} is not finite."
        return InputError("bad-grid", message, "Move the grid's ends.", self.agents.grid.arguments.label.place)

    def axes(self, values: Mapping[str, Any]) -> Fields:
        """The levels of the exogenous states, and then of the block's own."""
        point = Point(values)
        levels = {x.name: np.array(x.arguments.values(point)[: _size(x)], dtype=float) for x in self.agents.processes}
        return levels | {self.state: self.points}

    def weights(self, values: Mapping[str, Any]) -> Array:
        """The mass of each combination of permanent types."""
        weights: Array = np.ones(1)
        for process in self.agents.processes:
            if process.kind == "types":
                weights = np.kron(weights, process.arguments.values(Point(values))[_size(process) :])
        return weights

    def where(self, node: int | np.intp, values: Mapping[str, Any]) -> str:
        parts = ((short_name(name), self.along(name, x)[node]) for name, x in self.axes(values).items())
        return ", ".join(f"{name} = {level:.6g}" for name, level in parts)

    def panel(self, at: Point, changes: Mapping[str, Any] | None = None) -> Panel:
        """The fields as `at` reads them, plus their changes."""
        changes = changes or defaultdict(float)
        axes = self.axes(at.values)

        def level(name: str) -> Array:
            return np.asarray(at.field(name) + changes[name])

        mass = level(self.mass_name)
        arrays = {"mass": mass, "density": mass / shifted(self.grids[f"{self.name}.node.width"], 0)}
        if self.problem:
            arrays["drift"] = level(f"{self.name}.node.rise") - level(f"{self.name}.node.fall")
            arrays |= {_short(name): level(name) for name in self.problem.variables}
        names = tuple(map(_short, axes))
        if mass.ndim > 1:
            names = ("period", *names)
        return Panel({_short(x): axes[x] for x in axes}, {name: (names, self.shaped(x)) for name, x in arrays.items()})

    def shaped(self, array: Array) -> Array:
        """With an axis for each exogenous state and then the block's own, in place of the last."""
        dated = array.ndim - 1
        names = [*(process.name for process in self.agents.processes), self.state]
        order = [*range(dated), *(dated + list(self.shape).index(name) for name in names)]
        return array.reshape(*array.shape[:-1], *self.shape.values()).transpose(order)


def _short(name: str) -> str:
    return panel_name(name, ("mass", "density", "drift", "period"))
