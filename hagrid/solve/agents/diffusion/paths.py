"""A diffusion block along a path: one sweep through time for each field."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hagrid.arrays import Array
from hagrid.errors import Notice, SolveError
from hagrid.runtime.records import Jacobian, Kernel, Ref
from hagrid.solve.agents.diffusion.tridiagonal import Recursion
from hagrid.solve.agents.interface import Fields, Panel
from hagrid.solve.windows import Span, shifted

if TYPE_CHECKING:
    from hagrid.solve.agents.diffusion.block import DiffusionBlock

# Kernels run on this many points at a time, so that their temporaries stay in the processor's cache.
_CHUNK = 12_000


def _in_chunks(kernel: Kernel, span: Span, size: int) -> Iterator[tuple[slice, tuple[Any, ...]]]:
    length = max(4, _CHUNK // size)
    for first in range(0, span.periods, length):
        last = min(first + length, span.periods)
        yield slice(first, last), kernel(span.part(first, last))


def _tabulate(kernel: Kernel, count: int, span: Span, size: int) -> Array:
    table = np.empty((span.periods, count, size))
    for dates, values in _in_chunks(kernel, span, size):
        for index, value in enumerate(values):
            table[dates, index] = value
    return table


class DiffusionJourney:
    """Each field's equation is linear in it, so its value at zero and its own slopes give it exactly."""

    def __init__(self, block: DiffusionBlock, span: Span, initial: Fields, terminal: Fields) -> None:
        self.block = block
        self.fields: Fields = {}
        self.span = span = replace(span, grids=block.grids, fields=self.fields)
        self.recursions = {}
        for sweep in block.agents.sweeps:
            x = self.fields[sweep.field] = np.zeros((len(span.series), block.size + 2))
            refs = [ref for _, ref in sweep.own.entries]
            recursion = Recursion(refs, _tabulate(sweep.own.kernel, len(refs), span, block.size))
            x[span.rows(), 1:-1] = -_tabulate(sweep.equation.values, 1, span, block.size)[:, 0]
            x[: span.start], x[span.stop :] = initial[sweep.field], terminal[sweep.field]
            recursion.solve(x, span.start)
            self.recursions[sweep.field] = recursion
        self.sums = np.empty((span.periods, len(block.rows)))
        for rows, group in block.agents.totals:
            for dates, values in _in_chunks(group.values, span, block.size):
                for column, value in enumerate(values, block.rows.index(rows[0])):
                    self.sums[dates, column] = np.sum(value, axis=-1)

    def tangent(self) -> DiffusionResponse:
        return DiffusionResponse(self)

    def inspect(self) -> list[Notice]:
        sweep = self.block.agents.sweeps[0]
        mass = self.span.field(sweep.field)
        date, node = np.unravel_index(np.argmin(mass), mass.shape)
        if mass[date, node] < -1e-12:
            message = f"The mass of '{self.block.name}' is negative in period {date}, at {self.block.where(node)}."
            remedy = "Growth times the time step must stay below 1: shorten the step."
            raise SolveError("negative-mass", message, remedy, sweep.equation.labels[0].place)
        return []

    def panel(self) -> Panel:
        return self.block.panel(self.span.field(self.block.agents.sweeps[0].field))


class _Slopes:
    """A Jacobian's values along a path, grouped so that applying them takes few matrix products.

    If the rows are summed over the grid, the slopes by aggregates are summed at once.
    """

    def __init__(self, jacobian: Jacobian, span: Span, size: int, summed: bool) -> None:
        self._span = span
        groups: dict[Ref | None, list[int]] = defaultdict(list, {None: []})
        for index, (_, ref) in enumerate(jacobian.entries):
            groups[ref if ref.kind == "field" else None].append(index)
        self.rows = {key: [jacobian.entries[index][0] for index in group] for key, group in groups.items()}
        self.tables = {
            key: np.empty((span.periods, len(group), 1 if summed and key is None else size))
            for key, group in groups.items()
        }
        for dates, values in _in_chunks(jacobian.kernel, span, size):
            for key, group in groups.items():
                for position, index in enumerate(group):
                    value = values[index]
                    if summed and key is None:
                        value = np.sum(value, axis=-1, keepdims=True)
                    self.tables[key][dates, position] = value
        refs = [jacobian.entries[index][1] for index in groups[None]]
        self._dates = np.arange(span.start, span.stop)[:, None] + np.array([ref.lag for ref in refs], dtype=int)
        self._columns = np.array([span.columns[ref.name] for ref in refs], dtype=int)

    def _moved(self, ref: Ref, fields: Fields) -> Array:
        return shifted(fields[ref.name][self._span.rows(ref.lag)], ref.offset)

    def pointwise(self, change: Array, fields: Fields) -> Array:
        result: Array = (change[self._dates, self._columns][:, None] @ self.tables[None])[:, 0]
        for ref, table in self.tables.items():
            if ref:
                result += table[:, 0] * self._moved(ref, fields)
        return result

    def add_sums(self, sums: Array, change: Array, fields: Fields) -> None:
        direct = change[self._dates, self._columns] * self.tables[None][..., 0]
        sums += direct @ np.eye(sums.shape[1])[self.rows[None]]
        for ref, table in self.tables.items():
            if ref:
                sums[:, self.rows[ref]] += (table @ self._moved(ref, fields)[..., None])[..., 0]


class DiffusionResponse:
    """Exact directional derivatives of a journey."""

    is_exact = True

    def __init__(self, journey: DiffusionJourney) -> None:
        self._block, self._span, self._recursions = journey.block, journey.span, journey.recursions
        agents, span, size = journey.block.agents, journey.span, journey.block.size
        self._of_sweeps = {sweep.field: _Slopes(sweep.equation.slopes, span, size, False) for sweep in agents.sweeps}
        self._of_sums = [(rows, _Slopes(group.slopes, span, size, True)) for rows, group in agents.totals]

    def __call__(self, change: Array) -> Array:
        return self.exact(change, None)[0]

    def exact(self, change: Array, initial: Fields | None) -> tuple[Array, Callable[[], Panel]]:
        span, fields = self._span, Fields()
        for name, slopes in self._of_sweeps.items():
            x = np.zeros((len(change), self._block.size + 2))
            np.negative(slopes.pointwise(change, fields), out=x[span.rows(), 1:-1])
            if initial:
                x[: span.start] = initial[name]
            self._recursions[name].solve(x, span.start)
            fields[name] = x
        sums = np.zeros((span.periods, len(self._block.rows)))
        for rows, slopes in self._of_sums:
            first = self._block.rows.index(rows[0])
            slopes.add_sums(sums[:, first : first + len(rows)], change, fields)
        mass = self._block.agents.sweeps[0].field
        return sums, lambda: self._block.panel(span.field(mass) + shifted(fields[mass][span.rows()], 0))
