"""The move of mass to the chosen states, by a compiled loop."""

from collections.abc import Sequence

import numpy as np

from hagrid.agents.households.compiled.loops import machine_code
from hagrid.agents.households.cross_section import flat
from hagrid.agents.households.motion.period import Motion
from hagrid.agents.households.space import Space
from hagrid.arrays import Array
from hagrid.runtime.records import Loops


class CompiledMotion(Motion):
    def __init__(self, space: Space, types: Array, loops: Loops) -> None:
        super().__init__(space, types)
        self._scatter = machine_code(loops.folder).scatter
        # The loop takes two states. A missing one has a single node, and its choices are never read.
        self._nodes = [*space.nodes, np.zeros(1)][:2]

    def after_choice(self, mass: Array, chosen: Sequence[Array]) -> Array:
        if not chosen:
            return mass
        states = [flat(each, self.space.shape) for each in chosen]
        moved = np.zeros(self.space.size)
        self._scatter(mass.ravel(), states[0], states[-1], self._nodes[0], self._nodes[1], moved)
        return moved.reshape(self.space.shape)
