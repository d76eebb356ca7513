"""First-order responses of a block in continuous time, around its steady state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from hagrid.agents.diffusion import banded
from hagrid.agents.diffusion.steady import Slope, SteadyDiffusion
from hagrid.agents.diffusion.sweeps import is_pointwise
from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.runtime.points import shifted, with_ghosts
from hagrid.runtime.records import Equations, Jacobian, Sweep

# Complex numbers held at once for each field, when many frequencies are asked for.
_BATCH = 200_000


class _Slopes(NamedTuple):
    of_sweeps: list[list[Slope]]
    of_sums: list[Slope]


class Responses:
    def __init__(self, steady: SteadyDiffusion) -> None:
        self._steady = steady
        self._block = steady.block
        self._slopes = self._evaluate(lambda group: group.slopes)

    def _evaluate(self, part: Callable[[Equations], Jacobian]) -> _Slopes:
        agents = self._block.agents
        of_sums = []
        for rows, group in agents.totals:
            of_sums += self._steady.evaluate(part(group), self._block.rows.index(rows[0]))
        return _Slopes([self._steady.evaluate(part(sweep.equation)) for sweep in agents.sweeps], of_sums)

    def _respond(
        self, z: Array, names: Sequence[str], slopes: _Slopes, solve: Callable[[Sweep, Array], Array]
    ) -> Array:
        """Chain the slopes through the sweeps. Arrays over the grid have axes (name, z, node)."""
        column = {name: index for index, name in enumerate(names)}
        changes: Fields = {}
        for sweep, own_slopes in zip(self._block.agents.sweeps, slopes.of_sweeps):
            right = np.zeros((len(sweep.fields), len(names), len(z), self._block.count), z.dtype)
            for row, ref, slope in own_slopes:
                if ref.kind == "field":
                    factor = np.outer(z**ref.lag, slope) if ref.lag else slope
                    right[row] -= factor * shifted(changes[ref.name], ref.offset)
                elif ref.name in column:
                    right[row, column[ref.name]] -= np.outer(z**ref.lag, slope)
            solution = self._steady.solve_local(sweep, right) if is_pointwise(sweep) else [solve(sweep, right[0])]
            changes |= zip(sweep.fields, map(with_ghosts, solution))
        result = np.zeros((len(z), len(self._block.rows), len(names)), z.dtype)
        for row, ref, slope in slopes.of_sums:
            if ref.kind == "field":
                result[:, row] += (shifted(changes[ref.name], ref.offset) @ slope.astype(z.dtype) * z**ref.lag).T
            elif ref.name in column:
                result[:, row, column[ref.name]] += slope.sum() * z**ref.lag
        return result

    def _inputs(self, names: Sequence[str], slopes: _Slopes) -> list[int]:
        used = {ref.name for group in (*slopes.of_sweeps, slopes.of_sums) for _, ref, _ in group}
        return [index for index, name in enumerate(names) if name in used or name in self._block.own_unknowns]

    def symbol(self, z: Array, names: Sequence[str]) -> Array:
        result = np.zeros((len(z), len(self._block.rows), len(names)), complex)
        inputs = self._inputs(names, self._slopes)
        if not inputs:
            return result
        batches = ceil(len(z) * len(inputs) * self._block.size / _BATCH)
        for part in np.array_split(np.arange(len(z)), min(batches, len(z))):

            def solve(sweep: Sweep, right: Array, z: Array = z[part]) -> Array:
                return banded.solve(self._steady.bands(sweep, z), right)

            response = self._respond(z[part], [names[index] for index in inputs], self._slopes, solve)
            result[part[0] : part[-1] + 1, :, inputs] = response
        return result

    def long_run(self, names: Sequence[str]) -> Array:
        """As `symbol` at z = 1, where some sweeps are singular. Where mass grows, its leak is its eigenvalue's move."""
        block, steady = self._block, self._steady
        by_steady_values = self._evaluate(lambda group: group.steady_slopes)
        of_sweeps = [moving + fixed for moving, fixed in zip(self._slopes.of_sweeps, by_steady_values.of_sweeps)]
        slopes = _Slopes(of_sweeps, self._slopes.of_sums + by_steady_values.of_sums)
        inputs = self._inputs(names, slopes)
        used = [names[index] for index in inputs]
        result = np.zeros((len(block.rows) + len(block.own_equations), len(names)))

        def solve(sweep: Sweep, right: Array) -> Array:
            if not block.own_unknowns or sweep.fields != (block.mass_name,):
                return steady.solve_static(sweep, right, 0.0)[0]
            total = np.array([name in block.own_unknowns for name in used])[:, None, None]
            change, leak = steady.solve_static(sweep, right, total)
            result[-1, inputs] = leak.ravel() / steady.mass.sum()
            return change

        if inputs:
            result[: len(block.rows), inputs] = self._respond(np.ones(1), used, slopes, solve)[0]
        return result
