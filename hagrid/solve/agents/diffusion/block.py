"""A block of agents with a diffusion, and its steady state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import InputError, Notice, SolveError
from hagrid.runtime.records import Diffusion, Jacobian, Label, Ref, Setting, Sweep
from hagrid.solve.agents.diffusion import tridiagonal
from hagrid.solve.agents.diffusion.paths import DiffusionJourney
from hagrid.solve.agents.grids import Layout, geometry, lay_out
from hagrid.solve.agents.interface import Fields, Memory, Panel
from hagrid.solve.windows import Point, Span, shifted, with_ghosts

# The density at an end of the grid, relative to its peak, that earns a warning.
_CROWDED_END = 0.01
# Complex numbers held at once for each field, when many frequencies are asked for.
_BATCH = 200_000

Slope = tuple[int, Ref, Array]


class DiffusionBlock:
    def __init__(self, agents: Diffusion, values: Mapping[str, Any], layout: Layout) -> None:
        self.agents, self.name = agents, agents.name
        self.points = lay_out(agents.grid, values, layout.refinements)
        self.nodes = [self.points]
        self.size = len(self.points)
        self.rows = [row for rows, _ in agents.totals for row in rows]
        arrays = {f"{self.name}.node.{part}": array for part, array in geometry(self.points).items()}
        arrays[f"{self.name}.{agents.grid.state}"] = self.points
        self.grids = {name: np.pad(array, 1, "edge") for name, array in arrays.items()}
        for name, formula in agents.constants.items():
            array = np.broadcast_to(formula.kernel(Point(values, self.grids))[0], self.size)
            if not np.isfinite(array).all():
                message = f"At {self.where(np.argmin(np.isfinite(array)))}, {formula.label.text} is not finite."
                raise InputError("bad-grid", message, "Move the grid's ends.", agents.grid.arguments.label.place)
            self.grids[name] = np.pad(array, 1, "edge")
        # Where mass grows, the distribution is an eigenvector: its scale is one more unknown, and
        # a zero eigenvalue one more equation.
        self.own_unknowns = {} if agents.conserves_mass else {f"{self.name}.total.mass": 1.0}
        place = agents.sweeps[0].equation.labels[0].place
        self.own_equations = [Label(f"zero net growth of the mass of {self.name}", place) for _ in self.own_unknowns]

    def where(self, node: int | np.intp) -> str:
        return f"{self.agents.grid.state} = {self.points[node]:.6g}"

    def at_rest(self, values: Mapping[str, Any]) -> DiffusionAtRest:
        return DiffusionAtRest(self, values)

    def start_from(self, rest: Any) -> None:
        """Its steady state is found directly, and needs no hint."""

    def panel(self, mass: Array) -> Panel:
        state, width = self.agents.grid.state, shifted(self.grids[f"{self.name}.node.width"], 0)
        axes = ("period", state)[-mass.ndim :]
        return Panel({state: self.points}, {"mass": (axes, mass), "density": (axes, mass / width)})


class DiffusionAtRest:
    """The distribution is the leading eigenvector of its equation; each later field solves a linear one."""

    def __init__(self, block: DiffusionBlock, values: Mapping[str, Any]) -> None:
        self.block = block
        sweeps = block.agents.sweeps
        self.fields = {sweep.field: np.zeros(block.size + 2) for sweep in sweeps}
        self._point = Point(values, block.grids, self.fields)
        self._own: dict[str, list[Slope]] = {}
        for sweep in sweeps:
            self._own[sweep.field] = self._evaluate(sweep.own)
            bands = self._bands(sweep, np.ones(1))[0]
            if sweep is sweeps[0]:
                self._decay, shares, self._unique = tridiagonal.lowest_eigenpair(bands)
                solution = shares * np.prod([values[name] for name in block.own_unknowns])
            else:
                constant = np.broadcast_to(sweep.equation.values(self._point)[0], (1, block.size))
                solution = tridiagonal.solve(bands, -constant)[0]
            self.fields[sweep.field] = with_ghosts(solution)
        self.mass = shifted(self.fields[sweeps[0].field], 0)
        terms = [value for _, group in block.agents.totals for value in group.values(self._point)]
        self.sums = np.array([*map(np.sum, terms), *[self._decay] * len(block.own_equations)])
        self.bulk = np.array([np.abs(value).sum() for value in terms])

    def _evaluate(self, jacobian: Jacobian, first_row: int = 0) -> list[Slope]:
        values = jacobian.kernel(self._point)
        size = self.block.size
        return [(first_row + row, ref, np.broadcast_to(x, size)) for (row, ref), x in zip(jacobian.entries, values)]

    def _bands(self, sweep: Sweep, z: Array) -> Array:
        bands = np.zeros((len(z), 3, self.block.size), z.dtype)
        for _, ref, slope in self._own[sweep.field]:
            bands[:, ref.offset + 1] += np.outer(z**ref.lag, slope)
        return bands

    def _all_slopes(self, part: str) -> tuple[dict[str, list[Slope]], list[Slope]]:
        """The slopes of each sweep's equation, and of the summands."""
        agents, of_sums = self.block.agents, []
        for rows, group in agents.totals:
            of_sums += self._evaluate(getattr(group, part), self.block.rows.index(rows[0]))
        return {sweep.field: self._evaluate(getattr(sweep.equation, part)) for sweep in agents.sweeps}, of_sums

    @cached_property
    def _slopes(self) -> tuple[dict[str, list[Slope]], list[Slope]]:
        return self._all_slopes("slopes")

    def _respond(
        self,
        z: Array,
        names: Sequence[str],
        slopes: tuple[dict[str, list[Slope]], list[Slope]],
        solve: Callable[[Sweep, Array], Array],
    ) -> Array:
        """Chain the slopes through the sweeps. Arrays over the grid have axes (name, z, node)."""
        of_sweeps, of_sums = slopes
        column = {name: index for index, name in enumerate(names)}
        changes: Fields = {}
        for sweep in self.block.agents.sweeps:
            right = np.zeros((len(names), len(z), self.block.size), z.dtype)
            for _, ref, slope in of_sweeps[sweep.field]:
                if ref.kind == "field":
                    right -= np.outer(z**ref.lag, slope) * shifted(changes[ref.name], ref.offset)
                elif ref.name in column:
                    right[column[ref.name]] -= np.outer(z**ref.lag, slope)
            changes[sweep.field] = with_ghosts(solve(sweep, right))
        result = np.zeros((len(z), len(self.block.rows), len(names)), z.dtype)
        for row, ref, slope in of_sums:
            if ref.kind == "field":
                result[:, row] += (shifted(changes[ref.name], ref.offset) @ slope.astype(z.dtype) * z**ref.lag).T
            elif ref.name in column:
                result[:, row, column[ref.name]] += slope.sum() * z**ref.lag
        return result

    def _inputs(self, names: Sequence[str], slopes: tuple[dict[str, list[Slope]], list[Slope]]) -> list[int]:
        used = {ref.name for group in (*slopes[0].values(), slopes[1]) for _, ref, _ in group}
        return [index for index, name in enumerate(names) if name in used or name in self.block.own_unknowns]

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        result = np.zeros((len(z), len(self.block.rows), len(names)), complex)
        inputs = self._inputs(names, self._slopes)
        batches = -(-len(z) * len(inputs) * self.block.size // _BATCH)
        for part in np.array_split(np.arange(len(z)), min(batches, len(z))) if inputs else ():

            def solve(sweep: Sweep, right: Array, z: Array = z[part]) -> Array:
                return tridiagonal.solve(self._bands(sweep, z), right)

            response = self._respond(z[part], [names[index] for index in inputs], self._slopes, solve)
            result[part[0] : part[-1] + 1, :, inputs] = response
        return result

    def slopes(self, names: Sequence[str]) -> Array:
        """As `symbol` at z = 1, but for the distribution, whose matrix D is singular there.

        With D m = d m and left eigenvector l, a change r of the right side moves d by -l.r/l.m. What
        is left of r is in the range of D - d, and adding to one diagonal entry picks one solution.
        A multiple of m then restores the total mass.
        """
        steady = self._all_slopes("steady_slopes")
        slopes = ({key: each + steady[0][key] for key, each in self._slopes[0].items()}, self._slopes[1] + steady[1])
        inputs, one = self._inputs(names, slopes), np.ones(1)
        used = [names[index] for index in inputs]
        result = np.zeros((len(self.sums), len(names)))

        def solve(sweep: Sweep, right: Array) -> Array:
            bands = self._bands(sweep, one)[0]
            if sweep is not self.block.agents.sweeps[0]:
                return tridiagonal.solve(bands, right)
            shares = self.mass / self.mass.sum()
            mode = np.arange(self.block.size) == np.argmax(shares)
            bands[1] += mode * (1 + np.abs(bands[1])) - self._decay
            left = tridiagonal.solve(tridiagonal.transposed(bands), 1.0 * mode[None])[0]
            decay = -(right @ left) / (left @ self.mass)
            result[len(self.block.rows) :, inputs] = decay.T
            change = tridiagonal.solve(bands, right + decay[..., None] * self.mass)
            wanted = np.array([name in self.block.own_unknowns for name in used])[:, None, None]
            return np.asarray(change + (wanted - change.sum(axis=-1, keepdims=True)) * shares)

        if inputs:
            result[: len(self.block.rows), inputs] = self._respond(one, used, slopes, solve)[0]
        return result

    def travel(self, span: Span, initial: Fields, memory: Memory) -> DiffusionJourney:
        return DiffusionJourney(self.block, span, initial, self.fields)

    def redistributed(self, settings: Sequence[Setting], values: Mapping[str, Any]) -> Fields:
        """No setting can name a diffusion."""
        return self.fields

    def holdings(self, fields: Fields) -> dict[str, float]:
        return {}

    def inspect(self) -> list[Notice]:
        block, grid = self.block, self.block.agents.grid
        if not self._unique:
            message = f"'{block.name}' has more than one stationary distribution: parts of its grid never meet."
            remedy = "Give the diffusion some volatility everywhere, or a drift towards one point."
            raise SolveError("distribution-not-unique", message, remedy, grid.arguments.label.place)
        if not self.mass.sum() > 0:
            message = f"The steady mass of '{block.name}' is not positive."
            raise SolveError("negative-mass", message, "Check its growth rate.", grid.arguments.label.place)
        density = self.mass / self._point.grid(f"{block.name}.node.width")
        return [
            Notice(
                "grid-top",
                f"The density of {block.name} at the {word} end of its grid, {block.where(node)}, is "
                f"{density[node] / density.max():.0%} of its peak. Unless the barrier is meant, move that end out.",
            )
            for word, node in (("lower", 0), ("upper", -1))
            if density[node] > _CROWDED_END * density.max()
        ]

    def panel(self) -> Panel:
        return self.block.panel(self.mass)
