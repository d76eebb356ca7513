"""How households' exogenous states move with the aggregates, to second order."""

from typing import Any

import numpy as np

from hagrid.agents.households.cross_section import CrossSection, flat
from hagrid.agents.households.processes import exogenous_slopes
from hagrid.agents.households.steady import SteadyHouseholds
from hagrid.arrays import Array
from hagrid.runtime.records import Ref

# A central difference moves an input by this share of itself, or of the second number if that is larger.
_STEP, _LEAST_SIZE = 1e-6, 1e-2


class _Nudged(CrossSection):
    def __init__(self, section: CrossSection, moved: Ref, step: float) -> None:
        super().__init__(section.values, section.fields)
        self._moved = moved
        self._step = step

    def aggregate(self, name: str, lag: int = 0) -> Any:
        return self.values[name] + self._step * (self._moved == Ref("aggregate", name, lag))


class MovingChains:
    """Derivatives of the transition matrix, and of each process's value at every point, by the block's inputs.

    Discretising a process is no formula of the model. So the exact first derivatives are differenced,
    which is itself exact for a chain whose entries are aggregates.
    """

    def __init__(self, steady: SteadyHouseholds) -> None:
        block, shape = steady.block, steady.block.space.shape
        inputs, processes = block.moving_inputs, block.record.processes
        count = len(inputs)
        self.moves = any(ref in block.chain_inputs for ref in inputs)
        keys = list(steady.exogenous.values) if self.moves else []
        self.transition_slopes = np.zeros((count, shape[0], shape[0]))
        self.transition_curvatures = np.zeros((count, count, shape[0], shape[0]))
        self.value_slopes: dict[tuple[str, int], Array] = {key: np.zeros((count, block.space.size)) for key in keys}
        self.value_curvatures = {key: np.zeros((count, count, block.space.size)) for key in keys}
        moving = [(index, ref) for index, ref in enumerate(inputs) if ref in block.chain_inputs]
        for i, ref in moving:
            slopes = exogenous_slopes(processes, steady.section, ref)
            self.transition_slopes[i] = slopes.transition
            for key in keys:
                self.value_slopes[key][i] = flat(slopes.values[key], shape)
            for j, other in moving:
                step = _STEP * max(abs(steady.section.values[other.name]), _LEAST_SIZE)
                up, down = (exogenous_slopes(processes, _Nudged(steady.section, other, x), ref) for x in (step, -step))
                self.transition_curvatures[i, j] = (up.transition - down.transition) / (2 * step)
                for key in keys:
                    self.value_curvatures[key][i, j] = flat(up.values[key] - down.values[key], shape) / (2 * step)

    def first(self, inputs: Array) -> Array:
        """The change of the transition matrix, for each row of inputs."""
        return np.tensordot(inputs, self.transition_slopes, 1)

    def second(self, first: Array, second: Array) -> Array:
        return np.tensordot(first[:, :, None] * second[:, None], self.transition_curvatures)
