"""Large arrays that the trials of a path hand on to each other."""

import weakref
from collections import defaultdict
from math import prod

import numpy as np

from hagrid.arrays import Array


class Workspace:
    """Fresh memory from the system costs several times more than filling it, so an array's memory is used again.

    That happens only once the array and all its views are gone.
    """

    def __init__(self) -> None:
        self._free: dict[int, list[Array]] = defaultdict(list)

    def empty(self, *shape: int) -> Array:
        size = prod(shape)
        memory = self._free[size].pop() if self._free[size] else np.empty(size)
        # A view keeps alive the array that it traces back to, and the memoryview makes that this one.
        array = np.asarray(memory.data)
        weakref.finalize(array, _give_back, weakref.ref(self), memory).atexit = False
        return array.reshape(shape)

    def zeros(self, *shape: int) -> Array:
        array = self.empty(*shape)
        array[...] = 0.0
        return array


def _give_back(owner: "weakref.ref[Workspace]", memory: Array) -> None:
    if workspace := owner():
        workspace._free[memory.size].append(memory)
