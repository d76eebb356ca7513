"""How mass moves to the states that households choose."""

from collections.abc import Sequence

import numpy as np

from hagrid.agents.households.space import Lottery, Space
from hagrid.arrays import Array


def scatter(lottery: Lottery, mass: Array) -> Array:
    """Split each point's mass among the corners of the cell that it chooses (Young, 2010)."""
    space = lottery.space
    parts = [mass.ravel()]
    for share in lottery.shares:
        halves = []
        for part in parts:
            upper = part * share
            halves += [part - upper, upper]
        parts = halves
    moved = np.zeros(space.size)
    for offset, part in zip(space.offsets, parts):
        np.add.at(moved[offset:], lottery.base, part)
    return moved.reshape(space.shape)


class Motion:
    """A period opens with the exogenous draw, and closes with the move to the chosen states.

    `types` numbers each exogenous state's permanent type, which no draw changes.
    """

    def __init__(self, space: Space, types: Array) -> None:
        self.space = space
        self.types = types
        self._same_type = 1.0 * (types[:, None] == types)

    def after_draw(self, mass: Array, transition: Array) -> Array:
        return transition.T @ mass.reshape(self.space.shape)

    def after_choice(self, mass: Array, chosen: Sequence[Array]) -> Array:
        """`chosen` has an array over the points for each state."""
        return scatter(self.space.locate(chosen), mass)

    def of_type(self, mass: Array) -> Array:
        """For each point, the total mass of its type."""
        by_state = mass.reshape(self.space.shape).sum(axis=1)
        return np.asarray(self._same_type @ by_state).repeat(self.space.shape[1])
