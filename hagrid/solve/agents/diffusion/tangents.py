"""The slopes of a block's equations along a path, laid out so that applying them takes few passes over memory."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hagrid.arrays import Array
from hagrid.runtime.records import Jacobian, Ref, Sweep
from hagrid.solve.agents.diffusion.banded import Recursion
from hagrid.solve.agents.diffusion.sweeps import in_chunks, own_matrix, tabulate
from hagrid.solve.agents.households.pointwise import solve_small
from hagrid.solve.agents.interface import Fields
from hagrid.solve.windows import Span, overlap, shifted


def _places(refs: Sequence[Ref], span: Span) -> tuple[Array, Array]:
    """Where each date finds these aggregates in the series."""
    dates = np.arange(span.start, span.stop)[:, None] + np.array([ref.lag for ref in refs], dtype=int)
    return dates, np.array([span.columns[ref.name] for ref in refs], dtype=int)


class SweepTangent:
    """A sweep without a recursion is pointwise."""

    def __init__(self, sweep: Sweep, span: Span, count: int, recursion: Recursion | None) -> None:
        self._sweep, self._span, self._count, self._recursion = sweep, span, count, recursion
        slopes = list(zip(sweep.equation.slopes.entries, tabulate(sweep.equation.slopes.kernel, span, count)))
        self._by_fields = [(row, ref, table) for (row, ref), table in slopes if ref.kind == "field"]
        self._changes = np.empty((len(sweep.fields), len(span.series), count + 2))
        self._by_aggregates = []
        for row in range(len(sweep.fields)):
            own = {ref: table for (at, ref), table in slopes if at == row and ref.kind != "field"}
            if own:
                self._by_aggregates.append((row, _places(list(own), span), np.stack(list(own.values()), axis=1)))
        self._chunks = [dates for dates, _ in in_chunks(span, count)]
        self._matrix = None
        if not recursion:
            first, *others = tabulate(sweep.own.kernel, span, count)
            self._matrix = own_matrix(sweep, [first, *others]) if others or (first != 1).any() else None

    def solve(self, change: Array, fields: Fields, initial: Fields | None) -> None:
        """Adds the changes of the sweep's fields to those of the earlier ones. The next call overwrites them."""
        span, names, x = self._span, self._sweep.fields, self._changes
        x[:] = 0.0
        right = x[:, span.rows(), 1:-1]
        for row, places, table in self._by_aggregates:
            np.matmul(-change[places][:, None], table, out=right[row][:, None])
        moves = [
            (right[row][:, nodes], table[:, nodes], fields[ref.name][span.rows(ref.lag), 1:-1][:, neighbours])
            for row, ref, table in self._by_fields
            for nodes, neighbours in [overlap(self._count, ref.offset)]
        ]
        for dates in self._chunks:
            for target, table, source in moves:
                target[dates] -= table[dates] * source[dates]
        if initial:
            x[:, : span.start] = np.array([initial[name] for name in names])[:, None]
        if self._recursion:
            self._recursion.solve(x[0], span.start)
        elif self._matrix is not None:
            right[:] = solve_small(self._matrix, right)
        fields.update(zip(names, x))


class SummedSlopes:
    """Of rows that are summed over the grid. The slopes by aggregates are summed at once."""

    def __init__(self, jacobian: Jacobian, span: Span, count: int) -> None:
        self._span = span
        groups: dict[Ref | None, list[int]] = defaultdict(list, {None: []})
        for index, (_, ref) in enumerate(jacobian.entries):
            groups[ref if ref.kind == "field" else None].append(index)
        self._rows = {key: [jacobian.entries[index][0] for index in group] for key, group in groups.items()}
        self._tables = {key: np.empty((span.periods, len(group), count if key else 1)) for key, group in groups.items()}
        for dates, part in in_chunks(span, count):
            values = jacobian.kernel(part)
            for key, group in groups.items():
                for position, index in enumerate(group):
                    value = values[index] if key else np.sum(values[index], axis=-1, keepdims=True)
                    self._tables[key][dates, position] = value
        self._places = _places([jacobian.entries[index][1] for index in groups[None]], span)

    def add(self, sums: Array, change: Array, fields: Fields) -> None:
        sums += (change[self._places] * self._tables[None][..., 0]) @ np.eye(sums.shape[1])[self._rows[None]]
        for ref, table in self._tables.items():
            if ref:
                moved = shifted(fields[ref.name][self._span.rows(ref.lag)], ref.offset)
                sums[:, self._rows[ref]] += (table @ moved[..., None])[..., 0]
