"""The small linear model that the aggregates obey, once every point has been eliminated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hagrid.arrays import Array
from hagrid.methods.small_noise.blocks import EquationBlocks
from hagrid.methods.small_noise.expansion.elimination import Eliminated
from hagrid.methods.small_noise.expansion.sequences import UNIT_ROOT_GAP
from hagrid.solve.linear.state_space import solve_recursion

# Unit roots must count as stable.
_UNIT_ROOT_MARGIN = 1 + UNIT_ROOT_GAP


class Places(NamedTuple):
    """Where a block's own entries stand among the unknowns, and among the rows."""

    ahead: Array
    carried: Array
    lasting: Array


class Aggregated:
    """The unknowns y are the series, and for each cloud: the sums Z that its agents look ahead to, the mean
    W of J k, and the mean S of J P k. These two are all that the distribution passes on:

        W = S(-1) + mean(J u),    S = S(-1) + mean(J P u).

    With a forcing term g in its rows, the solution is y = transition y(-1) + v, where
    v = discount v(+1) + response g.
    """

    def __init__(self, blocks: EquationBlocks, parts: Sequence[Eliminated]) -> None:
        self.parts = parts
        self.places = []
        size = len(blocks.series)
        for part in parts:
            sums = len(part.block.rows) if part.block.size else 0
            edges = size + np.cumsum([0, part.loading.shape[-1], sums, sums])
            self.places.append(Places(*map(np.arange, edges, edges[1:])))
            size = edges[-1]
        self.size = size
        by_lag = self._slopes(blocks)
        names = [*blocks.series, *["agents.sum"] * (size - len(blocks.series))]
        slowed = {lag: matrix * _UNIT_ROOT_MARGIN**lag for lag, matrix in by_lag.items()}
        space = solve_recursion(slowed, np.ones(size), names, size)
        self.transition = np.zeros((size, size))
        self.transition[:, [series for series, _ in space.states]] = _UNIT_ROOT_MARGIN * space.observation
        self.response = -np.linalg.inv(by_lag[0] + by_lag[1] @ self.transition)
        self.discount = self.response @ by_lag[1]
        self.lagged: Array = np.abs(by_lag[-1]).sum(axis=0) > 0
        scale = len(blocks.series) - 1
        # What each varexo adds to y, and what the scale of the noise does, which is 1 for ever.
        self.impact = -self.response[:, len(blocks.variables) : scale]
        self.drift = np.linalg.solve(np.eye(size) - self.discount, -self.response[:, scale])

    def _slopes(self, blocks: EquationBlocks) -> dict[int, Array]:
        """Of the rows by y, for each lag. Each row beyond the model's own equations gives the unknown at its index."""
        size, own = self.size, len(blocks.variables)
        by_lag = {lag: np.zeros((size, size)) for lag in (-1, 0, 1)}
        by_lag[0][own:, own:] = np.eye(size - own)
        for part, (ahead, carried, lasting) in zip(self.parts, self.places):
            block, rows = part.block, np.array(part.block.rows, dtype=int)
            for index, ref in enumerate(block.aggregates):
                by_lag[ref.lag][rows, blocks.columns[ref.name]] += part.direct[:, index]
                if index < block.inputs:
                    by_lag[ref.lag][ahead[index :: block.inputs], blocks.columns[ref.name]] = -part.ahead.start
            if block.size:
                by_lag[1][np.ix_(ahead, ahead)] = -np.kron(part.ahead.step, np.eye(block.inputs))
                now, next_period, into_carried, into_lasting = part.means(part.loading)
                # The sums: W(-1) + mean(O u) + mean(O' u(+1)).
                by_lag[-1][rows, carried] = 1
                by_lag[0][np.ix_(rows, ahead)] = now
                by_lag[1][np.ix_(rows, ahead)] = next_period
                # W = S(-1) + mean(J u).
                by_lag[-1][carried, lasting] = -1
                by_lag[0][np.ix_(carried, ahead)] = -into_carried
                # S = S(-1) + mean(J P u).
                by_lag[-1][lasting, lasting] = -1
                by_lag[0][np.ix_(lasting, ahead)] = -into_lasting
        return by_lag

    def completed(self, series: Array, fields: Sequence[Array]) -> Array:
        """Last period's y, as far as it matters today, from its series and each cloud's fields."""
        result = np.pad(series, (0, self.size - len(series)))
        for part, places, each in zip(self.parts, self.places, fields):
            if part.block.size:
                result[places.carried], result[places.lasting] = part.means(each[..., None])[2:, :, 0]
        return result

    def forcing(self, index: int, summands: Array, fields: Array, lead: Array) -> Array:
        """The term g, for additions to a block's mean summands and to its u. `lead` moves a sequence ahead."""
        part = self.parts[index]
        _, carried, lasting = self.places[index]
        result = np.zeros((self.size, summands.shape[-1]))
        result[part.block.rows] = summands
        if part.block.size:
            now, next_period, into_carried, into_lasting = part.means(fields)
            result[part.block.rows] += now + next_period @ lead
            result[carried], result[lasting] = -into_carried, -into_lasting
        return result
