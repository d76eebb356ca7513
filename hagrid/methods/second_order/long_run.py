"""Where an economy with households settles under a forcing that lasts."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from hagrid.agents.capabilities import Forcing, SecondOrderAgents, Settled
from hagrid.arrays import Array
from hagrid.numerics.dense import equilibrate
from hagrid.solve.linear.solution import LinearSolution

# A singular value of the scaled static equations below this is a unit root. The blocks' responses are no more exact.
_UNIT_ROOT = 1e-9


class Limit(NamedTuple):
    """The series tend to levels + t drift. Only those with a unit root drift."""

    levels: Array
    drift: Array
    blocks: list[Settled]


class LongRun:
    """Solves the static equations. A path would need thousands of periods, as wealth settles slowly."""

    def __init__(self, linear: LinearSolution, blocks: list[SecondOrderAgents]) -> None:
        economy, by_lag = linear.economy, linear.linearisation.by_lag
        self._blocks = blocks
        self._block_rows = [block.rows for block in economy.blocks]
        self._count = len(economy.variables)
        self._width = len(economy.series)
        matrix = np.sum(list(by_lag.values()), axis=0)[:, : self._count]
        self._responses: list[dict[int, Settled]] = [{} for _ in blocks]
        for block, rows, responses in zip(blocks, self._block_rows, self._responses):
            columns = np.array([economy.columns[ref.name] for ref in block.inputs], dtype=int)
            for column in np.unique(columns[columns < self._count]).tolist():
                responses[column] = block.settled_after(1.0 * (columns == column))
                matrix[rows, column] += responses[column].sums
        self._rows, self._columns = equilibrate(np.abs(matrix), linear.sizes[: self._count])
        scaled = matrix * self._rows[:, None] * self._columns
        drifting = np.eye(self._count)[:, [name in linear.steady.drifting for name in economy.variables]]
        self._free = drifting @ linalg.null_space(scaled @ drifting, _UNIT_ROOT) if drifting.size else drifting
        if drifting.size and not np.abs(scaled @ drifting).max() > _UNIT_ROOT:
            self._free = drifting
        growth = np.sum([lag * x for lag, x in by_lag.items()], axis=0)[:, : self._count]
        growth = growth * self._rows[:, None] * self._columns
        # Levels that the equations leave open are set to 0, and their drift is solved for instead.
        corner = np.zeros((self._free.shape[1],) * 2)
        self._matrix = np.block([[scaled, growth @ self._free], [self._free.T, corner]])

    def limit(self, aggregate: Array, forcings: list[Forcing]) -> Limit:
        """`aggregate` is added to the equations, and each of `forcings` to its block, at every date."""
        own = [block.settled(forcing) for block, forcing in zip(self._blocks, forcings)]
        total = aggregate.copy()
        for rows, each in zip(self._block_rows, own):
            total[rows] += each.sums
        solution = np.linalg.solve(self._matrix, np.pad(-total * self._rows, (0, self._free.shape[1])))
        levels, drift = (
            np.pad(x * self._columns, (0, self._width - self._count))
            for x in (solution[: self._count], self._free @ solution[self._count :])
        )
        for index, responses in enumerate(self._responses):
            for column, response in responses.items():
                own[index] = Settled(*(x + levels[column] * y for x, y in zip(own[index], response)))
        return Limit(levels, drift, own)
