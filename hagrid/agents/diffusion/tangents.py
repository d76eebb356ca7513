"""The slopes of a block's equations along a path, laid out so that applying them takes few passes over memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from hagrid.agents.diffusion.chunks import in_chunks
from hagrid.agents.diffusion.recursion import Recursion
from hagrid.agents.diffusion.sweeps import own_matrix
from hagrid.agents.diffusion.workspace import Workspace
from hagrid.agents.interface import Fields
from hagrid.arrays import Array
from hagrid.numerics.pointwise import solve_small
from hagrid.runtime.points import Span, overlap, shifted, with_ghosts
from hagrid.runtime.records import Jacobian, Kernel, Ref, Sweep

Key = TypeVar("Key", bound=Hashable)


def _tabulate(
    kernel: Kernel, groups: Mapping[Key, list[int]], span: Span, count: int, workspace: Workspace
) -> dict[Key, Array]:
    """Each group of the kernel's values, with axes (value, date, node), and zero at the ghost nodes.

    A group that does not vary by date is stored once.
    """
    tables: dict[Key, Array] = {}
    dated: dict[Key, list[int]] = {}
    for dates, part in in_chunks(span, count):
        values = kernel(part)
        if not tables:
            dated = {key: group for key, group in groups.items() if any(np.ndim(values[k]) == 2 for k in group)}
            tables = {key: workspace.empty(len(group), span.periods, count + 2) for key, group in dated.items()}
            for key in groups.keys() - dated.keys():
                rows = np.array([np.broadcast_to(values[k], (1, count)) for k in groups[key]], dtype=float)
                tables[key] = np.broadcast_to(with_ghosts(rows), (len(rows), span.periods, count + 2))
        for key, group in dated.items():
            for table, k in zip(tables[key], group):
                table[dates, 1:-1] = values[k]
            tables[key][:, dates, :: count + 1] = 0.0
    return tables


def _places(refs: Sequence[Ref], span: Span) -> tuple[Array, Array]:
    """Where each date finds these aggregates in the series."""
    dates = np.arange(span.start, span.stop)[:, None] + np.array([ref.lag for ref in refs], dtype=int)
    return dates, np.array([span.columns[ref.name] for ref in refs], dtype=int)


class SweepTangent:
    """Finds the changes of a sweep's fields from those of the aggregates and of the earlier fields.

    `changes` has all of them, with the margins of the span. A sweep without a recursion is pointwise.
    """

    def __init__(
        self, sweep: Sweep, span: Span, count: int, recursion: Recursion | None, changes: Fields, workspace: Workspace
    ) -> None:
        self.recursion = recursion
        self._span = span
        entries = sweep.equation.slopes.entries
        self.reads_other_dates = recursion is not None or any(x.lag and x.kind == "field" for _, x in entries)
        self._own = [changes[name] for name in sweep.fields]
        self._right = [x[span.rows()] for x in self._own]
        groups: dict[tuple[int, Ref | None], list[int]] = defaultdict(list)
        for index, (row, ref) in enumerate(entries):
            groups[row, ref if ref.kind == "field" else None].append(index)
        tables = _tabulate(sweep.equation.slopes.kernel, groups, span, count, workspace)
        self._by_aggregates = {
            row: (_places([entries[k][1] for k in group], span), tables[row, None].swapaxes(0, 1))
            for (row, ref), group in groups.items()
            if ref is None
        }
        self._by_fields = []
        for row, ref in entries:
            if ref.kind == "field":
                table, nodes = _on_the_grid(tables[row, ref][0], ref.offset)
                # As one stretch of memory. Past an end of the grid it runs into another date, where the table is zero.
                first = (span.start + ref.lag) * (count + 2) + ref.offset
                source = changes[ref.name].ravel()[first : first + table.size].reshape(table.shape)
                self._by_fields.append((self._right[row][:, nodes], table[:, nodes], source[:, nodes]))
        self._matrix = None if recursion else _pointwise_matrix(sweep, span, count, workspace)
        self._moves: dict[int, Array] = {}

    def begin(self, change: Array) -> None:
        """Takes the change of the series, for the calls of `solve` that follow."""
        self._moves = {row: -change[places][:, None] for row, (places, _) in self._by_aggregates.items()}

    def solve(self, dates: slice) -> None:
        for row, right in enumerate(self._right):
            if row in self._moves:
                np.matmul(self._moves[row][dates], self._by_aggregates[row][1][dates], out=right[dates, None])
            else:
                right[dates] = 0.0
        for right, table, source in self._by_fields:
            target = right[dates]
            target -= table[dates] * source[dates]
        if self.recursion:
            self.recursion.solve(dates, self._own[0], self._span.start + dates.start)
        elif self._matrix is not None:
            rights = [right[dates, 1:-1] for right in self._right]
            for right, x in zip(rights, solve_small(self._matrix[:, :, dates], np.array(rights))):
                right[:] = x


def _on_the_grid(table: Array, offset: int) -> tuple[Array, slice]:
    """The slopes by a neighbour, with zero wherever there is none; and the nodes to apply them to.

    NumPy is some three times faster on whole rows, so that is all nodes, unless only a few at one end have a slope.
    """
    is_dated = table.strides[0] != 0
    nodes, _ = overlap(table.shape[1] - 2, offset)
    rows = table if is_dated else table[:1].copy()
    rows[:, : 1 + nodes.start] = rows[:, 1 + nodes.stop :] = 0.0
    used = np.zeros(0, dtype=int) if is_dated else np.flatnonzero(rows)
    is_narrow = len(used) > 0 and used[-1] - used[0] < table.shape[1] / 8
    return np.broadcast_to(rows, table.shape), slice(used[0], used[-1] + 1) if is_narrow else slice(None)


def _pointwise_matrix(sweep: Sweep, span: Span, count: int, workspace: Workspace) -> Array | None:
    """None for a lone field whose slope is 1, as in a formula for it."""
    slopes = _tabulate(sweep.own.kernel, {0: list(range(len(sweep.own.entries)))}, span, count, workspace)[0][..., 1:-1]
    if len(slopes) == 1 and slopes.strides[1] == 0 and (slopes[0, 0] == 1).all():
        return None
    return own_matrix(sweep, list(slopes), slopes.shape[1:])


def in_passes(tangents: Sequence[SweepTangent], chunks: Sequence[slice]) -> Iterator[tuple[SweepTangent, slice]]:
    """An order in which to solve each sweep at each chunk of dates.

    A sweep that reads only its own date follows the one before it chunk by chunk, while that is still in the cache.
    """
    firsts = [k for k, tangent in enumerate(tangents) if not k or tangent.reads_other_dates]
    for first, last in zip(firsts, [*firsts[1:], len(tangents)]):
        recursion = tangents[first].recursion
        for dates in reversed(chunks) if recursion and recursion.is_backward else chunks:
            yield from ((tangent, dates) for tangent in tangents[first:last])


class SummedSlopes:
    """Of rows that are summed over the grid. The slopes by aggregates are summed at once."""

    def __init__(self, jacobian: Jacobian, span: Span, count: int, workspace: Workspace) -> None:
        self._span = span
        groups: dict[Ref, list[int]] = defaultdict(list)
        aggregates: list[int] = []
        for index, (_, ref) in enumerate(jacobian.entries):
            (groups[ref] if ref.kind == "field" else aggregates).append(index)
        self._totals = np.empty((span.periods, len(aggregates)))

        def noting_totals(part: Span) -> tuple[Any, ...]:
            values = jacobian.kernel(part)
            first = part.start - span.start
            for column, index in enumerate(aggregates):
                self._totals[first : first + part.periods, column] = np.sum(values[index], axis=-1)
            return values

        tables = _tabulate(noting_totals, groups, span, count, workspace)
        self._by_fields = [
            (ref, [jacobian.entries[k][0] for k in group], tables[ref][..., 1:-1].swapaxes(0, 1))
            for ref, group in groups.items()
        ]
        self._rows = [jacobian.entries[k][0] for k in aggregates]
        self._places = _places([jacobian.entries[k][1] for k in aggregates], span)

    def add(self, sums: Array, change: Array, fields: Fields) -> None:
        sums += (change[self._places] * self._totals) @ np.eye(sums.shape[1])[self._rows]
        for ref, rows, table in self._by_fields:
            moved = shifted(fields[ref.name][self._span.rows(ref.lag)], ref.offset)
            sums[:, rows] += (table @ moved[..., None])[..., 0]
