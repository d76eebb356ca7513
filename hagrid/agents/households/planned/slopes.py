"""The slope, at the chosen states, of an array that is interpolated between nodes."""

import numpy as np
from scipy import sparse

from hagrid.agents.households.space import Lottery, Space
from hagrid.arrays import Array


class Stagger:
    """Differences along one state, which live at the middles of its cells, and are extrapolated to its ends."""

    def __init__(self, space: Space, state: int) -> None:
        nodes, gaps = space.nodes[state], space.gaps[state]
        self.state = state
        self.middles = nodes[:-1] + gaps / 2
        staggered = [np.r_[nodes[0], self.middles, nodes[-1]] if k == state else x for k, x in enumerate(space.nodes)]
        self.space = Space(staggered, space.shape[0])
        inner = sparse.diags_array([-1 / gaps, 1 / gaps], offsets=[0, 1], shape=(len(gaps), len(nodes)), format="csr")

        def at_end(end: int, inward: int) -> sparse.csr_array:
            share = gaps[end] / (gaps[end] + gaps[inward])
            return (1 + share) * inner[[end]] - share * inner[[inward]]

        last = len(gaps) - 1
        along = sparse.vstack([at_end(0, min(1, last)), inner, at_end(last, max(last - 1, 0))])
        slower = sparse.eye_array(space.size // (len(nodes) * space.strides[state]))
        self.differences = sparse.kron(sparse.kron(slower, along), sparse.eye_array(space.strides[state]), "csr")


class Slope:
    """The slope along one state, for choices near those of a steady state.

    An interpolant's own slope jumps at each node, and in between has no curvature: differentiating
    it would miss what a small transfer costs, however fine the grid. So it is used for the steady
    choice only, which makes the planner's gradient exactly the histogram's there. As the choice
    moves, the slope moves as the differences do when they are interpolated in turn. `rounding`
    is the share of a cell, on each side of a node, over which the steady slope's jump is spread.
    """

    def __init__(self, stagger: Stagger, lottery: Lottery, choices: list[Array], rounding: float) -> None:
        self._stagger = stagger
        state = stagger.state
        share, cell = lottery.shares[state], lottery.cells[state]
        outwards = np.clip((np.abs(2 * share - 1) - 1) / (2 * rounding) + 1, 0, 1) * np.sign(share - 0.5)
        place = stagger.middles[cell] + outwards * lottery.space.gaps[state][cell] / 2
        place = np.clip(place, stagger.middles[0], stagger.middles[-1])
        own = self.locate([place if k == state else x for k, x in enumerate(choices)])
        self.steady = self.locate(choices)
        self.matrix = own.matrix(own.weights()) @ stagger.differences
        self._offset = self.matrix - self.steady.matrix(self.steady.weights()) @ stagger.differences

    def locate(self, choices: list[Array]) -> Lottery:
        space = self._stagger.space
        return space.locate(
            choices, np.repeat(space.row_starts[:: space.shape[1]], np.size(choices[0]) // space.shape[0])
        )

    def at(self, values: Array, located: Lottery) -> tuple[Array, list[Array]]:
        """The slope of flat values, and its own slope in each state."""
        slope, curvatures = located.interpolate(self._stagger.differences @ values)
        return slope + self._offset @ values, curvatures
